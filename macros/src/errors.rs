//! Collects errors and warnings, so that one build reports every independent mistake.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;

#[derive(Clone, Default)]
pub struct Errors {
    list: Vec<syn::Error>,
    warnings: Vec<syn::Item>,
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

    /// Adds a warning, in the form of an item that makes rustc print it. See
    /// [`SourceMap::warning`](crate::source_map::SourceMap::warning).
    pub fn warn(&mut self, warning: syn::Item) {
        self.warnings.push(warning);
    }

    pub fn append(&mut self, other: Self) {
        self.list.extend(other.list);
        self.warnings.extend(other.warnings);
    }

    /// Takes the items that make rustc print the warnings. If there is an error this returns none, since fixing the
    /// error may change them.
    pub fn take_warnings(&mut self) -> Vec<syn::Item> {
        if self.list.is_empty() { std::mem::take(&mut self.warnings) } else { Vec::new() }
    }

    /// Whether there is neither an error nor a warning.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty() && self.warnings.is_empty()
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// Removes the first error, and returns a type that contains its `compile_error!`. rustc reports that error, and
    /// then no further errors about code that uses the type.
    pub fn take_as_type(&mut self) -> Option<TokenStream> {
        let error = (!self.list.is_empty()).then(|| self.list.remove(0))?.into_compile_error();
        Some(quote::quote!(<[(); #error] as __rt::Broken>::State))
    }

    pub fn into_tokens(self) -> TokenStream {
        self.list.into_iter().map(syn::Error::into_compile_error).collect()
    }
}
