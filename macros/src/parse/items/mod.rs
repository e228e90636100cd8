//! Splits a module into its lines and its Rust items, so that a mistake in one spoils no other.

mod spawn_name;

pub use spawn_name::spawn_name;

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::Ignored;
use isosession_checker::text;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::{Attribute, Item};

use super::lines::{self, Attributes, Keyword};
use super::session::{Function, Session};
use super::tokens::cursor::Cursor;
use super::tokens::depth;
use super::tokens::extent::{KEYWORDS, skip_item, without_contents};
use crate::errors::Errors;

const MAY_LEAVE: &str = "may_leave";
const MISPLACED: &str = "`#[may_leave]` goes on the line of one role, as in `#[may_leave] role viewer;`";

pub fn module(mut cursor: Cursor, session: &mut Session, errors: &mut Errors) {
    while cursor.is_punct(0, '#') && cursor.is_punct(1, '!') && cursor.group(2, Delimiter::Bracket).is_some()
    {
        cursor.skip(3);
    }
    session.inner_attrs = cursor.since(0).iter().cloned().collect();
    contents(cursor, session, errors);
}

fn contents(mut cursor: Cursor, session: &mut Session, errors: &mut Errors) {
    while !cursor.is_empty() {
        if cursor.take_punct(';') {
            continue;
        }
        let start = cursor.position();
        while cursor.is_punct(0, '#') && cursor.group(1, Delimiter::Bracket).is_some() {
            cursor.skip(2);
        }
        if let Some(keyword) = keyword(&cursor, errors) {
            let attributes = attributes(cursor.since(start), Some(keyword), errors);
            lines::line(keyword, attributes, &mut cursor, session, errors);
            session.lines.extend_from_slice(cursor.since(start));
        } else if cursor.is_word(0, &["roles"])
            && cursor.is_punct(1, '!')
            && let Some(TokenTree::Group(group)) = cursor.peek(2)
        {
            attributes(cursor.since(start), None, errors);
            contents(Cursor::inside(group), session, errors);
            cursor.skip(3);
        } else {
            skip_item(&mut cursor);
            item(cursor.since(start), session, errors);
        }
    }
}

/// The keyword that begins a line, even if it is misspelt.
fn keyword(cursor: &Cursor, errors: &mut Errors) -> Option<Keyword> {
    let word = cursor.ident(0)?;
    if cursor.is_punct(1, '!') || cursor.is_punct(1, ':') {
        return None;
    }
    let spelt = word.to_string();
    Keyword::new(&spelt).or_else(|| {
        syn::parse_str::<syn::Ident>(&spelt).ok().and(cursor.ident(1))?;
        let meant = text::nearest(&spelt, KEYWORDS)?;
        errors.on(word, format!("`{spelt}` does not begin an item; did you mean `{meant}`?"));
        Keyword::new(meant)
    })
}

/// An attribute that a line may have.
#[derive(FromMeta)]
enum LineAttribute {
    Doc(Ignored),
    MayLeave,
}

/// `keyword` is that of the line, and `None` before `roles!`.
fn attributes(tokens: &[TokenTree], keyword: Option<Keyword>, errors: &mut Errors) -> Attributes {
    let parsed = depth::check_operators(tokens).and_then(|()| Attribute::parse_outer.parse2(stream(tokens)));
    let (mut docs, mut may_leave, is_role) = (Vec::new(), false, keyword == Some(Keyword::Role));
    for attr in parsed.map_err(|error| errors.push(error)).unwrap_or_default() {
        match LineAttribute::from_list(&[NestedMeta::Meta(attr.meta.clone())]) {
            Ok(LineAttribute::Doc(_)) => docs.push(attr),
            Ok(LineAttribute::MayLeave) if is_role => may_leave = true,
            // A slip still counts, or the session would be checked as one that the user did not mean.
            _ => may_leave |= refuse(&attr, is_role, errors),
        }
    }
    Attributes { docs, may_leave }
}

/// Gives whether the attribute was meant to let a role leave.
fn refuse(attr: &Attribute, is_role: bool, errors: &mut Errors) -> bool {
    let name = attr.path().get_ident().map(ToString::to_string).unwrap_or_default();
    let is_near = name == MAY_LEAVE || text::nearest(&name, [MAY_LEAVE]).is_some();
    let message = match (is_near, is_role) {
        (true, true) if name != MAY_LEAVE => &format!("`{name}` is not known; did you mean `#[may_leave]`?"),
        (true, true) => "`#[may_leave]` takes no arguments; the role may then leave at any point",
        (true, false) => MISPLACED,
        (false, true) => "a `role` line takes doc comments and `#[may_leave]`, and no other attribute",
        (false, false) => "a `state` or `message` line takes doc comments, and no other attribute",
    };
    errors.on(attr, message);
    is_near && is_role
}

fn stream(tokens: &[TokenTree]) -> TokenStream {
    tokens.iter().cloned().collect()
}

fn item(tokens: &[TokenTree], session: &mut Session, errors: &mut Errors) {
    let shallow = depth::check_operators(tokens);
    let too_deep = shallow.is_err();
    let error = match shallow.and_then(|()| syn::parse2(stream(tokens))) {
        Ok(Item::Fn(mut item)) => {
            for attr in item.attrs.extract_if(.., |attr| attr.path().is_ident(MAY_LEAVE)) {
                session.incomplete = true;
                errors.on(attr, MISPLACED);
            }
            return session.functions.push(Function { item, unparsed: None });
        }
        Ok(item) => return session.items.push(item),
        Err(error) => error,
    };
    // With its braces emptied, a half-typed item often parses, and then its name stays in the module.
    if let [head @ .., block @ TokenTree::Group(group)] = tokens
        && group.delimiter() == Delimiter::Brace
        && depth::check_operators(head).is_ok()
    {
        match syn::parse2(head.iter().cloned().chain([without_contents(block)]).collect()) {
            Ok(Item::Fn(item)) => {
                return session.functions.push(Function { item, unparsed: Some((block.clone(), error)) });
            }
            Ok(_) => return session.items.push(Item::Verbatim(stream(tokens))),
            Err(_) => {}
        }
    }
    if too_deep {
        return session.items.push(Item::Verbatim(stream(tokens)));
    }
    session.incomplete = true;
    // syn puts an early end at the whole macro.
    match tokens.last() {
        Some(last)
            if error.to_string().starts_with("unexpected end of input")
                && !matches!(last, TokenTree::Group(_)) =>
        {
            errors.on(last, error);
        }
        _ => errors.push(error),
    }
}
