//! Parses a `generic` line, such as `generic T: Clone;`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Token, TypeParamBound};

use crate::errors::Errors;
use crate::parse::session::{Generic, Session};
use crate::parse::tokens::cursor::Cursor;
use crate::parse::tokens::depth;
use crate::parse::tokens::extent::at_boundary;

/// Parses the bounds that follow the name in a `generic` line, up to the semicolon.
pub fn line(name: Ident, cursor: &mut Cursor, session: &mut Session, errors: &mut Errors) {
    let (has_colon, start) = (cursor.take_punct(':'), cursor.position());
    while !cursor.is_empty() && !cursor.is_punct(0, ';') && !at_boundary(cursor) {
        cursor.skip(1);
    }
    let tokens = cursor.since(start);
    let bounds = match tokens.first() {
        Some(first) if !has_colon => Err(syn::Error::new(first.span(), ONE_A_LINE)),
        _ if !cursor.is_punct(0, ';') => Err(syn::Error::new(cursor.last_span(), "after this, expected `;`")),
        _ => bounds(tokens),
    };
    if session.generics.iter().any(|other| other.name == name) {
        return errors.on(&name, format!("the type `{name}` is declared twice"));
    }
    let bounds = bounds.map_err(|error| errors.push(error)).unwrap_or_default();
    session.generics.push(Generic { name, bounds });
}

const ONE_A_LINE: &str = "a `generic` line has one type and its bounds, as in `generic T: Clone + Ord;`";

fn bounds(tokens: &[TokenTree]) -> syn::Result<Vec<TokenStream>> {
    depth::check_operators(tokens)?;
    if let Some(TokenTree::Punct(mark)) = tokens.iter().find(|token| token.to_string() == "?") {
        return Err(syn::Error::new(
            mark.span(),
            "a message owns its payload, so a `generic` type has a size",
        ));
    }
    let list =
        Punctuated::<TypeParamBound, Token![+]>::parse_terminated.parse2(tokens.iter().cloned().collect());
    let list = list.map_err(|error| syn::Error::new(error.span(), ONE_A_LINE))?;
    Ok(list.iter().map(ToTokens::to_token_stream).collect())
}
