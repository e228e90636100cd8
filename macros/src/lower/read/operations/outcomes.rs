//! Connects an operation that has two *outcomes* to the code that tests which it had. Those are a `try_send`, an
//! `is_cancelled()`, and a send or a `cancelled()` under a `timeout`.
//!
//! Code that is not recognised here is checked as if either outcome could take any of its branches.

use syn::{Expr, Pat};

use super::recognise::Callee;
use crate::lower::read::control::branches::{Case, standard};
use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Condition, Fragment, Jump, Node, OutcomeSource, Pattern, ResultOf};
use crate::resolve::{PeerMethod, TokenMethod};
use crate::source_map::Construct;
use crate::syntax::{ADAPTERS, immutable_variable, is_one_of, peel, takes_anything, variant, without_borrow};

/// An expression whose value shows which outcome an operation had.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub source: OutcomeSource,
    pub shape: Shape,
}

/// How a value shows an operation's outcome.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// A `bool`, which has this value after the first outcome.
    Bool(bool),
    /// The `Result<bool>` of a `try_send`.
    TrySendResult,
    /// The `Result` of a `timeout`, which is `Ok` around the operation's own `Result` after the first outcome.
    TimedResult,
    /// The same after `.ok()`.
    TimedOption,
}

/// Whether a pattern matches the value that one outcome gives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Takes {
    Never,
    Perhaps,
    Always,
}

impl Reader<'_, '_> {
    pub fn outcome(&self, expr: &Expr) -> Option<Outcome> {
        let of = |source, shape| Some(Outcome { source, shape });
        if self.is_try_send_bool(expr) {
            return of(OutcomeSource::TrySend, Shape::Bool(true));
        }
        if self.is_try_send(expr) {
            return of(OutcomeSource::TrySend, Shape::TrySendResult);
        }
        self.waited_outcome(expr).filter(|_| self.context.knows_successors)
    }

    /// As [`Self::outcome`], but not for a `try_send`.
    fn waited_outcome(&self, expr: &Expr) -> Option<Outcome> {
        if let Some(operation) = self.recognise(peel(expr)) {
            let shape = match operation.callee {
                Callee::Token(_, TokenMethod::IsCancelled) => Shape::Bool(true),
                _ if operation.gives_unit() && operation.timeout.is_some() => Shape::TimedResult,
                _ => return None,
            };
            return Some(Outcome { source: OutcomeSource::Wait, shape });
        }
        let Expr::MethodCall(call) = peel(expr) else {
            let &Meaning::Timed(source) = self.meaning(without_borrow(expr))? else { return None };
            return Some(Outcome { source, shape: Shape::TimedResult });
        };
        let inner = self.waited_outcome(&call.receiver)?;
        let shape = match (inner.shape, &*call.method.to_string()) {
            (Shape::TimedResult, method) if ADAPTERS.contains(&method) => Shape::TimedResult,
            (Shape::TimedResult, "ok") => Shape::TimedOption,
            (Shape::TimedResult, "is_ok") | (Shape::TimedOption, "is_some") => Shape::Bool(true),
            (Shape::TimedResult, "is_err") | (Shape::TimedOption, "is_none") => Shape::Bool(false),
            _ => return None,
        };
        Some(Outcome { shape, ..inner })
    }

    /// If the expression is the `Result` of a `timeout` around a send or a `cancelled()`: which operation that is.
    fn timed_result(&self, expr: &Expr) -> Option<OutcomeSource> {
        self.outcome(expr).filter(|outcome| outcome.shape == Shape::TimedResult).map(|outcome| outcome.source)
    }

    /// Whether the expression is the `Result` of a send or a `cancelled()`, taken out of the `Result` of its `timeout`.
    pub fn is_result_in_time(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Try(attempt) => self.timed_result(&attempt.expr).is_some(),
            Expr::MethodCall(call) => {
                is_one_of(&call.method, &["expect", "unwrap"]) && self.timed_result(&call.receiver).is_some()
            }
            _ => false,
        }
    }

    /// Adds the code of `expr` to the control-flow tree, as a test of whether `source` has had its first outcome.
    pub fn outcome_condition(&mut self, expr: &mut Expr, source: OutcomeSource) -> Condition {
        self.counts.stops += usize::from(matches!(source, OutcomeSource::Saved(..)));
        Condition::Outcome(self.sequence(|reader| reader.expr(expr, Use::Tested)), source)
    }

    /// Adds the operand of a `?`, an `unwrap` or an `expect` to the control-flow tree. If it is the `Result` of a
    /// `timeout`, the role aborts when the time is up.
    pub fn tried(&mut self, operand: &mut Expr) {
        let Some(source) = self.timed_result(operand) else { return self.expr(operand, Use::Tried) };
        let condition = self.outcome_condition(operand, source);
        self.push(Node::If { condition, then: Vec::new(), otherwise: vec![Node::Jump(Jump::Never)] });
    }

    /// If `let pattern = value` puts the `Result` of a `timeout` in a variable, adds that to the control-flow tree, and
    /// returns true. Otherwise does nothing.
    pub fn save_timed(&mut self, pattern: &Pat, value: &mut Expr) -> bool {
        let (Some(variable), Some(source)) = (immutable_variable(pattern), self.timed_result(value)) else {
            return false;
        };
        let condition = self.outcome_condition(value, source);
        if let Some(flag) = self.save_condition(condition) {
            let origin = self.cx.source_map.choice(variable.span(), Construct::Branch);
            self.define(variable, Meaning::Timed(OutcomeSource::Saved(flag, origin)));
        }
        true
    }

    /// For a match on a value that shows an operation's outcome: that operation, and the indices of the arms that can
    /// be taken after each of its outcomes. `None` for any other match, or if a pattern is too complex. Patterns whose
    /// meaning rustc must confirm are moved into `patterns`.
    pub fn outcome_cases(
        &mut self,
        subject: &Expr,
        cases: &mut [Case<'_>],
        patterns: &mut Vec<Fragment<Pattern>>,
    ) -> Option<(OutcomeSource, [Vec<usize>; 2])> {
        let Outcome { source, shape } =
            self.outcome(subject).filter(|_| cases.iter().all(|case| case.cfg.is_none()))?;
        let (mut reached, mut is_taken) = ([Vec::new(), Vec::new()], [false; 2]);
        for (index, case) in cases.iter_mut().enumerate() {
            let takes = match (&mut case.pattern, shape) {
                (None, _) => [Takes::Always; 2],
                (Some(_), _) if is_taken == [true; 2] => continue,
                (Some(pattern), Shape::Bool(first)) => takes_bools(pattern, false, first)?,
                (Some(pattern), Shape::TrySendResult) => takes_bools(pattern, true, true)?,
                (Some(written), Shape::TimedResult | Shape::TimedOption) => {
                    let (pattern, takes) = self.timed_pattern(written, shape);
                    patterns.push(self.cut_pattern(written, pattern));
                    takes
                }
            };
            for ((reached, is_taken), takes) in reached.iter_mut().zip(&mut is_taken).zip(takes) {
                reached.extend((takes != Takes::Never && !*is_taken).then_some(index));
                *is_taken |= takes == Takes::Always && !case.guarded;
            }
        }
        Some((source, reached))
    }

    /// Analyses a pattern on what a `timeout` gives. Also returns whether it matches if the operation has succeeded in
    /// time, and if the time is up.
    fn timed_pattern(&mut self, written: &Pat, shape: Shape) -> (Pattern, [Takes; 2]) {
        let is_result = shape == Shape::TimedResult;
        let in_time =
            variant(written, if is_result { "Ok" } else { "Some" }).filter(|it| it.elems.len() == 1);
        match (written, in_time, variant(written, "Err")) {
            (Pat::Or(or), ..) => {
                let (cases, takes): (_, Vec<_>) =
                    or.cases.iter().map(|it| self.timed_pattern(it, shape)).unzip();
                let most = |outcome: usize| takes.iter().map(|it| it[outcome]).max().unwrap_or(Takes::Never);
                (Pattern::Or(cases), [most(0), most(1)])
            }
            (_, Some(in_time), _) => {
                if let Pat::Tuple(unit) = &in_time.elems[0] {
                    let message = "`timeout` gives a `Result` around the operation's own; match on `Ok(Ok(()))` and \
                                   `Err(_)`, or put `??` after it";
                    self.cx.errors.on(unit, message);
                }
                let (inner, takes) = self.success_pattern(&in_time.elems[0]);
                let inner = Some((in_time.paren_token.span.join(), vec![inner]));
                (
                    Pattern::Standard { variant: in_time.path.segments[0].ident.clone(), inner },
                    [takes, Takes::Never],
                )
            }
            (_, _, Some(late)) => {
                let is_total = late.elems.iter().all(takes_anything);
                (
                    standard(late, is_total),
                    [Takes::Never, if is_total { Takes::Always } else { Takes::Perhaps }],
                )
            }
            (Pat::Ident(none), ..) if none.ident == "None" => (
                Pattern::Standard { variant: none.ident.clone(), inner: None },
                [Takes::Never, Takes::Always],
            ),
            _ if takes_anything(written) => (Pattern::Total(Box::new(written.clone())), [Takes::Always; 2]),
            _ => (Pattern::Plain(Box::new(written.clone())), [Takes::Perhaps; 2]),
        }
    }

    /// Analyses a pattern on the `Result<()>` of a send or a `cancelled()`. Also returns whether it matches `Ok(())`.
    fn success_pattern(&mut self, written: &Pat) -> (Pattern, Takes) {
        if let Some(variable) = immutable_variable(written) {
            self.define(variable, Meaning::ResultOf(ResultOf::Step));
        }
        match (variant(written, "Ok"), variant(written, "Err")) {
            (Some(ok), _) if ok.elems.iter().all(takes_anything) => (standard(ok, true), Takes::Always),
            (_, Some(error)) => (standard(error, false), Takes::Never),
            _ if takes_anything(written) => (Pattern::Total(Box::new(written.clone())), Takes::Always),
            _ => (Pattern::Plain(Box::new(written.clone())), Takes::Perhaps),
        }
    }

    /// Analyses a pattern on the `Result<()>` of a send or a `cancelled()`. `None` unless it certainly matches
    /// `Ok(())`.
    pub fn pattern_for_success(&mut self, written: &Pat) -> Option<Pattern> {
        let (pattern, takes) = self.success_pattern(written);
        (takes == Takes::Always).then_some(pattern)
    }

    /// Whether an expression is the `bool` that a `try_send` gives, as in `peer.try_send(…)?`.
    fn is_try_send_bool(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Try(try_expr) => self.is_try_send(&try_expr.expr),
            Expr::MethodCall(call)
                if is_one_of(&call.method, &["expect", "unwrap", "unwrap_or", "unwrap_or_default"]) =>
            {
                self.is_try_send(&call.receiver)
            }
            _ => false,
        }
    }

    /// Whether an expression is the `Result` of a `try_send`.
    fn is_try_send(&self, expr: &Expr) -> bool {
        match peel(expr) {
            Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS) => self.is_try_send(&call.receiver),
            expr => {
                self.recognise(expr).is_some_and(|operation| operation.method() == Some(PeerMethod::TrySend))
            }
        }
    }
}

/// Whether a pattern matches the `bool` `first`, and whether it matches the other. With `is_result`, those are inside
/// `Ok`. `None` if the pattern is too complex to tell.
fn takes_bools(pattern: &Pat, is_result: bool, first: bool) -> Option<[Takes; 2]> {
    let takes =
        |value| Some(if takes_bool(pattern, is_result, value)? { Takes::Always } else { Takes::Never });
    Some([takes(first)?, takes(!first)?])
}

fn takes_bool(pattern: &Pat, is_result: bool, value: bool) -> Option<bool> {
    match (pattern, variant(pattern, "Ok")) {
        (Pat::Wild(_), _) => Some(true),
        (Pat::Lit(syn::ExprLit { lit: syn::Lit::Bool(own), .. }), _) => Some(own.value == value),
        (_, Some(ok)) if is_result => takes_bool(ok.elems.first()?, false, value),
        _ => variant(pattern, "Err").filter(|_| is_result).map(|_| false),
    }
}
