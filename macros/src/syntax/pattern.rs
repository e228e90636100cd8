//! Questions about patterns, and copies of patterns that bind nothing.

use proc_macro2::Ident;
use quote::quote;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, FieldPat, Pat, PatIdent};

use super::tokens::{is_variable, unraw};
use crate::source_map::generated_at;

/// A visitor that collects the variables of a pattern, and removes their `mut` from the pattern.
#[derive(Default)]
pub struct CollectVariables(pub Vec<PatIdent>);

impl VisitMut for CollectVariables {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        if is_variable(&binding.ident) && !self.0.iter().any(|known| known.ident == binding.ident) {
            let mutability = binding.mutability.take_if(|_| binding.by_ref.is_none());
            self.0.push(PatIdent { mutability, ..binding.clone() });
        }
        // Each alternative of a `|` pattern binds the same variable again, so remove the `mut` from those too.
        binding.mutability.take_if(|_| binding.by_ref.is_none());
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_expr_mut(&mut self, _: &mut Expr) {}
    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

/// A pattern that matches the same values, and binds nothing.
pub fn without_bindings(pattern: &Pat) -> Pat {
    let mut copy = pattern.clone();
    SilenceUnused { keeps_names: false }.visit_pat_mut(&mut copy);
    copy
}

/// A visitor that rewrites a copy of a pattern so that rustc does not warn of its unused variables.
pub struct SilenceUnused {
    /// If true, plain names stay, for rustc to tell variables from constants. If false, lowercase names become `_`.
    pub keeps_names: bool,
}

impl VisitMut for SilenceUnused {
    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        visit_mut::visit_pat_mut(self, pattern);
        let Pat::Ident(binding) = pattern else { return };
        match binding.subpat.take() {
            Some((_, inner)) => *pattern = *inner,
            None if binding.by_ref.is_some()
                || binding.mutability.is_some()
                || !self.keeps_names && is_variable(&binding.ident) =>
            {
                *pattern = Pat::Verbatim(quote!(_))
            }
            None => binding.ident.set_span(generated_at(binding.ident.span())),
        }
    }

    fn visit_field_pat_mut(&mut self, field: &mut FieldPat) {
        field.colon_token.get_or_insert_default();
        self.visit_pat_mut(&mut field.pat);
    }

    fn visit_expr_mut(&mut self, _: &mut Expr) {}
    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

/// The pattern as a tuple struct, if it is `name(…)`.
pub fn variant<'p>(pattern: &'p Pat, name: &str) -> Option<&'p syn::PatTupleStruct> {
    let Pat::TupleStruct(pattern) = pattern else { return None };
    pattern.path.is_ident(name).then_some(pattern)
}

pub fn takes_anything(pattern: &Pat) -> bool {
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => true,
        Pat::Tuple(tuple) => tuple.elems.iter().all(takes_anything),
        Pat::Ident(binding) => {
            binding.subpat.is_none() && !unraw(&binding.ident).starts_with(char::is_uppercase)
        }
        _ => false,
    }
}

/// The variable that a pattern consists of, unless that is `mut`.
pub fn immutable_variable(pattern: &Pat) -> Option<&Ident> {
    let Pat::Ident(PatIdent { mutability: None, ident, .. }) = pattern else { return None };
    takes_anything(pattern).then_some(ident)
}

/// Visits each identifier that a pattern may bind. A macro cannot tell a variable from a constant, so both are visited.
pub fn each_binding<'p>(pattern: &'p Pat, visit: &mut dyn FnMut(&'p PatIdent)) {
    struct Finder<'p, 'f>(&'f mut dyn FnMut(&'p PatIdent));
    impl<'p> Visit<'p> for Finder<'p, '_> {
        fn visit_pat_ident(&mut self, binding: &'p PatIdent) {
            self.0(binding);
            visit::visit_pat_ident(self, binding);
        }

        fn visit_expr(&mut self, _: &Expr) {}

        fn visit_block(&mut self, _: &syn::Block) {}
    }
    Finder(visit).visit_pat(pattern);
}
