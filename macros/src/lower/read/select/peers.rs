//! Adds a `select!` in which some arm waits for a peer or a token, or is `#[may_never]`, to a function's control-flow
//! tree.

use proc_macro2::TokenTree;
use quote::ToTokens;
use syn::{Attribute, Expr, ExprMacro, Pat};

use super::refusals::{PEER_ARM, arm_refusal, may_never_refusal};
use super::value::ArmValues;
use super::waits::{PeerArms, PendingArm};
use crate::lower::read::operations::patterns::PatternRows;
use crate::lower::read::operations::recognise::{Addressee, Callee, OperationCall};
use crate::lower::read::operations::{exhaustive, receives};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{ArmSource, FlagValue, Placeholder, ReceiveForm, Select, SelectArm, SiteMode};
use crate::parse::select::{ArmHead, ArmSyntax, SelectSyntax};
use crate::resolve::{MentionKind, PeerMethod, Scope};
use crate::source_map::Construct;
use crate::syntax::{first_span, peel, peel_mut};

/// The subject of an arm without its `?`, if it has one.
fn without_try(subject: &mut Expr) -> &mut Expr {
    match peel_mut(subject) {
        Expr::Try(try_expr) => peel_mut(&mut try_expr.expr),
        call => call,
    }
}

impl Reader<'_, '_> {
    /// Whether the check must see what a `select!` arm waits for: the arm is `#[may_never]`, or its part before `=>`
    /// seems to name a peer or a token, in tokio's syntax or any other macro's.
    pub fn is_checked_wait(&self, arm: &ArmSyntax, scope: Scope) -> bool {
        let scanner = self.scanner(scope);
        let is_peer = |token| matches!(&token, TokenTree::Ident(name) if matches!(scanner.peer(name), Some((_, false))));
        match &arm.head {
            _ if arm.may_never.is_some() => true,
            ArmHead::Bound { subject, .. } => {
                let scan = scanner.scan(subject.to_token_stream());
                scan.first_operation().is_some() || scan.passes_token
            }
            ArmHead::Foreign(tokens, _) => tokens.clone().into_iter().any(|token| match token {
                TokenTree::Group(group) => group.stream().into_iter().next().is_some_and(is_peer),
                token => is_peer(token),
            }),
            ArmHead::Else(_) | ArmHead::Default(..) => false,
        }
    }

    /// Builds the control-flow tree's node for a `select!` with such an arm. Returns `None` after reporting an error
    /// in the part of an arm before `=>`.
    pub fn peer_select(
        &mut self,
        call: ExprMacro,
        written: SelectSyntax,
        placeholder: Placeholder,
        used: Use,
        mut values: Option<&mut ArmValues>,
    ) -> Option<Select> {
        let (span, scope) = (first_span(&call.mac.path), self.resolution.macro_scope(&call.mac));
        let is_local = self.resolution.scopes.lookup("select", scope).is_some();
        let select_macro = self.cx.module.imports.select_macro(&call.mac.path, is_local);
        let (before, mut arms) = (self.cx.errors.count(), written.arms);
        let mut flags = vec![None; arms.len()];
        for (arm, flag) in arms.iter_mut().zip(&mut flags) {
            if let ArmHead::Bound { guard: Some(guard), .. } = &mut arm.head {
                *flag = self.select_guard(guard, scope);
            }
        }
        let (mut by_peer, mut pending_arms, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, ArmSyntax { may_never, head, body }) in arms.into_iter().enumerate() {
            pending_arms.push(
                self.head(head, may_never, index, scope, &mut by_peer)
                    .filter(|_| self.cx.errors.count() == before)?,
            );
            bodies.push(body);
        }
        by_peer.iter().for_each(|peer_arms| self.record_other_labels(&peer_arms.rows));
        let (waits, guards) = self.waits(&pending_arms, &flags, &by_peer, span)?;
        let arms =
            pending_arms.into_iter().zip(bodies).map(|(PendingArm { source, guard, origin }, mut body)| {
                let nodes = match &mut values {
                    Some(values) => self.arm_value(&mut body, used, values),
                    None => self.arm_body(&mut body, used),
                };
                SelectArm { source, guard, body, nodes, origin }
            });
        let (arms, origin) = (arms.collect(), self.cx.source_map.choice(span, Construct::Select));
        Some(Select {
            placeholder,
            attrs: call.attrs,
            select_macro,
            span,
            origin,
            is_biased: written.biased.is_some(),
            arms,
            waits,
            guards,
        })
    }

    /// Adds the guard of an arm to the control-flow tree. Returns the flag, if there is one, whose value says whether
    /// the guard holds.
    fn select_guard(&mut self, guard: &mut Expr, scope: Scope) -> Option<FlagValue> {
        if self.scanner(scope).scan(guard.to_token_stream()).tests_token() {
            let condition = self.condition(guard, first_span(guard), Construct::Guard);
            return self.save_condition(condition).map(|flag| FlagValue { flag, value: true });
        }
        let flag = self.flag_condition(guard);
        self.with_unknown_successors(|reader| reader.expr(guard, Use::Value));
        flag
    }

    /// Whether the subject of an arm is meant to wait for a peer or a token. If a token is used deeper inside it, the
    /// subject is read as any other expression, which reports a misuse.
    fn is_operation(&self, subject: &mut Expr, scope: Scope) -> bool {
        let scan = self.scanner(scope).scan(subject.to_token_stream());
        let kind = scan.first_operation().map(|mention| mention.kind);
        matches!(kind, Some(MentionKind::Peer | MentionKind::Helper { .. }))
            || self.recognise(without_try(subject)).is_some_and(|it| matches!(it.callee, Callee::Token(..)))
    }

    fn head(
        &mut self,
        head: ArmHead,
        may_never: Option<Attribute>,
        index: usize,
        scope: Scope,
        by_peer: &mut Vec<PeerArms>,
    ) -> Option<PendingArm> {
        let (span, is_async) = (first_span(&head), self.owner.is_async);
        let (mut guard, mut origin) = (None, None);
        let source = match head {
            ArmHead::Else(_) => ArmSource::Else,
            ArmHead::Default(_, Some(limit)) if is_async => {
                return self.refuse(
                    limit,
                    "in an `async fn`, a time limit is an arm like any other: `_ = sleep(duration) => …`",
                );
            }
            ArmHead::Default(_, mut limit) => {
                limit
                    .iter_mut()
                    .for_each(|limit| self.with_unknown_successors(|reader| reader.expr(limit, Use::Value)));
                ArmSource::Default(limit)
            }
            ArmHead::Foreign(tokens, _) => {
                let message = format!(
                    "a `select!` with a peer has tokio's syntax: {PEER_ARM}, and `else` runs when every arm has dropped out"
                );
                return self.refuse(tokens, message);
            }
            ArmHead::Bound { pattern, mut subject, guard: own } => {
                guard = own.map(|guard| *guard);
                if self.is_operation(&mut subject, scope) {
                    let operation = self.arm_operation(&mut subject)?;
                    let is_tried = matches!(peel(&subject), Expr::Try(_));
                    if operation.gives_unit() {
                        origin = Some(self.origin(&operation));
                        self.send_or_token_arm(&pattern, without_try(&mut subject), &operation, is_tried)?
                    } else {
                        self.receive_arm(&pattern, &mut subject, &operation, index, by_peer)?
                    }
                } else if is_async {
                    self.with_unknown_successors(|reader| reader.expr(&mut subject, Use::Value));
                    let can_fail =
                        !exhaustive::seems_exhaustive(&[&[(*pattern).clone()].into_iter().collect()]);
                    let timer = self
                        .cx
                        .module
                        .imports
                        .timer(&subject, |name| self.resolution.scopes.lookup(name, scope).is_some());
                    self.counts.operations += usize::from(may_never.is_some());
                    ArmSource::Future {
                        pattern,
                        future: subject,
                        can_fail,
                        timer,
                        may_never: may_never.is_some(),
                    }
                } else {
                    let message = "a plain `fn` has no futures; its `select!` has peers' arms, `default` and `default(duration)`";
                    return self.refuse(subject, message);
                }
            }
        };
        if let Some(attribute) = may_never
            && let Some(message) = may_never_refusal(&attribute, &source)
        {
            return self.refuse(attribute, message);
        }
        let is_limit =
            matches!(source, ArmSource::Future { timer: Some(_), .. } | ArmSource::Default(Some(_)));
        let construct = if is_limit { Construct::Timeout } else { Construct::OutsideArm };
        let origin = origin.unwrap_or_else(|| self.cx.source_map.choice(span, construct));
        Some(PendingArm { source, guard, origin })
    }

    fn refuse<T>(&mut self, tokens: impl ToTokens, message: impl std::fmt::Display) -> Option<T> {
        self.cx.errors.on(tokens, message);
        None
    }

    /// The receive, the send or the `cancelled()` that is the subject of an arm. `None` after reporting an error.
    fn arm_operation(&mut self, subject: &mut Expr) -> Option<OperationCall> {
        let is_arm = |operation: &OperationCall| {
            let is_helper = matches!(operation.callee, Callee::Helper(_));
            operation.is_awaitable()
                && !is_helper
                && operation.awaited.is_none()
                && operation.timeout.is_none()
        };
        let mut operation = match self.recognise(without_try(subject)) {
            Some(operation) if is_arm(&operation) => operation,
            other => return self.refuse(&*subject, arm_refusal(other.as_ref(), subject)),
        };
        if let Expr::Try(attempt) = peel(subject) {
            self.check_question_mark(attempt.question_token.span);
        }
        // The `select!` awaits the operation, so treat it as awaited although the arm has no `.await` of its own.
        operation.awaited = self.owner.is_async.then_some(operation.method);
        self.check_operation(&operation).then_some(operation)
    }

    fn receive_arm(
        &mut self,
        written: &Pat,
        subject: &mut Expr,
        operation: &OperationCall,
        index: usize,
        by_peer: &mut Vec<PeerArms>,
    ) -> Option<ArmSource> {
        let Callee::Peer(peer, method) = operation.callee else { return None };
        let (whole, is_tried) = (subject.clone(), matches!(peel(subject), Expr::Try(_)));
        let call = without_try(subject);
        self.refuse_arguments(call, operation);
        let form = ReceiveForm { is_next: method == PeerMethod::Next, is_tried };
        let peer = (operation.addressee != Addressee::Indexed(None)).then_some((peer, operation.addressee));
        // Arms that name the same peer are merged into one receive. Arms on the same `worker[i]` may stay separate, so
        // they are merged only if their receives are written the same way, or each has a `?`.
        let may_share =
            |arms: &PeerArms| arms.accepts(form) || !matches!(operation.addressee, Addressee::Indexed(_));
        let known = by_peer.iter().position(|arms| peer.is_some() && arms.peer == peer && may_share(arms));
        let (member, name) = self.receiver(call, operation, known.is_none());
        if known.is_none() {
            let site = self.site(operation, name)?;
            by_peer.push(PeerArms { peer, site, form, rows: PatternRows::new(site) });
        }
        let last = by_peer.len() - 1;
        let peer_arms = &mut by_peer[known.unwrap_or(last)];
        if !peer_arms.accepts(form) {
            return self.refuse(
                whole,
                format!("arms that name one peer take one message apart, so put `?` after each: {PEER_ARM}"),
            );
        }
        let site = &mut self.cx.sites[peer_arms.site.0];
        (site.mode, site.sees_end) = (SiteMode::Races, site.sees_end || form.is_next);
        self.counts.ignores_errors += usize::from(!is_tried);
        peer_arms.rows.begin(index, false);
        let pattern = self.pattern(
            written,
            &receives::wrappers(operation)?[usize::from(is_tried)..],
            &mut peer_arms.rows,
        );

        Some(ArmSource::Peer {
            site: peer_arms.site,
            member,
            form,
            pattern,
            takes_end: peer_arms.rows.takes_end(index),
        })
    }
}
