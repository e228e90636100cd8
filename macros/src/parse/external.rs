//! Parses `#[isosession::role]`, which marks an *external* body: one that is written outside its session's module.
//!
//! One macro cannot read another's input. So each session generates a `macro_rules!` that holds its declarations and
//! its [`SessionSummary`]. The attribute expands to a call of that, which passes both on to this crate with the user's
//! item.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Item, Path, Token, Visibility};

use super::session::Session;
use super::tokens::cursor::Cursor;
use super::tokens::{depth, groups};
use super::{items, module};
use crate::errors::Errors;
use crate::source_map::with_contents;
use crate::syntax::unraw;

const PATH: &str = "expected the path of a role, as in `#[isosession::role(login::client)]`";
const ITEM: &str = "`#[isosession::role(…)]` goes on a function, or on a module with its contents in braces; such a module \
                    can hold helpers, and methods under `#[role(…)] impl`";

/// What an external body needs from the check of the whole session, and cannot work out from the session's
/// declarations. Roles and payloads are given by index.
#[derive(Default)]
pub struct SessionSummary {
    pub is_broken: bool,
    /// For each payload, the index of the payload that represents all those of the same Rust type.
    pub classes: Vec<usize>,
    pub links: Vec<(usize, usize)>,
    /// The indices of the roles that some peer can see end, as with `next()`.
    pub watched: Vec<usize>,
}

impl ToTokens for SessionSummary {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { is_broken, classes, links, watched } = self;
        let links = links.iter().flat_map(|&(from, to)| [from, to]);
        tokens.extend(quote!(#is_broken [#(#classes)*] [#(#links)*] [#(#watched)*]));
    }
}

impl SessionSummary {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let numbers = || {
            let (list, mut numbers) = (input.parse::<Group>()?, Vec::new());
            for token in list.stream() {
                numbers.push(syn::parse2::<syn::LitInt>(token.into())?.base10_parse()?);
            }
            syn::Result::Ok(numbers)
        };
        let (is_broken, classes) = (input.parse::<syn::LitBool>()?.value, numbers()?);
        let links = numbers()?.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
        Ok(Self { is_broken, classes, links, watched: numbers()? })
    }
}

/// The item that `#[isosession::role]` is on.
pub enum ExternalItem {
    /// A function with this name. Until code is generated it is given the role's name instead, so that it is read as
    /// the role's body.
    Function(Ident),
    Module {
        attrs: Vec<Attribute>,
        vis: Visibility,
        name: Ident,
    },
}

pub struct ExternalBody {
    /// The path of the role's module, as the user wrote it in the attribute.
    pub path: Path,
    pub role: Ident,
    pub item: ExternalItem,
    pub summary: SessionSummary,
}

/// Parses the argument of `#[isosession::role(…)]`, which is the path of a role.
pub fn path(argument: TokenStream) -> syn::Result<Path> {
    let argument = groups::make_visible(argument.clone()).unwrap_or(argument);
    Path::parse_mod_style.parse2(argument).map_err(|error| syn::Error::new(error.span(), PATH))
}

/// Parses `{ path } { summary } { session } item`, which the session's `macro_rules!` makes of a
/// `#[isosession::role(path)] item`. The session that is returned has the item's contents added to it.
pub fn callback(input: TokenStream, errors: &mut Errors) -> syn::Result<(Session, ExternalBody)> {
    let parts = |input: ParseStream<'_>| {
        let [path, summary, session] = [(); 3].map(|()| input.parse::<Group>().map(|group| group.stream()));
        Ok((path?, summary?, session?, input.parse::<TokenStream>()?))
    };
    let (role, summary, lines, item) = parts.parse2(input)?;
    let (path, summary) = (path(role)?, SessionSummary::parse.parse2(summary)?);
    let role =
        path.segments.last().map(|last| last.ident.clone()).ok_or_else(|| error(Span::call_site(), PATH))?;
    let lines = renamed(lines, CRATE[1], CRATE[0]);
    // Errors are discarded, because the session's own expansion has reported them.
    let session =
        module::session(Some(TokenStream::new()), TokenStream::new(), lines, &mut Errors::default());
    let mut session = session.ok_or_else(|| error(role.span(), PATH))?;

    depth::check_brackets(&item)?;
    let item = groups::make_visible(item.clone()).unwrap_or(item);
    let (lines, module) = (session.lines.len(), module::header.parse2(item.clone()).ok());
    let item = match module {
        Some((attrs, vis, name, (contents, close))) => {
            items::module(Cursor::new(contents, close), &mut session, errors);
            ExternalItem::Module { attrs, vis, name }
        }
        None => {
            items::module(Cursor::new(item.clone(), Span::call_site()), &mut session, errors);
            let [function] = &mut session.functions[..] else { return Err(misplaced(item)) };
            let name = &mut function.item.sig.ident;
            let mut alias = role.clone();
            alias.set_span(name.span());
            ExternalItem::Function(std::mem::replace(name, alias))
        }
    };
    if let Some(line) = session.lines.get(lines) {
        return Err(error(line.span(), "this line belongs in the session, where every role can see it"));
    }
    set_aside_other_roles(&mut session, &role);
    Ok((session, ExternalBody { path, role, item, summary }))
}

fn error(span: Span, message: &str) -> syn::Error {
    syn::Error::new(span, message)
}

fn misplaced(item: TokenStream) -> syn::Error {
    let word = |input: ParseStream<'_>| {
        let _ = (
            input.call(Attribute::parse_outer)?,
            input.parse::<Visibility>()?,
            input.parse::<Option<Token![unsafe]>>()?,
        );
        Ok((input.span(), input.parse::<TokenStream>()?).0)
    };
    error(word.parse2(item).unwrap_or_else(|error| error.span()), ITEM)
}

/// Moves each function that is named after a role other than `own` to the module's ordinary items. In the module of an
/// external body, only the function for `own` is a body.
fn set_aside_other_roles(session: &mut Session, own: &Ident) {
    let is_other = |name: &Ident| {
        name != own && session.roles.iter().any(|it| unraw(&it.declaration.name) == unraw(name))
    };
    let others = session.functions.extract_if(.., |it| it.unparsed.is_none() && is_other(&it.item.sig.ident));
    session.items.extend(others.map(|function| Item::Fn(function.item)));
}

/// The word `crate`, and what it is renamed to inside the session's `macro_rules!`. Clippy warns of `crate` in an
/// exported macro.
const CRATE: [&str; 2] = ["crate", "__crate"];

/// Rewrites tokens so that they can stand in a `macro_rules!` body: `$` is dropped and `crate` is renamed. That is
/// harmless, since the payload types among them are parsed again but never compiled.
pub fn escape_for_macro_rules(tokens: impl IntoIterator<Item = TokenTree>) -> TokenStream {
    renamed(tokens, CRATE[0], CRATE[1])
}

fn renamed(tokens: impl IntoIterator<Item = TokenTree>, from: &str, to: &str) -> TokenStream {
    let each = |token: TokenTree| match token {
        TokenTree::Group(group) => Some(with_contents(&group, renamed(group.stream(), from, to)).into()),
        TokenTree::Punct(punct) if punct.as_char() == '$' => None,
        TokenTree::Ident(word) if word == from => Some(Ident::new(to, word.span()).into()),
        token => Some(token),
    };
    tokens.into_iter().filter_map(each).collect()
}
