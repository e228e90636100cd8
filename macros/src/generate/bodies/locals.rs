//! The hygienic variables that a function's scaffolding shares.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use crate::lower::tree::MemberId;

pub fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// What fails the role unless its function returns `Ok`. It holds [`endpoint`].
pub fn guard() -> Ident {
    local("__guard")
}

/// A mutable reference to the role's endpoint.
pub fn endpoint() -> TokenStream {
    let guard = guard();
    quote!(#guard.endpoint)
}

/// In a helper: what its caller does once it has returned.
pub fn afterwards() -> Ident {
    local("__afterwards")
}

/// The first error of a helper that the function dropped unread.
pub fn kept() -> Ident {
    local("__kept")
}

/// The turns that its loops have taken since the role failed.
pub fn laps() -> Ident {
    local("__laps")
}

pub fn numbered_local(name: &str, index: usize) -> Ident {
    local(&format!("__{name}{index}"))
}

/// A copy of the `i` of `for i in 0..worker.len()` that the user's code cannot shadow.
pub fn loop_index(member: MemberId) -> Ident {
    numbered_local("turn", member.0)
}
