//! Questions about identifiers and raw tokens.

use syn::ext::IdentExt;

use proc_macro2::{Ident, Span};
use quote::ToTokens;

pub fn is_one_of(method: &Ident, names: &[&str]) -> bool {
    names.contains(&&*method.to_string())
}

pub fn first_span(tokens: &impl ToTokens) -> Span {
    tokens.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

pub fn is_variable(name: &Ident) -> bool {
    !unraw(name).starts_with(char::is_uppercase)
}

/// A name without its `r#`.
pub fn unraw(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// Whether a word cannot be an identifier, even a raw one.
pub fn is_reserved(word: &Ident) -> bool {
    matches!(&*word.to_string(), "_" | "self" | "Self" | "super" | "crate" | "$crate")
}
