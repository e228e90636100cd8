//! The visitor that walks a function's syntax once, and records what its names refer to in a [`Resolution`].

use std::collections::HashSet;

use syn::visit::{self, Visit};
use syn::{Attribute, Block, Expr, FnArg, Item, Macro, Pat, Signature, Stmt, Type};

use super::references::{Placement, Reference};
use super::resolution::{Local, Resolution};
use super::scopes::NodeId;
use super::type_names;
use super::walker::Walker;
use crate::resolve::module::{ModuleScope, value_names};
use crate::syntax::{assigns, each_binding, has_word, loop_body, peel, sole_ident, without_borrow};

/// Works out what the names in one function refer to. For a method, `self_type` is the name of its type.
pub fn resolve_body(
    module: &ModuleScope,
    self_type: Option<String>,
    sig: &Signature,
    block: &Block,
) -> Resolution {
    let mut walker = Walker {
        module,
        resolution: Resolution { self_type, ..Resolution::default() },
        placement: Placement::default(),
        is_escaping: false,
        propagated: HashSet::new(),
    };
    walker.resolution.is_self_mutable = sig.receiver().is_some_and(|receiver| has_word(receiver, "mut"));
    walker.visit_signature(sig);
    walker.propagate_tail(block);
    walker.visit_block(block);
    walker.resolution
}

impl Visit<'_> for Walker<'_> {
    fn visit_signature(&mut self, sig: &Signature) {
        for input in &sig.inputs {
            let FnArg::Typed(typed) = input else { continue };
            self.bind(&typed.pat);
            let is_mutable = has_word(typed, "mut");
            each_binding(&typed.pat, &mut |variable| {
                self.local_mut(&variable.ident).into_iter().for_each(|local| local.is_mutable = is_mutable);
            });
            let family = self.module.family_of(&typed.ty);
            if let Pat::Ident(variable) = &*typed.pat
                && let Some(local) = self.local_mut(&variable.ident)
            {
                local.family = family;
                local.type_name = Some(type_names::of_type(&typed.ty)).filter(|name| name != "_");
            }
        }
    }

    fn visit_block(&mut self, block: &Block) {
        self.scoped(|walker| {
            for stmt in &block.stmts {
                if let Stmt::Item(item) = stmt {
                    value_names(item).into_iter().for_each(|name| _ = walker.declare(name, Local::default()));
                }
            }
            block.stmts.iter().for_each(|stmt| walker.visit_stmt(stmt));
        });
    }

    fn visit_local(&mut self, statement: &syn::Local) {
        statement.init.iter().for_each(|init| self.visit_local_init(init));
        self.bind(&statement.pat);
        let Some(init) = statement.init.as_ref().filter(|init| init.diverge.is_none()) else { return };
        let (pattern, type_name) = match &statement.pat {
            Pat::Type(typed) => (&*typed.pat, Some(type_names::of_type(&typed.ty))),
            pattern => (pattern, type_names::of_constructor(&init.expr)),
        };
        if let Pat::Ident(variable) = pattern
            && let Some(local) = self.local_mut(&variable.ident)
        {
            local.type_name = type_name.filter(|name| name != "_");
            local.is_mutable |=
                matches!(peel(&init.expr), Expr::Reference(borrow) if borrow.mutability.is_some());
        }
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.scoped(|walker| {
            walker.bind(&arm.pat);
            if let Pat::Guard(guarded) = &arm.pat {
                walker.visit_expr(&guarded.guard);
            }
            walker.visit_expr(&arm.body);
        });
    }

    fn visit_expr(&mut self, expr: &Expr) {
        if let Some(body) = loop_body(expr) {
            self.record_scope(NodeId::of_block(body));
        }
        match expr {
            Expr::Path(_) => self.path(expr),
            Expr::MethodCall(call) => self.method_call(call, false),
            Expr::Await(awaited) => match peel(&awaited.base) {
                Expr::MethodCall(call) => self.method_call(call, true),
                future => self.visit_expr(future),
            },
            Expr::Field(field) => match self.resolution.peer_as_field(field, self.module) {
                Some(peer) => self.refer(Reference::PeerAsField(peer.clone())),
                None => self.visit_expr(&field.base),
            },
            Expr::Index(index) => {
                self.refer_to_family(&index.expr);
                visit::visit_expr_index(self, index);
            }
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.bind(&test.pat);
            }
            Expr::If(branch) => {
                self.scoped(|walker| {
                    walker.condition(&branch.cond);
                    walker.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::While(looping) => self.scoped(|walker| {
                walker.condition(&looping.cond);
                walker.visit_block(&looping.body);
            }),
            Expr::ForLoop(looping) => self.scoped(|walker| {
                walker.refer_to_family(without_borrow(&looping.expr));
                walker.visit_expr(&looping.expr);
                walker.bind(&looping.pat);
                walker.visit_block(&looping.body);
            }),
            Expr::Closure(closure) => self.nested(|walker| {
                closure.inputs.iter().for_each(|input| walker.bind(input));
                walker.visit_expr(&closure.body);
            }),
            Expr::Async(syn::ExprAsync { block, .. }) | Expr::Const(syn::ExprConst { block, .. }) => {
                self.nested(|walker| walker.visit_block(block));
            }
            Expr::Assign(assign) if sole_ident(&assign.left).is_none() => {
                self.changed(&assign.left);
                self.visit_expr(&assign.right);
            }
            Expr::Binary(binary) if assigns(binary.op) => {
                self.changed(&binary.left);
                self.visit_expr(&binary.right);
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() => self.changed(&borrow.expr),
            Expr::Try(attempt) => {
                self.propagate(&attempt.expr);
                self.visit_expr(&attempt.expr);
            }
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => {
                self.propagate_value(value);
                self.visit_expr(value);
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_macro(&mut self, call: &Macro) {
        self.macro_call(call);
    }

    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Macro(item) => self.visit_macro(&item.mac),
            _ => self.nested(|walker| visit::visit_item(walker, item)),
        }
    }

    fn visit_attribute(&mut self, _: &Attribute) {}

    fn visit_type(&mut self, _: &Type) {}

    fn visit_generic_argument(&mut self, _: &syn::GenericArgument) {}
}
