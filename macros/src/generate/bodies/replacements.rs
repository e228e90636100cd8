//! Puts the code for each hole into the user's syntax.

use indexmap::IndexMap;
use proc_macro2::{TokenStream, TokenTree};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Macro, Pat};

use crate::lower::tree::Placeholder;
use crate::source_map::refilled;

/// The code for the holes that have yet to be filled.
#[derive(Default)]
pub struct Replacements(IndexMap<Placeholder, TokenStream>);

impl Replacements {
    pub fn put(&mut self, placeholder: Placeholder, code: TokenStream) {
        self.0.insert(placeholder, code);
    }

    fn take(&mut self, placeholder: Option<Placeholder>) -> Option<TokenStream> {
        self.0.swap_remove(&placeholder?)
    }

    fn fill(&mut self, mark: &mut TokenStream) {
        if let Some(code) = self.take(Placeholder::marked_by(mark)) {
            *mark = code;
        }
    }

    /// Gives nothing if the tokens have no hole, since a copy would lose the spans of their brackets.
    fn fill_words(&mut self, tokens: TokenStream) -> Option<TokenStream> {
        let (mut filled, mut had_hole) = (TokenStream::new(), false);
        for token in tokens {
            let code = match &token {
                TokenTree::Ident(word) => self.take(Placeholder::named_by(word)),
                TokenTree::Group(group) => self
                    .fill_words(group.stream())
                    .map(|inner| TokenTree::from(refilled(group, inner)).into()),
                _ => None,
            };
            had_hole |= code.is_some();
            filled.extend(code.unwrap_or_else(|| token.into()));
        }
        had_hole.then_some(filled)
    }
}

impl VisitMut for Replacements {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Verbatim(mark) => self.fill(mark),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        match pattern {
            Pat::Verbatim(mark) => self.fill(mark),
            _ => visit_mut::visit_pat_mut(self, pattern),
        }
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if let Some(filled) = self.fill_words(call.tokens.clone()) {
            call.tokens = filled;
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
