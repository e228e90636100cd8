//! Blocks, conditionals, returns and aborts.

use isosession_checker::process::Point;
use proc_macro2::Span;
use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::{BinOp, Block, Expr, ExprIf, ExprMatch, ExprReturn, Local, Pat, PathArguments, Stmt, UnOp};

use super::receive::{Arm, Form};
use super::talk::{ADAPTERS, peel, peel_mut};
use super::walk::{Use, Walk, gate};
use super::{macros, proofs, scope};
use crate::places::Construct;

/// Where control goes from a condition.
pub struct Outcomes {
    pub yes: Point,
    pub no: Point,
}

impl Walk<'_, '_> {
    pub fn join(&mut self, a: Point, b: Point) -> Point {
        let joined = self.follow(a);
        self.process.jump(b, joined);
        joined
    }

    pub fn block(&mut self, block: &mut Block, used: Use) {
        let mark = self.scope.mark();
        for stmt in &block.stmts {
            if let Stmt::Item(item) = stmt {
                scope::value_names(item).into_iter().for_each(|name| self.scope.add(name));
            }
        }
        let last = block.stmts.len().saturating_sub(1);
        for (index, stmt) in block.stmts.iter_mut().enumerate() {
            if let Stmt::Macro(call) = stmt
                && macros::is_abort(&call.mac)
            {
                let expr = syn::ExprMacro { attrs: std::mem::take(&mut call.attrs), mac: call.mac.clone() };
                let semicolon = call.semi_token.or((index < last).then(Default::default));
                *stmt = Stmt::Expr(Expr::Macro(expr), semicolon);
            }
            match stmt {
                Stmt::Local(local) => self.gated(gate(&local.attrs), |walk| walk.local(local)),
                Stmt::Item(item) => self.visit_item_mut(item),
                Stmt::Expr(expr, None) if index == last => self.expr(expr, used),
                Stmt::Expr(expr, _) => self.statement(expr),
                Stmt::Macro(call) => self.macro_call(&call.mac),
            }
        }
        self.scope.unwind(mark);
    }

    /// `peer.recv().await?;` takes any label, as `let _` does.
    fn statement(&mut self, expr: &mut Expr) {
        if !self.is_receive(expr) {
            return self.expr(expr, Use::Value);
        }
        let mut anything =
            Pat::Wild(syn::PatWild { attrs: Vec::new(), underscore_token: Default::default() });
        self.gated(super::walk::attributes(expr).and_then(|attrs| gate(attrs)), |walk| {
            walk.at = walk.subject(expr, &mut [Arm::plain(&mut anything)], Form::Let)[0];
        });
    }

    fn local(&mut self, local: &mut Local) {
        if let Some(init) = &mut local.init {
            let form = if init.diverge.is_some() {
                Form::Else(local.let_token.span, Construct::Branch)
            } else {
                Form::Let
            };
            let entries = self.subject(&mut init.expr, &mut [Arm::plain(&mut local.pat)], form);
            if let Some((_, otherwise)) = &mut init.diverge {
                // rustc sees to it that this never falls through.
                self.at = entries[1];
                self.expr(otherwise, Use::Value);
            }
            self.at = entries[0];
        }
        self.scope.bind(&mut local.pat);
    }

    pub fn if_else(&mut self, branch: &mut ExprIf, used: Use) {
        let mark = self.scope.mark();
        let Outcomes { yes, no } = self.condition(&mut branch.cond, branch.if_token.span, Construct::Branch);
        self.at = yes;
        self.block(&mut branch.then_branch, used);
        self.scope.unwind(mark);
        let after_then = std::mem::replace(&mut self.at, no);
        if let Some((_, otherwise)) = &mut branch.else_branch {
            self.expr(otherwise, used);
        }
        self.at = self.join(after_then, self.at);
    }

    pub fn match_arms(&mut self, matching: &mut ExprMatch, used: Use) {
        let mut arms: Vec<Arm<'_>> = matching.arms.iter_mut().map(Arm::of_match).collect();
        let entries = self.subject(&mut matching.expr, &mut arms, Form::Match(matching.match_token.span));
        let after = self.process.point();
        for (arm, entry) in matching.arms.iter_mut().zip(entries) {
            let mark = self.scope.mark();
            self.at = entry;
            self.scope.bind(&mut arm.pat);
            if let Pat::Guard(guarded) = &mut arm.pat {
                let (span, talks) = (guarded.if_token.span, self.counts.talks);
                // The arms after this one are already reachable, so a guard that fails needs no edge.
                self.at = self.condition(&mut guarded.guard, span, Construct::Branch).yes;
                if self.counts.talks > talks {
                    self.cx.errors.at(
                        span,
                        "a guard cannot talk to a peer, because it may run twice; use an `if` in the arm",
                    );
                }
            }
            self.expr(&mut arm.body, used);
            arm.comma.get_or_insert_default();
            self.process.jump(self.at, after);
            self.scope.unwind(mark);
        }
        self.at = after;
    }

    /// Whatever a `let` in the condition binds stays in scope.
    pub fn condition(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Outcomes {
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                self.condition(expr, span, construct)
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => {
                let inner = self.condition(&mut unary.expr, span, construct);
                Outcomes { yes: inner.no, no: inner.yes }
            }
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                let both = matches!(binary.op, BinOp::And(_));
                let left = self.condition(&mut binary.left, span, construct);
                self.at = if both { left.yes } else { left.no };
                let right = self.condition(&mut binary.right, span, construct);
                if both {
                    Outcomes { yes: right.yes, no: self.join(left.no, right.no) }
                } else {
                    Outcomes { yes: self.join(left.yes, right.yes), no: right.no }
                }
            }
            Expr::Let(test) => {
                let entries = self.subject(
                    &mut test.expr,
                    &mut [Arm::plain(&mut test.pat)],
                    Form::Else(span, construct),
                );
                self.scope.bind(&mut test.pat);
                Outcomes { yes: entries[0], no: entries[1] }
            }
            // An operation fails only once the session has aborted, and then nothing more is owed.
            Expr::MethodCall(test)
                if (test.method == "is_ok" || test.method == "is_err")
                    && self.is_fallible(&test.receiver) =>
            {
                self.expr(&mut test.receiver, Use::Value);
                let (ok, err) = (self.at, self.process.point());
                if test.method == "is_ok" {
                    Outcomes { yes: ok, no: err }
                } else {
                    Outcomes { yes: err, no: ok }
                }
            }
            _ => {
                self.expr(expr, Use::Value);
                let fork = self.fork(span, construct);
                Outcomes { yes: self.follow(fork), no: self.follow(fork) }
            }
        }
    }

    pub fn short_circuit(&mut self, expr: &mut Expr) {
        let span = match expr {
            Expr::Binary(binary) => first_span(&binary.op),
            _ => first_span(expr),
        };
        let Outcomes { yes, no } = self.condition(expr, span, Construct::Branch);
        self.at = self.join(yes, no);
    }

    pub fn return_from(&mut self, jump: &mut ExprReturn) {
        let span = jump.return_token.span;
        if let Some(value) = &mut jump.expr {
            self.expr(value, Use::Result);
            if let Some(owner) = self.acting() {
                proofs::returned(value, &owner.output, span);
            }
        }
        self.finish(span);
    }

    /// An expression whose value the function returns.
    pub fn result(&mut self, expr: &mut Expr) {
        let (span, fails) = (leading_span(expr), is_err(expr));
        self.value(expr);
        match self.acting() {
            Some(owner) if fails => {
                proofs::failed(expr, &owner.output, span);
                self.stop();
            }
            _ => self.finish(span),
        }
    }

    /// Lowers `Err(…)?`, `panic!(…)` and the like. False for anything else.
    pub fn abort(&mut self, expr: &mut Expr) -> bool {
        let prove = match expr {
            _ if self.acting().is_none() => return false,
            Expr::Try(attempt) => {
                if !is_err(&mut attempt.expr) {
                    return false;
                }
                self.expr(&mut attempt.expr, Use::Value);
                proofs::absurd
            }
            Expr::Macro(call) if macros::is_abort(&call.mac) => {
                self.macro_call(&call.mac);
                proofs::diverges
            }
            Expr::Call(call)
                if ends_with(&call.func, &["process", "exit"])
                    || ends_with(&call.func, &["process", "abort"]) =>
            {
                self.plain_call(call);
                proofs::diverges
            }
            _ => return false,
        };
        let span = leading_span(expr);
        prove(expr, span);
        self.stop();
        true
    }
}

fn ends_with(expr: &Expr, names: &[&str]) -> bool {
    let Expr::Path(path) = peel(expr) else { return false };
    let segments = &path.path.segments;
    segments.len() >= names.len()
        && segments.iter().rev().zip(names.iter().rev()).all(|(segment, name)| segment.ident == name)
}

/// Whether an expression is `Err(…)`, perhaps with its error adapted. A type that it names for the value is left to
/// inference, because the proof makes that `Infallible`.
fn is_err(expr: &mut Expr) -> bool {
    match peel_mut(expr) {
        Expr::Call(call) if ends_with(&call.func, &["Err"]) => {
            let Expr::Path(path) = peel_mut(&mut call.func) else { return false };
            for segment in &mut path.path.segments {
                if let PathArguments::AngleBracketed(generics) = &mut segment.arguments
                    && let Some(value) = generics.args.first_mut()
                {
                    *value = syn::parse_quote!(_);
                }
            }
            true
        }
        Expr::MethodCall(call) => {
            ADAPTERS.iter().any(|name| call.method == name) && is_err(&mut call.receiver)
        }
        _ => false,
    }
}

fn first_span(tokens: &impl ToTokens) -> Span {
    tokens.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

/// The span of an expression's first token, found without printing the usual kinds.
fn leading_span(expr: &Expr) -> Span {
    match peel(expr) {
        Expr::Await(inner) => leading_span(&inner.base),
        Expr::Call(call) => leading_span(&call.func),
        Expr::MethodCall(call) => leading_span(&call.receiver),
        Expr::Return(jump) => jump.return_token.span,
        Expr::Try(inner) => leading_span(&inner.expr),
        Expr::Macro(call) => first_span(&call.mac.path),
        Expr::While(looping) => looping.while_token.span,
        Expr::ForLoop(looping) => looping.for_token.span,
        other => first_span(other),
    }
}
