//! The [`Resolution`] of one function, which later stages query by syntax node.

use std::collections::HashMap;

use isosession_checker::Role;
use proc_macro2::Ident;
use syn::{Block, Expr, ExprField, ExprMethodCall, Macro, Pat};

use super::references::{Call, CallReceiver, Reference};
use super::scopes::{Binding, NodeId, Scope, Scopes};
use crate::parse::select::SelectSyntax;
use crate::resolve::module::ModuleScope;
use crate::resolve::role_fn::FnId;
use crate::syntax::{each_word, peel, sole_ident, unraw};

/// A variable, or an item that is declared in a block.
#[derive(Default)]
pub struct Local {
    /// The scope just before the declaration, which is also that of its initialiser.
    pub scope: Scope,
    /// Whether a method call on the variable can change it: it is `mut`, or holds a `&mut`.
    pub is_mutable: bool,
    /// The name of the variable's type, if its declaration shows that.
    pub type_name: Option<String>,
    /// For a parameter such as `w: worker`: the family that it is a member of.
    pub family: Option<Role>,
    /// How often the variable is the condition of an `if`, a `while` or an arm of `select!`, or an operand of one.
    pub conditions: usize,
    /// Whether the variable may be changed or read by anything but a plain assignment or a plain read, so that its
    /// value cannot be followed.
    pub escapes: bool,
}

/// The arguments of a `matches!` that has no guard.
pub struct MatchesSyntax {
    pub subject: Box<Expr>,
    pub pattern: Box<Pat>,
}

/// What the names in one function refer to.
#[derive(Default)]
pub struct Resolution {
    /// For a method: the name of the type that `Self` stands for.
    pub self_type: Option<String>,
    pub is_self_mutable: bool,
    /// Indexed by [`LocalId`](super::LocalId).
    pub locals: Vec<Local>,
    pub scopes: Scopes,
    /// The local that each identifier declares or uses.
    pub bindings: HashMap<NodeId, Binding>,
    /// The scope of each macro call, and the scope around each loop or labelled block, by the id of its body.
    pub scope_of: HashMap<NodeId, Scope>,
    /// The arms of each `select!`. They are parsed only once, so that their nodes keep their ids.
    pub selects: HashMap<NodeId, syn::Result<SelectSyntax>>,
    /// The arguments of each `matches!`, kept for the same reason as `selects`.
    pub matches: HashMap<NodeId, MatchesSyntax>,
    /// In the order written.
    pub references: Vec<Reference>,
    /// The helpers that each call may refer to. More than one is an error.
    pub callees: HashMap<NodeId, Vec<FnId>>,
    /// The names that the function seems to send as labels.
    pub sent_labels: Vec<String>,
}

impl Resolution {
    /// The local that an identifier in a path or a pattern refers to.
    pub fn binding(&self, ident: &Ident) -> Option<Binding> {
        self.bindings.get(&NodeId::of_ident(ident)).copied()
    }

    pub fn local(&self, ident: &Ident) -> Option<&Local> {
        Some(&self.locals[self.binding(ident)?.local.0])
    }

    /// The identifier that an expression consists of, unless that is a local.
    pub fn non_local<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        sole_ident(expr).filter(|ident| self.binding(ident).is_none())
    }

    /// The role that an expression names.
    pub fn peer<'e>(&self, expr: &'e Expr, module: &ModuleScope) -> Option<(&'e Ident, Role)> {
        let ident = self.non_local(expr)?;
        Some((ident, module.role(&unraw(ident))?))
    }

    /// The family that an expression names.
    pub fn family<'e>(&self, expr: &'e Expr, module: &ModuleScope) -> Option<(&'e Ident, Role)> {
        self.peer(expr, module).filter(|&(_, role)| module.is_family(role))
    }

    /// The role in `self.role`, if the type of `self` is known to have no field of that name.
    pub fn peer_as_field<'e>(&self, field: &'e ExprField, module: &ModuleScope) -> Option<&'e Ident> {
        let (syn::Member::Named(ident), Some(self_type)) = (&field.member, &self.self_type) else {
            return None;
        };
        let name = unraw(ident);
        let is_peer = sole_ident(&field.base).is_some_and(|base| base == "self")
            && module.role(&name).is_some()
            && module.fields.get(self_type).is_some_and(|fields| !fields.contains(&name));
        is_peer.then_some(ident)
    }

    /// Splits a path of one or two segments into what it is relative to and its last name. `None` for a local.
    pub fn item_path<'e>(&self, expr: &'e Expr) -> Option<(CallReceiver, &'e Ident)> {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = peel(expr) else { return None };
        let mut names = path.segments.iter().rev().map(|segment| &segment.ident);
        let name =
            names.next().filter(|name| path.leading_colon.is_none() && self.binding(name).is_none())?;
        match (names.next(), names.next()) {
            (Some(owner), None) if owner != "self" => Some((CallReceiver::Type(unraw(owner)), name)),
            (_, None) => Some((CallReceiver::Module, name)),
            _ => None,
        }
    }

    /// The name of a function of the session's module, written as `name` or `self::name`.
    pub fn module_function<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        if let (CallReceiver::Module, name) = self.item_path(expr)? { Some(name) } else { None }
    }

    /// The helper that a path refers to, whether it is called or not.
    pub fn helper<'e>(&self, path: &'e Expr) -> Option<(&'e Ident, FnId)> {
        let Expr::Path(path) = peel(path) else { return None };
        let name = &path.path.segments.last()?.ident;
        Some((name, *self.callees.get(&NodeId::of_ident(name))?.first()?))
    }

    /// The helpers that a method call may refer to.
    pub fn method_helpers(&self, call: &ExprMethodCall) -> &[FnId] {
        self.callees.get(&NodeId::of_method_call(call)).map_or(&[], Vec::as_slice)
    }

    /// Whether `type_name`, as it is written in this function, is the type `owner`.
    pub fn is_type(&self, type_name: &str, owner: &str) -> bool {
        type_name == owner || type_name == "Self" && self.self_type.as_deref() == Some(owner)
    }

    pub fn macro_scope(&self, call: &Macro) -> Scope {
        self.scope_of.get(&NodeId::of_macro(call)).copied().unwrap_or_default()
    }

    /// The scope around the loop or labelled block that has this body.
    pub fn loop_scope(&self, body: &Block) -> Scope {
        self.scope_of.get(&NodeId::of_block(body)).copied().unwrap_or_default()
    }

    /// Visits each identifier among a macro's tokens that may be a use of a local.
    pub fn each_local_in(&self, call: &Macro, visit: &mut dyn FnMut(&Ident, Binding)) {
        let scope = self.macro_scope(call);
        each_word(call.tokens.clone(), &mut |word| {
            if let Some(binding) =
                self.scopes.lookup(&unraw(word.ident), scope).filter(|_| !word.is_qualified())
            {
                visit(word.ident, binding);
            }
        });
    }

    pub fn select(&self, call: &Macro) -> Option<&syn::Result<SelectSyntax>> {
        self.selects.get(&NodeId::of_macro(call))
    }

    pub fn take_select(&mut self, call: &Macro) -> Option<syn::Result<SelectSyntax>> {
        self.selects.remove(&NodeId::of_macro(call))
    }

    pub fn matches(&self, call: &Macro) -> Option<&MatchesSyntax> {
        self.matches.get(&NodeId::of_macro(call))
    }

    pub fn take_matches(&mut self, call: &Macro) -> Option<MatchesSyntax> {
        self.matches.remove(&NodeId::of_macro(call))
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.references
            .iter()
            .filter_map(|reference| if let Reference::Call(call) = reference { Some(call) } else { None })
    }
}
