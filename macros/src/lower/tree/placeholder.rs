//! Placeholders, which stand in a function's syntax for the pieces that have been cut out to be rewritten, such as
//! sends and receives.

use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::Expr;

const PREFIX: &str = "__placeholder_";

/// Marks the place in a function's syntax where a piece has been cut out, and where the generated code for that piece
/// will go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Placeholder(pub u32);

impl Placeholder {
    /// The identifier, such as `__placeholder_3`, that is left in the syntax for this placeholder.
    pub fn ident(self, span: Span) -> Ident {
        Ident::new(&format!("{PREFIX}{}", self.0), span)
    }

    /// The placeholder's identifier as tokens, to put in a `Verbatim` expression, pattern or type.
    pub fn tokens(self) -> TokenStream {
        self.ident(Span::call_site()).into_token_stream()
    }

    /// The placeholder that an identifier such as `__placeholder_3` stands for. `None` for any other identifier.
    pub fn from_ident(ident: &Ident) -> Option<Self> {
        ident.to_string().strip_prefix(PREFIX)?.parse().ok().map(Self)
    }
}

/// A piece of a function's syntax that has been cut out to be rewritten, with the placeholder that marks where it was.
/// The piece may hold further placeholders.
pub struct Fragment<T = Box<Expr>> {
    pub placeholder: Placeholder,
    pub syntax: T,
}
