//! `if`, `match`, `let`, `&&` and `||`.

use proc_macro2::Span;
use syn::{BinOp, Expr, ExprIf, ExprMatch, Local, Pat, Token, UnOp, parse_quote_spanned};

use super::immediate_failure;
use crate::lower::read::bindings::{Bindings, Meaning, bindings};
use crate::lower::read::flags::literal;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Arm, Cfg, Choice, Condition, Dispatch, Fragment, Jump, Node, Pattern, Sequence};
use crate::source_map::{Construct, near};
use crate::syntax::{attributes, first_span, is_one_of, peel, takes_anything, unraw, variant};

/// A pattern of a choice, as written. An `else` has none.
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
    /// An expression whose value is dropped. `peer.recv().await?;` takes any label, as `let _` does.
    pub fn discard(&mut self, expr: &mut Expr) {
        if self.message_in(expr).is_none() {
            return self.expr(expr, Use::Unread);
        }
        let cfg = attributes(expr).and_then(|attrs| self.cfg(attrs));
        self.under_cfg(cfg, |reader| {
            let (choice, _) =
                reader.choice(expr, &mut [Case::unguarded(None)], Span::call_site(), Construct::Branch);
            reader.code.push(Node::Match { choice, arms: vec![Arm { guard: None, body: Sequence::new() }] });
        });
    }

    pub fn local(&mut self, local: &mut Local) {
        let Some(init) = &mut local.init else { return self.scope.bind(&mut local.pat) };
        if let Some(name) = self.member(&mut init.expr) {
            return self.name_member(&local.pat, name);
        }
        if init.diverge.is_none() && self.message_in(&init.expr).is_none() {
            if self.declare_flag(local) {
                return;
            }
            let Some(init) = &mut local.init else { return };
            let used = if let Pat::Wild(_) = local.pat { Use::Unread } else { Use::Value };
            let (outcome, constructor) = (self.outcome(&init.expr), self.constructor(&init.expr));
            if let Some(message) = self.subject(&mut init.expr, used) {
                let cases = &mut [Case::unguarded(Some(&mut local.pat))];
                let (choice, mut bound) = self.take_apart(&mut init.expr, message, cases);
                self.scope.extend(bound.swap_remove(0));
                return self
                    .code
                    .push(Node::Match { choice, arms: vec![Arm { guard: None, body: Sequence::new() }] });
            }
            return match (&local.pat, outcome) {
                (Pat::Ident(name), Some(outcome))
                    if name.mutability.is_none() && takes_anything(&local.pat) =>
                {
                    self.scope.extend(vec![(unraw(&name.ident), Meaning::ResultOf(outcome))]);
                }
                _ => {
                    self.scope.bind(&mut local.pat);
                    self.note_local_type(&local.pat, constructor);
                }
            };
        }
        let mut cases = vec![Case::unguarded(Some(&mut local.pat))];
        cases.extend(init.diverge.is_some().then(|| Case::unguarded(None)));
        let (choice, mut bound) =
            self.choice(&mut init.expr, &mut cases, local.let_token.span, Construct::Branch);
        let mut arms = vec![Arm { guard: None, body: Sequence::new() }];
        if let Some((_, otherwise)) = &mut init.diverge {
            let mut body = self.sequence(|reader| reader.expr(otherwise, Use::Value));
            body.push(Node::Jump(Jump::Never));
            arms.push(Arm { guard: None, body });
        }
        self.scope.extend(bound.swap_remove(0));
        self.code.push(Node::Match { choice, arms });
    }

    pub fn if_else(&mut self, branch: &mut ExprIf, used: Use) {
        let mark = self.scope.mark();
        let test = self.test(&mut branch.cond, branch.if_token.span, Construct::Branch);
        let then = self.sequence(|reader| reader.block(&mut branch.then_branch, used));
        self.scope.unwind(mark);
        let otherwise = self.sequence(|reader| {
            branch.else_branch.iter_mut().for_each(|(_, otherwise)| reader.branch(otherwise, used));
        });
        self.code.push(Node::If { test, then, otherwise });
    }

    pub fn short_circuit(&mut self, expr: &mut Expr) {
        let span = if let Expr::Binary(binary) = expr { first_span(&binary.op) } else { first_span(expr) };
        let test = self.test(expr, span, Construct::Branch);
        self.code.push(Node::If { test, then: Sequence::new(), otherwise: Sequence::new() });
    }

    pub fn match_arms(&mut self, matching: &mut ExprMatch, used: Use) {
        let (before, mut cases) = (self.counts.steering(), Vec::new());
        for arm in &mut matching.arms {
            let cfg = self.cfg(&arm.attrs);
            cases.push(match &mut arm.pat {
                Pat::Guard(guarded) => Case { pattern: Some(&mut guarded.pat), guarded: true, cfg },
                pattern => Case { pattern: Some(pattern), guarded: false, cfg },
            });
        }
        let (choice, bound) =
            self.choice(&mut matching.expr, &mut cases, matching.match_token.span, Construct::Branch);
        let mut arms = Vec::new();
        for (arm, bound) in matching.arms.iter_mut().zip(bound) {
            let mark = self.scope.mark();
            self.scope.extend(bound);
            let guard = match &mut arm.pat {
                Pat::Guard(guarded) => Some(self.guard(&mut guarded.guard, guarded.if_token.span)),
                _ => None,
            };
            arms.push(Arm { guard, body: self.arm_body(&mut arm.body, used) });
            arm.comma.get_or_insert_default();
            self.scope.unwind(mark);
        }
        if self.counts.steering() > before {
            choice.cfgs.iter().flatten().for_each(|cfg| self.record_cfg_options(cfg));
        }
        self.code.push(Node::Match { choice, arms });
    }

    /// The arms after it are reachable in any case, so the tree does not show where a guard that fails leads.
    fn guard(&mut self, guard: &mut Expr, span: Span) -> Condition {
        let (talks, test) =
            (self.counts.talks, self.blindly(|reader| reader.test(guard, span, Construct::Branch)));
        if self.counts.talks > talks {
            let message = "a guard cannot talk to a peer, because it may run twice; use an `if` in the arm";
            self.cx.errors.at(span, message);
        }
        test
    }

    pub fn arm_body(&mut self, body: &mut Expr, used: Use) -> Sequence {
        let needs_none =
            matches!(body, Expr::Block(_)) || immediate_failure::fails(body, used == Use::Result);
        let code = self.sequence(|reader| reader.branch(body, used));
        if needs_none || !self.sees_ahead {
            return code;
        }
        let Fragment { placeholder, syntax } = self.cut(body);
        vec![Node::Checkpoint { placeholder, before: Some((syntax, code)) }]
    }

    /// Whatever a `let` in the condition binds stays in scope.
    pub fn test(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Condition {
        let is_offer_compared = matches!(&*expr, Expr::Binary(both) if self.is_offer(peel(&both.left)) && literal(&both.right).is_some());
        let mut part = |expr: &mut Expr| Box::new(self.test(expr, span, construct));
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
                if is_offer_compared =>
            {
                let test = part(left);
                if literal(right) == Some(matches!(op, BinOp::Eq(_))) { *test } else { Condition::Not(test) }
            }
            Expr::Let(test) => {
                let cases = &mut [Case::unguarded(Some(&mut test.pat)), Case::unguarded(None)];
                let (choice, mut bound) = self.choice(&mut test.expr, cases, span, construct);
                self.scope.extend(bound.swap_remove(0));
                Condition::Let(Box::new(choice))
            }
            _ => match self.question(expr) {
                Some((subject, pattern)) => self.matching_test(expr, subject, pattern, span, construct),
                None => self.plain_test(expr, span, construct),
            },
        }
    }

    /// The subject and the pattern of `matches!`, `is_err()` or the like, if that asks about a message or a `try_send`.
    fn question(&self, expr: &Expr) -> Option<(Expr, Pat)> {
        let (subject, pattern) = match expr {
            Expr::MethodCall(test) if test.args.is_empty() => {
                let span = near(test.method.span());
                let pattern = match &*test.method.to_string() {
                    "is_ok" => parse_quote_spanned!(span=> Ok(_)),
                    "is_err" => parse_quote_spanned!(span=> Err(_)),
                    "is_some" => parse_quote_spanned!(span=> Some(_)),
                    "is_none" => parse_quote_spanned!(span=> None),
                    _ => return None,
                };
                ((*test.receiver).clone(), pattern)
            }
            Expr::Macro(call) if call.mac.path.is_ident("matches") => {
                let parts = |input: syn::parse::ParseStream<'_>| {
                    let (subject, _) = (input.parse()?, input.parse::<Token![,]>()?);
                    Ok((
                        subject,
                        (Pat::parse_multi_with_leading_vert(input)?, input.parse::<Option<Token![,]>>()?).0,
                    ))
                };
                call.mac.parse_body_with(parts).ok()?
            }
            _ => return None,
        };
        let is_offer = matches!(expr, Expr::Macro(_)) && self.is_try_send(&subject);
        (is_offer || self.message_in(&subject).is_some()).then_some((subject, pattern))
    }

    fn matching_test(
        &mut self,
        expr: &mut Expr,
        mut subject: Expr,
        mut pattern: Pat,
        span: Span,
        construct: Construct,
    ) -> Condition {
        let mut matching: ExprMatch = parse_quote_spanned!(near(span)=> match () { _ => true, _ => false });
        let cases = &mut [Case::unguarded(Some(&mut pattern)), Case::unguarded(None)];
        let (choice, _) = self.choice(&mut subject, cases, span, construct);
        (*matching.expr, matching.arms[0].pat) = (subject, pattern);
        *expr = Expr::Match(matching);
        Condition::Let(Box::new(choice))
    }

    fn plain_test(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Condition {
        if let Some(test) = self.flag_test(expr, span, construct) {
            return test;
        }
        let succeeds = match &*expr {
            Expr::MethodCall(test) if is_one_of(&test.method, &["is_ok", "is_err"]) => {
                self.outcome(&test.receiver).map(|outcome| (outcome, test.method == "is_ok"))
            }
            _ => None,
        };
        let is_offer = self.is_offer(expr);
        let code = self.sequence(|reader| reader.expr(expr, Use::Value));
        match succeeds {
            None if is_offer => Condition::TrySent(code),
            Some((outcome, true)) => Condition::Succeeds(code, outcome),
            Some((outcome, false)) => Condition::Not(Box::new(Condition::Succeeds(code, outcome))),
            None => Condition::Value(code, self.cx.source_map.choice(span, construct)),
        }
    }

    /// Also gives what each case binds.
    fn choice(
        &mut self,
        subject: &mut Expr,
        cases: &mut [Case<'_>],
        span: Span,
        construct: Construct,
    ) -> (Choice, Vec<Bindings>) {
        if let Some(message) = self.message_in(subject) {
            return self.take_apart(subject, message, cases);
        }
        let bound = cases.iter_mut().map(|case| bindings(case.pattern.as_deref_mut())).collect();
        let cfgs = cases.iter().map(|case| Some(case.cfg.clone()?.1)).collect();
        let (mut open, mut patterns, mut used) = ((0..cases.len()).collect(), Vec::new(), Use::Value);
        let (outcome, offer) = (self.outcome(subject), self.offer_ways(subject, cases));
        if outcome.is_some() {
            if cases.iter().all(|case| case.pattern.as_deref().is_none_or(ignores_the_error)) {
                used = Use::Unread;
            }
            open = self.after_success(cases, &mut patterns);
        }
        let mut selected = None;
        let code = self.sequence(|reader| selected = reader.subject(subject, used));
        if let Some(message) = selected {
            let (choice, bound) = self.take_apart(subject, message, cases);
            return (Choice { subject: code, ..choice }, bound);
        }
        let origin = self.cx.source_map.choice(span, construct);
        (
            Choice {
                subject: code,
                origin,
                cfgs,
                dispatch: offer.unwrap_or(Dispatch::Value(open, outcome)),
                patterns,
            },
            bound,
        )
    }

    /// For a subject that is the `bool` of a `try_send`, or its `Result`, where each pattern is plain to read.
    fn offer_ways(&mut self, subject: &Expr, cases: &[Case<'_>]) -> Option<Dispatch> {
        let is_result = self.is_try_send(subject);
        (is_result || self.is_offer(subject)).then_some(())?;
        let reached = |value: bool| {
            let mut reached = Vec::new();
            for (index, case) in cases.iter().enumerate() {
                let takes =
                    case.pattern.as_deref().map_or(Some(true), |it| takes_bool(it, is_result, value))?;
                reached.extend(takes.then_some(index));
                if takes && !case.guarded {
                    break;
                }
            }
            Some(reached)
        };
        let dispatch = Dispatch::TrySend(reached(true)?, reached(false)?);
        (cases.iter().all(|case| case.cfg.is_none()) && self.is_acting() && self.follows_detail())
            .then_some(dispatch)
    }

    /// The cases that can be taken when the send or the helper that they match on has succeeded.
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

    pub fn cut_pattern(&mut self, written: &mut Pat, syntax: Pattern) -> Fragment<Pattern> {
        let placeholder = self.placeholder();
        *written = Pat::Verbatim(placeholder.mark());
        Fragment { placeholder, syntax }
    }
}

/// A [`variant`] whose contents are no message.
pub fn standard(written: &syn::PatTupleStruct, is_total: bool) -> Pattern {
    let part = if is_total { Pattern::Total } else { Pattern::Plain };
    let parts = written.elems.iter().cloned().map(Box::new).map(part).collect();
    let inner = Some((written.paren_token.span.join(), parts));
    Pattern::Standard { variant: written.path.segments[0].ident.clone(), inner }
}

/// Whether a pattern takes this `bool`, or with `is_result` its `Ok`. `None` if that is not plain.
fn takes_bool(pattern: &Pat, is_result: bool, value: bool) -> Option<bool> {
    match (pattern, variant(pattern, "Ok")) {
        (Pat::Wild(_), _) => Some(true),
        (Pat::Lit(syn::ExprLit { lit: syn::Lit::Bool(own), .. }), _) => Some(own.value == value),
        (_, Some(ok)) if is_result => takes_bool(ok.elems.first()?, false, value),
        _ => variant(pattern, "Err").filter(|_| is_result).map(|_| false),
    }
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
