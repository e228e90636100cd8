//! The macros of the `isosession` crate, which re-exports and documents them.

#![forbid(unsafe_code)]

mod check;
mod errors;
mod expand;
mod generate;
mod lower;
mod parse;
mod payloads;
mod places;
#[cfg(test)]
mod tests;

use proc_macro::TokenStream;

/// The work of `isosession::session!`, which puts its own `$crate` before the user's tokens.
#[doc(hidden)]
#[proc_macro]
pub fn session(input: TokenStream) -> TokenStream {
    expand::session(input.into()).into()
}

#[expect(missing_docs, reason = "rustdoc would append these to the docs of the re-export")]
#[proc_macro_attribute]
pub fn protocol(options: TokenStream, module: TokenStream) -> TokenStream {
    expand::protocol(options.into(), module.into()).into()
}

#[expect(missing_docs, reason = "rustdoc would append these to the docs of the re-export")]
#[proc_macro_attribute]
pub fn role(path: TokenStream, item: TokenStream) -> TokenStream {
    expand::role(path.into(), item.into()).into()
}

/// The work of `#[isosession::role]`, once the session has added its lines.
#[doc(hidden)]
#[proc_macro]
pub fn role_body(input: TokenStream) -> TokenStream {
    expand::role_body(input.into()).into()
}
