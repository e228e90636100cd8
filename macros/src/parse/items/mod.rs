//! Splits a session's module into its declarations, such as `role a;`, and its Rust items, so that a mistake in one
//! spoils no other.

mod attributes;
mod spawn_name;

pub use spawn_name::spawn_name;

use isosession_checker::text;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::Item;

use super::lines::{self, Keyword};
use super::session::{Function, Session};
use super::tokens::cursor::Cursor;
use super::tokens::depth;
use super::tokens::extent::{KEYWORDS, skip_item, without_contents};
use crate::errors::Errors;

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
            let attributes = attributes::of_line(cursor.since(start), Some(keyword), errors);
            lines::line(keyword, attributes, &mut cursor, session, errors);
            session.lines.extend_from_slice(cursor.since(start));
        } else if cursor.is_word(0, &["roles"])
            && cursor.is_punct(1, '!')
            && let Some(TokenTree::Group(group)) = cursor.peek(2)
        {
            attributes::of_line(cursor.since(start), None, errors);
            contents(Cursor::inside(group), session, errors);
            cursor.skip(3);
        } else {
            skip_item(&mut cursor);
            item(cursor.since(start), session, errors);
        }
    }
}

/// The keyword at the cursor, if a declaration such as `role a;` begins there. A misspelt keyword is reported,
/// and taken for the one that was meant.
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

fn stream(tokens: &[TokenTree]) -> TokenStream {
    tokens.iter().cloned().collect()
}

fn item(tokens: &[TokenTree], session: &mut Session, errors: &mut Errors) {
    let shallow = depth::check_operators(tokens);
    let too_deep = shallow.is_err();
    let error = match shallow.and_then(|()| syn::parse2(stream(tokens))) {
        Ok(Item::Fn(mut item)) => {
            session.incomplete |= attributes::refuse_line_attributes(&mut item.attrs, errors);
            let role = attributes::take_role(&mut item.attrs);
            return session.functions.push(Function { item, role, unparsed: None });
        }
        Ok(Item::Impl(mut block)) => {
            let index = session.items.len();
            session.impl_roles.extend(attributes::take_role(&mut block.attrs).map(|role| (index, role)));
            return session.items.push(Item::Impl(block));
        }
        Ok(item) => return session.items.push(item),
        Err(error) => error,
    };
    // An item with a syntax error often parses once the contents of its braces are removed. Keeping the item avoids
    // further errors where its name is used.
    if let [head @ .., block @ TokenTree::Group(group)] = tokens
        && group.delimiter() == Delimiter::Brace
        && depth::check_operators(head).is_ok()
    {
        match syn::parse2(head.iter().cloned().chain([without_contents(block)]).collect()) {
            Ok(Item::Fn(mut item)) => {
                let role = attributes::take_role(&mut item.attrs);
                return session.functions.push(Function {
                    item,
                    role,
                    unparsed: Some((block.clone(), error)),
                });
            }
            Ok(_) => return session.items.push(Item::Verbatim(stream(tokens))),
            Err(_) => {}
        }
    }
    if too_deep {
        return session.items.push(Item::Verbatim(stream(tokens)));
    }
    session.incomplete = true;
    // syn blames an unexpected end of input on the whole macro call, so point at the item's last token instead.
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
