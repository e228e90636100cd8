//! The [`Resolution`], a record of what the names in one function refer to. Later stages look up pieces of syntax in
//! it.

use std::collections::HashMap;

use isosession_checker::{Role, Token};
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
    /// Identifies the variables that are visible just before this one is declared, and so in its initialiser.
    pub scope: Scope,
    /// Whether a method call on the variable can change it: it is `mut`, or holds a `&mut`.
    pub is_mutable: bool,
    /// The name of the variable's type, if its declaration shows that.
    pub type_name: Option<String>,
    /// For a parameter such as `w: worker`: the family that it is a member of.
    pub family: Option<Role>,
    /// How often the variable is tested by an `if`, a `while` or a `select!` guard, alone or under `!`, `&&` or `||`.
    pub conditions: usize,
    /// Whether the variable is used in a way that could hide a change to it, such as a `&mut` borrow or a capture by a
    /// closure. The check cannot follow such a variable as a flag.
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
    /// Everything that the function declares, indexed by [`LocalId`](super::LocalId).
    pub locals: Vec<Local>,
    pub scopes: Scopes,
    /// For each identifier that declares or uses a local variable: which variable that is.
    pub bindings: HashMap<NodeId, Binding>,
    /// Which variables are visible at each macro call, and at each loop or labelled block. The key for a loop or a
    /// labelled block is the id of its `{ … }`.
    pub scope_of: HashMap<NodeId, Scope>,
    /// The parsed arms of each `select!`. Syntax is identified by its address, so later stages must use this copy and
    /// not parse the arms again.
    pub selects: HashMap<NodeId, syn::Result<SelectSyntax>>,
    /// The parsed arguments of each `matches!`. Syntax is identified by its address, so later stages must use this
    /// copy.
    pub matches: HashMap<NodeId, MatchesSyntax>,
    /// The function's uses of peers and its calls of functions and macros, in the order written.
    pub references: Vec<Reference>,
    /// The helpers that each call may refer to. A call with several is ambiguous, and is refused later.
    pub callees: HashMap<NodeId, Vec<FnId>>,
    /// The names that the function seems to send as labels.
    pub sent_labels: Vec<String>,
}

impl Resolution {
    /// The local variable that an identifier in a path or a pattern refers to, if any.
    pub fn binding(&self, ident: &Ident) -> Option<Binding> {
        self.bindings.get(&NodeId::of_ident(ident)).copied()
    }

    pub fn local(&self, ident: &Ident) -> Option<&Local> {
        Some(&self.locals[self.binding(ident)?.local.0])
    }

    /// The identifier that an expression consists of, unless that names a local variable.
    pub fn non_local<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        sole_ident(expr).filter(|ident| self.binding(ident).is_none())
    }

    /// The role that an expression names.
    pub fn peer<'e>(&self, expr: &'e Expr, module: &ModuleScope) -> Option<(&'e Ident, Role)> {
        let ident = self.non_local(expr)?;
        Some((ident, module.role(&unraw(ident))?))
    }

    /// The token that an expression names.
    pub fn token<'e>(&self, expr: &'e Expr, module: &ModuleScope) -> Option<(&'e Ident, Token)> {
        let ident = self.non_local(expr)?;
        Some((ident, module.token(&unraw(ident))?))
    }

    /// The token on which a method is called, whether or not tokens have that method.
    pub fn token_of_call<'e>(
        &self,
        call: &'e ExprMethodCall,
        module: &ModuleScope,
    ) -> Option<(&'e Ident, Token)> {
        self.token(&call.receiver, module)
            .filter(|(name, _)| module.is_token_call(&unraw(name), &call.method))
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

    /// Splits a path such as `Store::new` or `helper` into its owner (a type or the module) and its last name. `None`
    /// for a local variable, or a path of more than two segments.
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

    /// Identifies the variables that are visible just outside the loop or labelled block whose block is `body`.
    pub fn loop_scope(&self, body: &Block) -> Scope {
        self.scope_of.get(&NodeId::of_block(body)).copied().unwrap_or_default()
    }

    /// Visits each identifier among a macro's tokens that may be a use of a local variable.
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
