//! Adds a `select!` in which some arm receives from a peer to a function's control-flow tree, and works out what it
//! waits for under each way that its guards can go.

use isosession_checker::{Origin, Role};
use proc_macro2::{Span, TokenTree};
use quote::ToTokens;
use syn::{Expr, ExprMacro, Pat};

use super::value::ArmValues;
use crate::lower::read::operations::patterns::{PatternRows, Proof};
use crate::lower::read::operations::recognise::{Addressee, Callee, OperationCall};
use crate::lower::read::operations::{exhaustive, receives};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{
    ArmSource, FlagValue, Placeholder, ReceiveForm, Select, SelectArm, SiteId, SiteMode, WaitSet,
};
use crate::parse::select::{ArmHead, ArmSyntax, SelectSyntax};
use crate::resolve::{PeerMethod, Scope};
use crate::source_map::Construct;
use crate::syntax::{first_span, has_word, peel, peel_mut};

/// The most arms of one `select!` that may have a guard or a refutable pattern. Each doubles the combinations of
/// enabled arms to check.
const MAX_OPTIONAL_ARMS: usize = 10;

const PEER_ARM: &str = "a peer's arm is `PATTERN = peer.recv()?` or `PATTERN = peer.next()?`";

/// The arms of a `select!` that receive from the same peer. Together they count as one receive with several patterns.
struct PeerArms {
    /// The role or member that these arms receive from. `None` for a `worker[i]` with an unknown index, which may be a
    /// different member in each arm.
    peer: Option<(Role, Addressee)>,
    site: SiteId,
    form: ReceiveForm,
    rows: PatternRows,
}

impl PeerArms {
    /// Whether an arm whose receive is written as `form` can share one receive with these arms. It can if it is written
    /// the same way, or if both have a `?`.
    fn accepts(&self, form: ReceiveForm) -> bool {
        self.form == form || self.form.is_tried && form.is_tried
    }
}

/// An arm of a `select!` of which only the part before `=>` has been processed so far.
struct PendingArm {
    source: ArmSource,
    guard: Option<Expr>,
    origin: Origin,
}

impl Reader<'_, '_> {
    /// Whether the part of a `select!` arm before `=>` seems to name a peer, in tokio's syntax or any other macro's.
    pub fn receives_from_peer(&self, head: &ArmHead, scope: Scope) -> bool {
        let scanner = self.scanner(scope);
        let is_peer = |token| matches!(&token, TokenTree::Ident(name) if matches!(scanner.peer(name), Some((_, false))));
        match head {
            ArmHead::Bound { subject, .. } => {
                scanner.scan(subject.to_token_stream()).first_operation().is_some()
            }
            ArmHead::Foreign(tokens, _) => tokens.clone().into_iter().any(|token| match token {
                TokenTree::Group(group) => group.stream().into_iter().next().is_some_and(is_peer),
                token => is_peer(token),
            }),
            ArmHead::Else(_) | ArmHead::Default(..) => false,
        }
    }

    /// Builds the control-flow tree's node for a `select!` in which some arm receives from a peer. Returns `None` after
    /// reporting an error in the part of an arm before `=>`.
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
                *flag = self.flag_condition(guard);
                self.with_unknown_successors(|reader| reader.expr(guard, Use::Value));
            }
        }
        let (mut by_peer, mut pending_arms, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, ArmSyntax { head, body }) in arms.into_iter().enumerate() {
            pending_arms.push(
                self.head(head, index, scope, &mut by_peer).filter(|_| self.cx.errors.count() == before)?,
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

    fn head(
        &mut self,
        head: ArmHead,
        index: usize,
        scope: Scope,
        by_peer: &mut Vec<PeerArms>,
    ) -> Option<PendingArm> {
        let (span, is_async, is_peer) =
            (first_span(&head), self.owner.is_async, self.receives_from_peer(&head, scope));
        let mut guard = None;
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
                if is_peer {
                    self.peer_arm(&pattern, &mut subject, index, by_peer)?
                } else if is_async {
                    self.with_unknown_successors(|reader| reader.expr(&mut subject, Use::Value));
                    let can_fail =
                        !exhaustive::seems_exhaustive(&[&[(*pattern).clone()].into_iter().collect()]);
                    let timer = self
                        .cx
                        .module
                        .imports
                        .timer(&subject, |name| self.resolution.scopes.lookup(name, scope).is_some());
                    ArmSource::Future { pattern, future: subject, can_fail, timer }
                } else {
                    let message = "a plain `fn` has no futures; its `select!` has peers' arms, `default` and `default(duration)`";
                    return self.refuse(subject, message);
                }
            }
        };
        let is_limit =
            matches!(source, ArmSource::Future { timer: Some(_), .. } | ArmSource::Default(Some(_)));
        let construct = if is_limit { Construct::Timeout } else { Construct::OutsideArm };
        Some(PendingArm { source, guard, origin: self.cx.source_map.choice(span, construct) })
    }

    fn refuse<T>(&mut self, tokens: impl ToTokens, message: impl std::fmt::Display) -> Option<T> {
        self.cx.errors.on(tokens, message);
        None
    }

    fn peer_arm(
        &mut self,
        written: &Pat,
        subject: &mut Expr,
        index: usize,
        by_peer: &mut Vec<PeerArms>,
    ) -> Option<ArmSource> {
        let (whole, is_tried) = (subject.clone(), matches!(peel(subject), Expr::Try(_)));
        let call = match peel_mut(subject) {
            Expr::Try(try_expr) => peel_mut(&mut try_expr.expr),
            call => call,
        };
        let (mut operation, peer, method) = match self.recognise(call) {
            Some(
                operation @ OperationCall {
                    callee: Callee::Peer(peer, method @ (PeerMethod::Recv | PeerMethod::Next)),
                    awaited: None,
                    timeout: None,
                    ..
                },
            ) => (operation, peer, method),
            other => return self.refuse(&whole, arm_refusal(other.as_ref(), &whole)),
        };
        // The `select!` awaits the receive, so treat it as awaited although the arm has no `.await` of its own.
        operation.awaited = self.owner.is_async.then_some(operation.method);
        self.check_operation(&operation).then(|| self.refuse_arguments(call, &operation))?;
        let form = ReceiveForm { is_next: method == PeerMethod::Next, is_tried };
        let peer = (operation.addressee != Addressee::Indexed(None)).then_some((peer, operation.addressee));
        // Arms that name the same peer are merged into one receive. Arms on the same `worker[i]` may stay separate, so
        // they are merged only if their receives are written the same way, or each has a `?`.
        let may_share =
            |arms: &PeerArms| arms.accepts(form) || !matches!(operation.addressee, Addressee::Indexed(_));
        let known = by_peer.iter().position(|arms| peer.is_some() && arms.peer == peer && may_share(arms));
        let (member, name) = self.receiver(call, &operation, known.is_none());
        if known.is_none() {
            let site = self.site(&operation, name)?;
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
            &receives::wrappers(&operation)?[usize::from(is_tried)..],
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

    /// What the `select!` waits for under each combination of enabled arms, and the source location that a trace gives
    /// for the step that chooses the combination.
    fn waits(
        &mut self,
        arms: &[PendingArm],
        flags: &[Option<FlagValue>],
        by_peer: &[PeerArms],
        span: Span,
    ) -> Option<(Vec<WaitSet>, Origin)> {
        let switch = |arm: &PendingArm| match (&arm.guard, &arm.source) {
            (Some(guard), _) => Some(first_span(guard)),
            (None, ArmSource::Future { pattern, can_fail: true, .. }) => Some(first_span(pattern)),
            _ => None,
        };
        let optional_arms: Vec<(usize, Span)> =
            arms.iter().enumerate().filter_map(|(index, arm)| Some((index, switch(arm)?))).collect();
        if let Some(&(_, span)) = optional_arms.get(MAX_OPTIONAL_ARMS) {
            let message = format!(
                "each arm with a guard, or with a pattern that can fail, is checked both on and off, so one `select!` may \
                 have {MAX_OPTIONAL_ARMS}; the limit is fixed, so bind a name and `match` in the arm"
            );
            self.cx.errors.at(span, message);
            return None;
        }
        let waits = (0..1usize << optional_arms.len()).map(|bits| {
            let is_on = |arm: usize| {
                optional_arms.iter().position(|switch| switch.0 == arm).is_none_or(|bit| bits >> bit & 1 == 0)
            };
            let needed = flags.iter().enumerate().filter_map(|(arm, flag)| match arms[arm].source {
                // A refutable pattern can also disable an arm, so a disabled arm says nothing about the flag in its
                // guard.
                ArmSource::Future { can_fail: true, .. } if !is_on(arm) => None,
                _ => flag.map(|flag| FlagValue { value: flag.value == is_on(arm), ..flag }),
            });
            WaitSet { flags: needed.collect(), ..self.waiting(arms, by_peer, &is_on) }
        });
        let waits = waits.collect();
        Some((
            waits,
            self.cx
                .source_map
                .choice(optional_arms.first().map_or(span, |switch| switch.1), Construct::Guard),
        ))
    }

    fn waiting(
        &mut self,
        arms: &[PendingArm],
        by_peer: &[PeerArms],
        is_on: &dyn Fn(usize) -> bool,
    ) -> WaitSet {
        let (mut waiting, mut can_drop_out) = (WaitSet::default(), true);
        for (index, arm) in arms.iter().enumerate().filter(|(index, _)| is_on(*index)) {
            match arm.source {
                ArmSource::Peer { form, takes_end, .. } => can_drop_out &= form.is_next && !takes_end,
                ArmSource::Future { .. } => {
                    waiting.events.push(index);
                    can_drop_out = false;
                }
                ArmSource::Default(_) => waiting.events.push(index),
                ArmSource::Else => waiting.otherwise = waiting.otherwise.or(Some(index)),
            }
        }
        waiting.otherwise = waiting.otherwise.filter(|_| can_drop_out);
        for peer_arms in by_peer {
            let own = |arm: &&PendingArm| matches!(arm.source, ArmSource::Peer { site, .. } if site == peer_arms.site);
            let proof = if arms.iter().filter(own).any(|arm| arm.guard.is_some()) {
                Proof::Needed
            } else {
                Proof::Given
            };
            if arms.iter().enumerate().any(|(index, arm)| own(&arm) && is_on(index)) {
                waiting.receives.push((peer_arms.site, self.routes(&peer_arms.rows, is_on, &[], proof)));
            }
        }
        waiting
    }
}

/// The error for an arm that uses a peer in some way other than `peer.recv()` or `peer.next()`.
fn arm_refusal(operation: Option<&OperationCall>, subject: &Expr) -> String {
    let Some(operation) = operation else {
        let is_fused = has_word(subject, "fuse");
        return format!(
            "{PEER_ARM}, with {}",
            if is_fused { "no `.fuse()`" } else { "nothing around it; do the rest in the arm" }
        );
    };
    let name = &operation.name;
    match operation.method() {
        Some(PeerMethod::Send | PeerMethod::Post | PeerMethod::TrySend) => format!(
            "a send is never an arm, since another arm could win when it is half made; `{name}.try_send(…)` sends only if \
             there is room, and `{name}.post(…)` does not wait"
        ),
        None => format!(
            "a helper is never an arm, since another arm could win between two of its messages; make its first receive the \
             arm, and call `{name}` for the rest"
        ),
        _ if operation.timeout.is_some() => {
            format!("{PEER_ARM}; give the time limit an arm of its own, as in `_ = sleep(duration) => …`")
        }
        Some(PeerMethod::Defer) => {
            "`defer` does not wait, so it is never an arm; call it in an arm's code".into()
        }
        Some(PeerMethod::Recv | PeerMethod::Next) => format!("{PEER_ARM}, with no `.await`"),
        Some(_) => format!("{PEER_ARM}; not to wait, add the arm `default => …`"),
    }
}
