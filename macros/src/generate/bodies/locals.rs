//! The hygienic variables that the generated code of a function uses, and that the user's code cannot name.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use crate::lower::tree::MemberId;

pub fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// The variable for the drop guard that marks the role as failed unless the function returns `Ok`. The guard holds the
/// role's [`endpoint`].
pub fn guard() -> Ident {
    local("__guard")
}

/// A mutable reference to the role's endpoint.
pub fn endpoint() -> TokenStream {
    let guard = guard();
    quote!(#guard.endpoint)
}

/// A helper's hidden parameter that says whether its caller will end, abort or go on communicating once the helper
/// returns.
pub fn afterwards() -> Ident {
    local("__afterwards")
}

/// The variable that saves the first error that a helper returned and the calling function ignored.
pub fn kept() -> Ident {
    local("__kept")
}

/// The variable that counts the loop iterations since the role failed, so that a loop which ignores errors can be
/// stopped.
pub fn iterations() -> Ident {
    local("__iterations")
}

pub fn numbered_local(name: &str, index: usize) -> Ident {
    local(&format!("__{name}{index}"))
}

/// A copy of the `i` of `for i in 0..worker.len()` that the user's code cannot shadow.
pub fn loop_index(member: MemberId) -> Ident {
    numbered_local("turn", member.0)
}
