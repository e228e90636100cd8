//! Adds `if`, `match` and `let` to a function's control-flow tree.

use proc_macro2::Span;
use syn::{Expr, ExprIf, ExprMatch, Pat};

use super::immediate_failure;
use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{
    Arm, Cfg, Choice, Condition, Dispatch, Fragment, Jump, Node, OutcomeSource, Pattern, Sequence,
};
use crate::source_map::Construct;
use crate::syntax::{attributes, immutable_variable, takes_anything, variant};

/// One arm of a `match`, `if let` or `let … else` as written. An `else` has no pattern.
pub struct Case<'a> {
    pub pattern: Option<&'a mut Pat>,
    pub guarded: bool,
    pub cfg: Option<(Span, Cfg)>,
}

impl<'a> Case<'a> {
    pub fn unguarded(pattern: Option<&'a mut Pat>) -> Self {
        Self { pattern, guarded: false, cfg: None }
    }
}

impl Reader<'_, '_> {
    /// Adds an expression whose value is dropped to the control-flow tree. A receive such as `peer.recv().await?;` then
    /// accepts any label, as `let _ = …` does.
    pub fn discard(&mut self, expr: &mut Expr) {
        if self.message_expr(expr).is_none() {
            return self.expr(expr, Use::Unread);
        }
        let cfg = attributes(expr).and_then(|attrs| self.cfg(attrs));
        self.under_cfg(cfg, |reader| {
            let choice =
                reader.choice(expr, &mut [Case::unguarded(None)], Span::call_site(), Construct::Branch);
            reader.push_single_case(choice);
        });
    }

    /// Adds a match with a single, empty arm to the control-flow tree, as for `let Job(job) = …;`.
    pub fn push_single_case(&mut self, choice: Choice) {
        self.push(Node::Match { choice, arms: vec![Arm { guard: None, body: Sequence::new() }] });
    }

    pub fn local(&mut self, local: &mut syn::Local) {
        let Some(init) = &mut local.init else { return };
        if let Some(member) = self.member(&mut init.expr) {
            return self.name_member(&local.pat, member);
        }
        if init.diverge.is_none() && self.message_expr(&init.expr).is_none() {
            return self.plain_local(local);
        }
        let mut cases = vec![Case::unguarded(Some(&mut local.pat))];
        cases.extend(init.diverge.is_some().then(|| Case::unguarded(None)));
        let choice = self.choice(&mut init.expr, &mut cases, local.let_token.span, Construct::Branch);
        let mut arms = vec![Arm { guard: None, body: Sequence::new() }];
        if let Some((_, otherwise)) = &mut init.diverge {
            let mut body = self.sequence(|reader| reader.expr(otherwise, Use::Value));
            body.push(Node::Jump(Jump::Never));
            arms.push(Arm { guard: None, body });
        }
        self.push(Node::Match { choice, arms });
    }

    /// Adds to the control-flow tree a `let` that has no `else`, and whose value is neither a member nor a receive.
    fn plain_local(&mut self, local: &mut syn::Local) {
        if self.is_outside_closures() && self.declare_flag(local) {
            return;
        }
        let Some(init) = &mut local.init else { return };
        if self.save_timed(&local.pat, &mut init.expr) {
            return;
        }
        let used = if let Pat::Wild(_) = local.pat { Use::Unread } else { Use::Value };
        let result_of = self.result_of(&init.expr);
        if let Some(message) = self.subject(&mut init.expr, used) {
            let choice =
                self.match_message(&mut init.expr, message, &mut [Case::unguarded(Some(&mut local.pat))]);
            self.push_single_case(choice);
        } else if let (Some(variable), Some(result_of)) = (immutable_variable(&local.pat), result_of) {
            self.define(variable, Meaning::ResultOf(result_of));
        }
    }

    pub fn if_else(&mut self, branch: &mut ExprIf, used: Use) {
        let condition = self.condition(&mut branch.cond, branch.if_token.span, Construct::Branch);
        let then = self.sequence(|reader| reader.block(&mut branch.then_branch, used));
        let otherwise = self.sequence(|reader| {
            branch.else_branch.iter_mut().for_each(|(_, otherwise)| reader.branch(otherwise, used));
        });
        self.push(Node::If { condition, then, otherwise });
    }

    pub fn match_arms(&mut self, matching: &mut ExprMatch, used: Use) {
        let (before, mut cases) = (self.counts, Vec::new());
        for arm in &mut matching.arms {
            let cfg = self.cfg(&arm.attrs);
            cases.push(match &mut arm.pat {
                Pat::Guard(guarded) => Case { pattern: Some(&mut guarded.pat), guarded: true, cfg },
                pattern => Case { pattern: Some(pattern), guarded: false, cfg },
            });
        }
        let choice =
            self.choice(&mut matching.expr, &mut cases, matching.match_token.span, Construct::Branch);
        let mut arms = Vec::new();
        for arm in &mut matching.arms {
            let guard = match &mut arm.pat {
                Pat::Guard(guarded) => Some(self.guard(&mut guarded.guard, guarded.if_token.span)),
                _ => None,
            };
            arms.push(Arm { guard, body: self.arm_body(&mut arm.body, used) });
            arm.comma.get_or_insert_default();
        }
        choice.cfgs.iter().flatten().for_each(|cfg| self.record_cfg_options(cfg, before));
        self.push(Node::Match { choice, arms });
    }

    /// Converts the guard of a match arm into a `Condition`, and refuses any send or receive in it. The control-flow
    /// tree omits the path from a guard that fails, since the later arms count as reachable anyway.
    fn guard(&mut self, guard: &mut Expr, span: Span) -> Condition {
        let (operations, test) = (
            self.counts.operations,
            self.with_unknown_successors(|reader| reader.condition(guard, span, Construct::Branch)),
        );
        if self.counts.operations > operations {
            let message = "a guard cannot talk to a peer, because it may run twice; use an `if` in the arm";
            self.cx.errors.at(span, message);
        }
        test
    }

    pub fn arm_body(&mut self, body: &mut Expr, used: Use) -> Sequence {
        let needs_none =
            matches!(body, Expr::Block(_)) || immediate_failure::fails(body, used == Use::Result);
        let nodes = self.sequence(|reader| reader.branch(body, used));
        if needs_none || !self.context.knows_successors {
            return nodes;
        }
        let Fragment { placeholder, syntax } = self.cut(body);
        vec![Node::Checkpoint { placeholder, before: Some((syntax, nodes)) }]
    }

    /// Analyses a match of `subject` against the patterns in `cases`, and works out which arms can be taken. The caller
    /// adds the result, and the code of each arm, to the control-flow tree.
    pub fn choice(
        &mut self,
        subject: &mut Expr,
        cases: &mut [Case<'_>],
        span: Span,
        construct: Construct,
    ) -> Choice {
        if let Some(message) = self.message_expr(subject) {
            return self.match_message(subject, message, cases);
        }
        let cfgs = cases.iter().map(|case| Some(case.cfg.clone()?.1)).collect();
        let (mut reachable, mut patterns, mut used) = ((0..cases.len()).collect(), Vec::new(), Use::Value);
        let result_of = self.result_of(subject);
        let outcome = self.outcome_cases(subject, cases, &mut patterns);
        if outcome.as_ref().is_some_and(|(source, _)| *source != OutcomeSource::TrySend) {
            used = Use::Tested;
        }
        if result_of.is_some() {
            if cases.iter().all(|case| case.pattern.as_deref().is_none_or(ignores_the_error)) {
                used = Use::Unread;
            }
            reachable = self.after_success(cases, &mut patterns);
        }
        let mut selected = None;
        let nodes = self.sequence(|reader| selected = reader.subject(subject, used));
        if let Some(message) = selected {
            return Choice { subject: nodes, ..self.match_message(subject, message, cases) };
        }
        self.tree.matches_on_try_send |= matches!(outcome, Some((OutcomeSource::TrySend, _)));
        let dispatch = match outcome {
            Some((source, cases)) => Dispatch::Outcome { source, cases, reachable },
            None => Dispatch::Value { reachable, result_of },
        };
        Choice {
            subject: nodes,
            origin: self.cx.source_map.choice(span, construct),
            cfgs,
            dispatch,
            patterns,
        }
    }

    /// For a match on the `Result` of a send or a helper: the indices of the arms that can be taken if it is `Ok`. The
    /// `Ok(…)` and `Err(…)` patterns that rule arms out are moved into `patterns`, so that rustc can be made to confirm
    /// their meaning.
    fn after_success(&mut self, cases: &mut [Case<'_>], patterns: &mut Vec<Fragment<Pattern>>) -> Vec<usize> {
        let mut open = Vec::new();
        for (index, case) in cases.iter_mut().enumerate() {
            let is_sure = !case.guarded && case.cfg.is_none();
            let Some(pattern) = &mut case.pattern else {
                open.push(index);
                continue;
            };
            let is_err = variant(pattern, "Err").is_some();
            let is_total =
                is_sure && variant(pattern, "Ok").is_some_and(|ok| ok.elems.iter().all(takes_anything));
            open.extend((!is_err).then_some(index));
            if let (true, Pat::TupleStruct(written)) = (is_err || is_total, &**pattern) {
                let syntax = standard(written, is_total);
                patterns.push(self.cut_pattern(pattern, syntax));
            }
            if is_total {
                break;
            }
        }
        open
    }
}

/// Converts an `Ok(…)` or `Err(…)` pattern that holds no message into a [`Pattern`]. `is_total` says that its contents
/// are assumed to match every value.
pub fn standard(written: &syn::PatTupleStruct, is_total: bool) -> Pattern {
    let part = if is_total { Pattern::Total } else { Pattern::Plain };
    let parts = written.elems.iter().cloned().map(Box::new).map(part).collect();
    let inner = Some((written.paren_token.span.join(), parts));
    Pattern::Standard { variant: written.path.segments[0].ident.clone(), inner }
}

fn ignores_the_error(pattern: &Pat) -> bool {
    let is_blank = |pattern: &Pat| matches!(pattern, Pat::Wild(_) | Pat::Rest(_));
    match pattern {
        Pat::Or(or) => or.cases.iter().all(ignores_the_error),
        _ => {
            is_blank(pattern)
                || variant(pattern, "Ok").is_some()
                || variant(pattern, "Err").is_some_and(|error| error.elems.iter().all(is_blank))
        }
    }
}
