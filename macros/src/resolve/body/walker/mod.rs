//! The [`Walker`], which holds the state of the walk over one function, with its methods for variables and scopes.
//!
//! Each submodule adds the methods for one further job. The visitor in [`walk`](super::walk) calls them.

mod flag_uses;
mod macro_arguments;
mod peers_and_calls;
mod propagation;

use std::collections::HashSet;

use proc_macro2::Ident;
use syn::{Expr, Pat};

use super::references::Placement;
use super::resolution::{Local, Resolution};
use super::scopes::{Binding, LocalId, NodeId};
use crate::resolve::module::ModuleScope;
use crate::syntax::{each_binding, peel, unraw};

/// Walks one function's syntax, and records in `resolution` what the names in it refer to.
pub struct Walker<'a> {
    pub module: &'a ModuleScope,
    pub resolution: Resolution,
    pub placement: Placement,
    /// Whether the code being visited, such as a closure, could change the variables that it mentions without the
    /// check seeing that. Each of them is marked as [`Local::escapes`].
    pub is_escaping: bool,
    /// The method calls whose error the function returns at once, as by `?`. Each is added before it is visited.
    pub propagated: HashSet<NodeId>,
}

impl Walker<'_> {
    pub fn declare(&mut self, name: String, local: Local) -> Binding {
        let Resolution { locals, scopes, .. } = &mut self.resolution;
        let binding = Binding { local: LocalId(locals.len()), may_be_shadowed: false };
        locals.push(Local { scope: scopes.current(), ..local });
        scopes.declare(name, binding);
        binding
    }

    pub fn bind(&mut self, pattern: &Pat) {
        let first = self.resolution.locals.len();
        each_binding(pattern, &mut |variable| {
            let name = unraw(&variable.ident);
            // Each alternative of a `|` pattern binds the same variables, so reuse one that this pattern has declared.
            let binding =
                self.lookup(&name).filter(|binding| binding.local.0 >= first).unwrap_or_else(|| {
                    self.declare(
                        name,
                        Local { is_mutable: variable.mutability.is_some(), ..Local::default() },
                    )
                });
            self.resolution.bindings.insert(NodeId::of_ident(&variable.ident), binding);
        });
    }

    pub fn lookup(&self, name: &str) -> Option<Binding> {
        self.resolution.scopes.lookup(name, self.resolution.scopes.current())
    }

    pub fn local_mut(&mut self, ident: &Ident) -> Option<&mut Local> {
        let binding = self.resolution.binding(ident)?;
        Some(&mut self.resolution.locals[binding.local.0])
    }

    /// If the expression is the name of a local variable, records which variable that is.
    pub fn use_local(&mut self, expr: &Expr) {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = peel(expr) else { return };
        let Some(first) =
            path.segments.first().filter(|_| path.segments.len() == 1 && path.leading_colon.is_none())
        else {
            return;
        };
        if let Some(binding) = self.lookup(&unraw(&first.ident)) {
            self.resolution.bindings.insert(NodeId::of_ident(&first.ident), binding);
            self.resolution.locals[binding.local.0].escapes |= self.is_escaping;
        }
    }

    pub fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let depth = self.resolution.scopes.depth();
        walk(self);
        self.resolution.scopes.close(depth);
    }

    pub fn record_scope(&mut self, node: NodeId) {
        self.resolution.scope_of.insert(node, self.resolution.scopes.current());
    }

    pub fn placed(&mut self, placement: Placement, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.placement, placement);
        walk(self);
        self.placement = outer;
    }
}
