//! Finds each loop around a `select!` that only a message can end, although the `select!` also has other arms.
//!
//! A loop that leaves on `seen == max` is one, if only the arms for peers change `seen`. The check takes that test to
//! go either way. A loop with any other kind of exit, such as a deadline or a signal's arm, is left out.

use std::collections::{HashMap, HashSet};

use proc_macro2::Ident;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Item, Macro, PatIdent};

use super::Names;
use crate::parse::select::{ArmHead, ArmSyntax, SelectSyntax};
use crate::resolve::body::NodeId;
use crate::resolve::known_macros::KnownMacro;
use crate::syntax::{bool_literal, each_word, has_word, is_one_of, sole_ident};

/// The methods that are taken to give the same result for as long as their receiver does not change.
const QUERIES: &[&str] = &["contains", "contains_key", "is_empty", "is_none", "is_some", "len"];

/// Adds the variable that each such loop in `block` tests to `found`, by the first receive of its `select!`.
pub(super) fn find(block: &Block, names: Names<'_>, found: &mut HashMap<NodeId, Ident>) {
    Selects { names, innermost_loop: None, found }.visit_block(block);
}

/// A visitor that finds each `select!` with the loop around it.
struct Selects<'a> {
    names: Names<'a>,
    innermost_loop: Option<&'a Expr>,
    found: &'a mut HashMap<NodeId, Ident>,
}

impl<'a> Visit<'a> for Selects<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        let outer = self.innermost_loop;
        if let Expr::ForLoop(_) | Expr::Loop(_) | Expr::While(_) = expr {
            self.innermost_loop = Some(expr);
        }
        visit::visit_expr(self, expr);
        self.innermost_loop = outer;
    }

    fn visit_macro(&mut self, call: &'a Macro) {
        let names = self.names;
        let Some(Ok(select)) = names.resolution.select(call) else { return };
        let first_receive = select.arms.iter().find_map(|arm| receive_of(arm, names));
        if let Some((receive, looping)) = first_receive.zip(self.innermost_loop) {
            self.found.extend(counter(looping, select, names).map(|counter| (receive, counter)));
        }
        select.arms.iter().for_each(|arm| self.visit_expr(&arm.body));
    }
}

fn receive_of(arm: &ArmSyntax, names: Names<'_>) -> Option<NodeId> {
    let ArmHead::Bound { subject, .. } = &arm.head else { return None };
    Some(names.receive(subject)?.call)
}

/// A variable that the exits of `looping` test, if none of them can open unless `select` receives a message.
fn counter<'a>(looping: &'a Expr, select: &'a SelectSyntax, names: Names<'a>) -> Option<Ident> {
    let mut idle = IdleCode {
        names,
        select,
        condition: None,
        is_in_inner_loop: false,
        exits: Vec::new(),
        mentioned: HashSet::new(),
        declared: HashSet::new(),
    };
    match looping {
        Expr::Loop(looping) => idle.visit_block(&looping.body),
        Expr::While(looping) => {
            idle.exits.extend(bool_literal(&looping.cond).is_none().then_some(Some(&*looping.cond)));
            idle.visit_block(&looping.body);
        }
        _ => return None,
    }
    let counters: Option<Vec<&Ident>> = idle.exits.iter().map(|&exit| idle.counter_in(exit?)).collect();
    counters?.first().copied().cloned()
}

/// The variables that `condition` reads, unless its value can depend on anything else.
fn operands(condition: &Expr) -> Option<Vec<&Ident>> {
    let parts: Vec<&Expr> = match condition {
        Expr::Lit(_) | Expr::Path(_) => return Some(Vec::from_iter(sole_ident(condition))),
        Expr::Binary(binary) => vec![&binary.left, &binary.right],
        Expr::MethodCall(call) if is_one_of(&call.method, QUERIES) => {
            call.args.iter().chain([&*call.receiver]).collect()
        }
        Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Field(syn::ExprField { base: expr, .. })
        | Expr::Group(syn::ExprGroup { expr, .. })
        | Expr::Let(syn::ExprLet { expr, .. })
        | Expr::Paren(syn::ExprParen { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, .. })
        | Expr::Unary(syn::ExprUnary { expr, .. }) => vec![expr],
        _ => return None,
    };
    Some(parts.into_iter().map(operands).collect::<Option<Vec<_>>>()?.concat())
}

/// A visitor of the code in a loop that can run without a message: all but the arms of `select` that receive.
struct IdleCode<'a> {
    names: Names<'a>,
    select: &'a SelectSyntax,
    /// The condition of the innermost branch around this point, if that is an `if`.
    condition: Option<&'a Expr>,
    is_in_inner_loop: bool,
    /// The `condition` at each way out of the loop.
    exits: Vec<Option<&'a Expr>>,
    /// The names that the code does more with than test or print.
    mentioned: HashSet<Ident>,
    declared: HashSet<Ident>,
}

impl<'a> IdleCode<'a> {
    /// A variable of `condition` that a message can change, if nothing else can change the condition's value.
    fn counter_in(&self, condition: &'a Expr) -> Option<&'a Ident> {
        let resolution = self.names.resolution;
        let is_mutable = |name: &Ident| match resolution.local(name) {
            Some(local) => local.is_mutable,
            None => name == "self" && resolution.is_self_mutable,
        };
        let changes =
            |name: &&Ident| self.declared.contains(name) || is_mutable(name) && self.mentioned.contains(name);
        let operands = operands(condition).filter(|operands| !operands.iter().any(changes))?;
        let receiving = self.select.arms.iter().filter(|arm| receive_of(arm, self.names).is_some());
        let is_counter = |name: &&Ident| {
            is_mutable(name) && receiving.clone().any(|arm| has_word(&arm.body, &name.to_string()))
        };
        operands.into_iter().find(is_counter)
    }

    fn under(&mut self, condition: Option<&'a Expr>, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.condition, condition);
        visit(self);
        self.condition = outer;
    }
}

impl<'a> Visit<'a> for IdleCode<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::If(branch) => {
                if operands(&branch.cond).is_none() {
                    self.visit_expr(&branch.cond);
                }
                return self.under(Some(&branch.cond), |code| {
                    code.visit_block(&branch.then_branch);
                    branch.else_branch.iter().for_each(|(_, otherwise)| code.visit_expr(otherwise));
                });
            }
            Expr::ForLoop(_) | Expr::Loop(_) | Expr::While(_) => {
                let outer = std::mem::replace(&mut self.is_in_inner_loop, true);
                self.under(None, |code| visit::visit_expr(code, expr));
                return self.is_in_inner_loop = outer;
            }
            Expr::Break(jump) if jump.label.is_none() && self.is_in_inner_loop => {}
            Expr::Continue(jump) if jump.label.is_none() => {}
            Expr::Break(_) | Expr::Continue(_) | Expr::Return(_) => self.exits.push(self.condition),
            _ => self.mentioned.extend(sole_ident(expr).cloned()),
        }
        visit::visit_expr(self, expr);
    }

    fn visit_arm(&mut self, arm: &'a syn::Arm) {
        self.under(None, |code| visit::visit_arm(code, arm));
    }

    fn visit_local(&mut self, statement: &'a syn::Local) {
        self.under(None, |code| visit::visit_local(code, statement));
    }

    fn visit_pat_ident(&mut self, binding: &'a PatIdent) {
        self.declared.insert(binding.ident.clone());
        visit::visit_pat_ident(self, binding);
    }

    fn visit_macro(&mut self, call: &'a Macro) {
        let (known, names) = (KnownMacro::of(call), self.names);
        let Some(Ok(select)) = names.resolution.select(call) else {
            if known.diverges() {
                self.exits.push(self.condition);
            } else if KnownMacro::name(call) == "ensure" {
                self.exits.push(None);
            } else if !known.only_reads {
                each_word(call.tokens.clone(), &mut |word| _ = self.mentioned.insert(word.ident.clone()));
            }
            return;
        };
        let is_watched = std::ptr::eq(select, self.select);
        for arm in select.arms.iter().filter(|arm| !is_watched || receive_of(arm, names).is_none()) {
            if let ArmHead::Bound { pattern, subject, .. } = &arm.head {
                self.visit_pat(pattern);
                self.visit_expr(subject);
            }
            self.under(None, |code| code.visit_expr(&arm.body));
        }
    }

    fn visit_item(&mut self, _: &'a Item) {}
}
