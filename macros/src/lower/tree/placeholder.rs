//! The link between a function's syntax and its tree: each piece that may be rewritten is cut out, and leaves a placeholder.

use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::Expr;

const PREFIX: &str = "__placeholder_";

/// Marks the place in a function's syntax where the generator is to put the code for one node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Placeholder(pub u32);

impl Placeholder {
    /// The identifier that stands in the syntax.
    pub fn ident(self, span: Span) -> Ident {
        Ident::new(&format!("{PREFIX}{}", self.0), span)
    }

    /// The contents of the `Verbatim` expression, pattern or type that stands in the syntax.
    pub fn tokens(self) -> TokenStream {
        self.ident(Span::call_site()).into_token_stream()
    }

    /// The inverse of [`Self::ident`].
    pub fn from_ident(ident: &Ident) -> Option<Self> {
        ident.to_string().strip_prefix(PREFIX)?.parse().ok().map(Self)
    }
}

/// A piece of syntax that has been cut out, with the placeholder that it left. The piece may hold further placeholders.
pub struct Fragment<T = Box<Expr>> {
    pub placeholder: Placeholder,
    pub syntax: T,
}
