//! The procedural macros of the `isosession` crate, which re-exports and documents them.
//!
//! Each entry point hands its tokens to `expand`, which runs the stages of the macro.

#![forbid(unsafe_code)]

mod advice;
mod check;
mod errors;
mod expand;
mod generate;
mod lower;
mod parse;
mod resolve;
mod source_map;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro::TokenStream;

/// Implements `isosession::session!`. That `macro_rules!` wrapper passes its `$crate` as the first token, so that
/// generated code can name the runtime even if the user has renamed the crate.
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

/// The second step of `#[isosession::role]`. The attribute expands to a call of a `macro_rules!` that the session
/// generated, which calls this macro with the session's declarations and the role's body.
#[doc(hidden)]
#[proc_macro]
pub fn role_body(input: TokenStream) -> TokenStream {
    expand::role_body(input.into()).into()
}
