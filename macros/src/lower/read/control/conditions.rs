//! Converts the conditions of `if`, `while` and guards, with their `!`, `&&`, `||` and `let`, into parts of a
//! function's control-flow tree.

use proc_macro2::Span;
use syn::{BinOp, Expr, ExprMethodCall, Pat, UnOp, parse_quote_spanned};

use super::branches::Case;
use crate::lower::read::operations::outcomes::{Outcome, Shape};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Choice, Condition, MatchesTest, Node, OutcomeSource, Sequence};
use crate::resolve::MatchesSyntax;
use crate::source_map::{Construct, generated_at};
use crate::syntax::{bool_literal, first_span, is_one_of, peel};

/// The pattern that `is_ok()` or one of its relatives tests for.
fn pattern_tested_by(call: &ExprMethodCall) -> Option<Pat> {
    let span = generated_at(call.method.span());
    Some(match &*call.method.to_string() {
        _ if !call.args.is_empty() => return None,
        "is_ok" => parse_quote_spanned!(span=> Ok(_)),
        "is_err" => parse_quote_spanned!(span=> Err(_)),
        "is_some" => parse_quote_spanned!(span=> Some(_)),
        "is_none" => parse_quote_spanned!(span=> None),
        _ => return None,
    })
}

impl Reader<'_, '_> {
    /// Adds a `&&`, a `||` or a `let` that is not part of a condition to the control-flow tree, as an `if` with empty
    /// branches.
    pub fn short_circuit(&mut self, expr: &mut Expr) {
        let span = if let Expr::Binary(binary) = expr { first_span(&binary.op) } else { first_span(expr) };
        let condition = self.condition(expr, span, Construct::Branch);
        self.push(Node::If { condition, then: Sequence::new(), otherwise: Sequence::new() });
    }

    /// Breaks a condition down into its `!`, `&&`, `||` and simple tests. `span` and `construct` are the location and
    /// the kind of statement that errors give for the branch.
    pub fn condition(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Condition {
        let compares_outcome = matches!(&*expr, Expr::Binary(both) if bool_literal(&both.right).is_some() && self.outcome_bool(peel(&both.left)).is_some());
        let mut part = |expr: &mut Expr| Box::new(self.condition(expr, span, construct));
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                *part(expr)
            }
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => Condition::Not(part(expr)),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_), left, right, .. }) => {
                Condition::And(part(left), part(right))
            }
            Expr::Binary(syn::ExprBinary { op: BinOp::Or(_), left, right, .. }) => {
                Condition::Or(part(left), part(right))
            }
            Expr::Binary(syn::ExprBinary { op: op @ (BinOp::Eq(_) | BinOp::Ne(_)), left, right, .. })
                if compares_outcome =>
            {
                let tested = part(left);
                if bool_literal(right) == Some(matches!(op, BinOp::Eq(_))) {
                    *tested
                } else {
                    Condition::Not(tested)
                }
            }
            Expr::Let(test) => {
                Condition::Let(Box::new(self.pattern_or_else(&mut test.expr, &mut test.pat, span, construct)))
            }
            _ => match self.take_message_test(expr) {
                Some(MatchesSyntax { mut subject, mut pattern }) => {
                    let choice = self.pattern_or_else(&mut subject, &mut pattern, span, construct);
                    let placeholder = self.cut(expr).placeholder;
                    Condition::Matches(Box::new(MatchesTest { choice, placeholder, subject, pattern, span }))
                }
                None => self.simple_condition(expr, span, construct),
            },
        }
    }

    fn pattern_or_else(
        &mut self,
        subject: &mut Expr,
        pattern: &mut Pat,
        span: Span,
        construct: Construct,
    ) -> Choice {
        self.choice(subject, &mut [Case::unguarded(Some(pattern)), Case::unguarded(None)], span, construct)
    }

    /// If the expression tests a received message with `matches!`, `is_err()` or the like, takes out the tested value
    /// and the equivalent pattern. A `matches!` may also test the outcome of a `try_send` or the like.
    fn take_message_test(&mut self, expr: &mut Expr) -> Option<MatchesSyntax> {
        match expr {
            Expr::MethodCall(call) => {
                let pattern = Box::new(
                    pattern_tested_by(call).filter(|_| self.message_expr(&call.receiver).is_some())?,
                );
                Some(MatchesSyntax {
                    subject: std::mem::replace(&mut call.receiver, Box::new(Expr::PLACEHOLDER)),
                    pattern,
                })
            }
            Expr::Macro(call) => {
                let subject = &self.resolution.matches(&call.mac)?.subject;
                let shows_outcome =
                    self.outcome(subject).is_some_and(|outcome| !matches!(outcome.shape, Shape::Bool(_)));
                (shows_outcome || self.message_expr(subject).is_some()).then_some(())?;
                self.resolution.take_matches(&call.mac)
            }
            _ => None,
        }
    }

    /// If the expression is a `bool` that shows an operation's outcome: that operation, and the value that the `bool`
    /// has after the first outcome.
    fn outcome_bool(&self, expr: &Expr) -> Option<(OutcomeSource, bool)> {
        let Outcome { source, shape: Shape::Bool(first) } = self.outcome(expr)? else { return None };
        Some((source, first))
    }

    /// Classifies a condition that has no `!`, `&&`, `||` or `let`: as a flag, a test of an operation's outcome or
    /// result, or an unknown `bool`.
    fn simple_condition(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Condition {
        if let Some((source, first)) = self.outcome_bool(expr) {
            let condition = self.outcome_condition(expr, source);
            return if first { condition } else { Condition::Not(Box::new(condition)) };
        }
        let succeeds = match &*expr {
            Expr::MethodCall(test) if is_one_of(&test.method, &["is_ok", "is_err"]) => {
                self.result_of(&test.receiver).map(|result_of| (result_of, test.method == "is_ok"))
            }
            _ => None,
        };
        let flag = self.flag(expr);
        let nodes = self.sequence(|reader| reader.expr(expr, Use::Value));
        match (flag, succeeds) {
            (Some(flag), _) => Condition::Flag(nodes, flag, self.cx.source_map.choice(span, construct)),
            (_, Some((result_of, true))) => Condition::Succeeds(nodes, result_of),
            (_, Some((result_of, false))) => Condition::Not(Box::new(Condition::Succeeds(nodes, result_of))),
            _ => Condition::Value(nodes, self.cx.source_map.choice(span, construct)),
        }
    }
}
