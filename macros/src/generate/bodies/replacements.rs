//! Puts generated code into a function's block, in place of the placeholders that an earlier stage left where it cut
//! out sends, receives and control flow.

use std::collections::HashMap;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, FieldValue, Macro, Pat, Type};

use crate::lower::tree::Placeholder;
use crate::source_map::with_contents;
use crate::syntax::as_ident;

/// The generated code for each placeholder left in a function's block. As a visitor, it replaces the placeholders in
/// the syntax that it visits.
#[derive(Default)]
pub struct Replacements(HashMap<Placeholder, TokenStream>);

impl Replacements {
    pub fn put(&mut self, placeholder: Placeholder, code: TokenStream) {
        self.0.insert(placeholder, code);
    }

    fn take(&mut self, ident: &Ident) -> Option<TokenStream> {
        self.0.remove(&Placeholder::from_ident(ident)?)
    }

    /// If `tokens`, the contents of one of syn's `Verbatim` nodes, are a placeholder, replaces them with its generated
    /// code.
    fn fill(&mut self, tokens: &mut TokenStream) {
        if let Some(code) =
            as_ident(tokens.clone().into_iter().next().as_ref()).and_then(|ident| self.take(ident))
        {
            *tokens = code;
        }
    }

    /// Replaces each placeholder identifier among raw tokens with the code that was generated for it.
    pub fn fill_tokens(&mut self, tokens: &mut TokenStream) {
        if let Some(filled) = self.fill_words(tokens.clone()) {
            *tokens = filled;
        }
    }

    /// The tokens with each placeholder identifier replaced by its generated code. `None` if they have none, since
    /// rebuilding them would lose the spans of their brackets.
    fn fill_words(&mut self, tokens: TokenStream) -> Option<TokenStream> {
        let (mut filled, mut had_placeholder) = (TokenStream::new(), false);
        for token in tokens {
            let code = match &token {
                TokenTree::Ident(word) => self.take(word),
                TokenTree::Group(group) => self
                    .fill_words(group.stream())
                    .map(|inner| TokenTree::from(with_contents(group, inner)).into()),
                _ => None,
            };
            had_placeholder |= code.is_some();
            filled.extend(code.unwrap_or_else(|| token.into()));
        }
        had_placeholder.then_some(filled)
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

    fn visit_type_mut(&mut self, ty: &mut Type) {
        if let Type::Verbatim(tokens) = ty {
            self.fill(tokens);
        }
    }

    /// Adds the colon to a shorthand field, as in `S { done }`, if generated code has replaced its value.
    fn visit_field_value_mut(&mut self, field: &mut FieldValue) {
        self.visit_expr_mut(&mut field.expr);
        if matches!(&field.expr, Expr::Verbatim(value) if value.to_string() != field.member.to_token_stream().to_string())
        {
            field.colon_token.get_or_insert_default();
        }
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        self.fill_tokens(&mut call.tokens);
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
