//! Collects errors, so that one build reports every independent mistake.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;

#[derive(Default)]
pub struct Errors {
    list: Vec<syn::Error>,
}

impl Errors {
    pub fn push(&mut self, error: syn::Error) {
        self.list.extend(error);
    }

    pub fn at(&mut self, span: Span, message: impl Display) {
        self.push(syn::Error::new(span, message));
    }

    pub fn on(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.push(syn::Error::new_spanned(tokens, message));
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// The first error as a type. rustc prints a repeated error once, and says nothing more about such a type.
    pub fn as_type(&self) -> Option<TokenStream> {
        let error = self.list.first()?.to_compile_error();
        Some(quote::quote!(<[(); #error] as __rt::Broken>::State))
    }

    pub fn into_tokens(self) -> TokenStream {
        self.list.into_iter().map(syn::Error::into_compile_error).collect()
    }
}
