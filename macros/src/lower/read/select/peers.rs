//! `select!`, whose arms are read as ordinary code.

use isosession_checker::{Origin, Role};
use proc_macro2::{Span, TokenTree};
use quote::ToTokens;
use syn::{Expr, Macro, Pat};

use super::value::Yields;
use crate::lower::read::bindings::{Bindings, bindings};
use crate::lower::read::macros;
use crate::lower::read::operations::patterns::{Proof, Rows};
use crate::lower::read::operations::recognise::{Addressee, Callee, OperationCall, PeerMethod};
use crate::lower::read::operations::{exhaustive, receives};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{
    ArmSource, FlagId, Node, Placeholder, ReceiveForm, Select, SelectArm, SelectMacro, SiteId, SiteMode,
    WaitSet,
};
use crate::parse::select::{ArmHead, ArmSyntax, SelectSyntax};
use crate::source_map::{Construct, near};
use crate::syntax::{attributes, first_span, peel, peel_mut, unraw};

/// Each doubles the number of waits that one `select!` stands for.
const MAX_SWITCHES: usize = 10;

const PEER_ARM: &str = "a peer's arm is `PATTERN = peer.recv()?` or `PATTERN = peer.next()?`";

/// The arms that name one peer.
struct PeerArms {
    /// `None` for `worker[i]`, which may be another member at each mention.
    peer: Option<(Role, Addressee)>,
    site: SiteId,
    form: ReceiveForm,
    rows: Rows,
}

/// An arm whose body has yet to be read.
struct PendingArm {
    awaited: ArmSource,
    guard: Option<Expr>,
    bound: Bindings,
    origin: Origin,
}

impl Reader<'_, '_> {
    /// Whether this is a `select!` that cannot be left as it is.
    pub fn follows_select(&self, call: &Macro) -> bool {
        if !self.is_acting() || self.is_hollow || macros::name(call) != "select" {
            return false;
        }
        match call.parse_body::<SelectSyntax>() {
            Ok(written) => {
                let matters =
                    |arm: &ArmSyntax| self.hears_peer(&arm.head) || self.steers(arm.body.to_token_stream());
                written.arms.iter().any(matters) || !self.flags_in(call).is_empty()
            }
            Err(_) => self.first_talk(call.tokens.clone()).is_some(),
        }
    }

    fn hears_peer(&self, head: &ArmHead) -> bool {
        let is_peer = |token| matches!(&token, TokenTree::Ident(name) if self.is_peer(&unraw(name)));
        match head {
            ArmHead::Bound { subject, .. } => self.first_talk(subject.to_token_stream()).is_some(),
            ArmHead::Foreign(tokens, _) => tokens.clone().into_iter().any(|token| match token {
                TokenTree::Group(group) => group.stream().into_iter().next().is_some_and(is_peer),
                token => is_peer(token),
            }),
            ArmHead::Else(_) | ArmHead::Default(..) => false,
        }
    }

    fn is_peer(&self, name: &str) -> bool {
        !self.scope.has(name) && self.cx.names.find_role(name).is_some()
    }

    /// With `yields`, an arm may give its message as its value.
    pub fn select(&mut self, expr: &mut Expr, used: Use, yields: Option<&mut Yields>) {
        let Expr::Macro(call) = expr else { return };
        let mut written = match call.mac.parse_body::<SelectSyntax>() {
            Ok(written) => written,
            Err(error) => {
                let message =
                    format!("this `select!` cannot be read: {error}; an arm is `PATTERN = FUTURE => CODE,`");
                return self.cx.errors.at(error.span(), message);
            }
        };
        let (attrs, span) = (std::mem::take(&mut call.attrs), first_span(&call.mac.path));
        if written.arms.iter().any(|arm| self.hears_peer(&arm.head)) {
            let select_macro = self.select_macro(&call.mac.path);
            let placeholder = self.cut(expr).placeholder;
            let select = self.own_select(written, placeholder, span, used, yields);
            self.code.extend(
                select.map(|select| Node::Select(Box::new(Select { attrs, select_macro, ..select }))),
            );
        } else {
            for arm in &mut written.arms {
                if let ArmHead::Bound { guard: Some(guard), .. } = &mut arm.head {
                    self.read_flags(guard);
                }
            }
            (*expr, self.is_hollow) = (written.into_match(call.mac.clone()), true);
            self.branch(expr, used);
            attributes(expr).into_iter().for_each(|own| own.clone_from(&attrs));
            if let Expr::Match(matching) = expr {
                // The user's macro has matched each pattern once already.
                matching.arms.push(syn::parse_quote_spanned!(near(span)=> _ => self::__rt::unreached(),));
            }
        }
    }

    fn select_macro(&self, path: &syn::Path) -> SelectMacro {
        let is_imported =
            path.get_ident().is_some() && (self.cx.items.contains("select") || self.scope.has("select"));
        match is_imported {
            _ if path.segments.len() == 2 && path.segments[0].ident == "tokio" => {
                SelectMacro::Tokio(path.clone())
            }
            true if self.cx.imports_tokios_select => SelectMacro::Tokio(path.clone()),
            true => SelectMacro::Imported(path.clone()),
            false => SelectMacro::Unknown,
        }
    }

    fn own_select(
        &mut self,
        written: SelectSyntax,
        placeholder: Placeholder,
        span: Span,
        used: Use,
        mut yields: Option<&mut Yields>,
    ) -> Option<Select> {
        let (before, mut arms) = (self.cx.errors.count(), written.arms);
        let mut flags = vec![None; arms.len()];
        for (arm, flag) in arms.iter_mut().zip(&mut flags) {
            if let ArmHead::Bound { guard: Some(guard), .. } = &mut arm.head {
                *flag = self.flag_condition(guard);
                self.blindly(|reader| reader.expr(guard, Use::Value));
            }
        }
        let (mut by_peer, mut drafts, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, ArmSyntax { head, body }) in arms.into_iter().enumerate() {
            drafts.push(self.head(head, index, &mut by_peer).filter(|_| self.cx.errors.count() == before)?);
            bodies.push(body);
        }
        by_peer.iter().for_each(|peer_arms| self.settle(&peer_arms.rows));
        let (waits, guards) = self.waits(&drafts, &flags, &by_peer, span)?;
        let arms =
            drafts.into_iter().zip(bodies).map(|(PendingArm { awaited, guard, bound, origin }, mut body)| {
                let mark = self.scope.mark();
                self.scope.extend(bound);
                let code = match &mut yields {
                    Some(yields) => self.arm_value(&mut body, used, yields),
                    None => self.arm_body(&mut body, used),
                };
                self.scope.unwind(mark);
                SelectArm { awaited, guard, body, code, origin }
            });
        let (arms, origin) = (arms.collect(), self.cx.source_map.choice(span, Construct::Select));
        Some(Select {
            placeholder,
            attrs: Vec::new(),
            select_macro: SelectMacro::Unknown,
            span,
            origin,
            is_biased: written.biased.is_some(),
            arms,
            waits,
            guards,
        })
    }

    fn head(&mut self, head: ArmHead, index: usize, by_peer: &mut Vec<PeerArms>) -> Option<PendingArm> {
        let (span, is_async) = (first_span(&head), self.owner?.is_async);
        let (mut guard, mut bound) = (None, Bindings::new());
        let awaited = match head {
            ArmHead::Else(_) => ArmSource::Else,
            ArmHead::Default(_, Some(limit)) if is_async => {
                return self.refuse(
                    limit,
                    "in an `async fn`, a time limit is an arm like any other: `_ = sleep(duration) => …`",
                );
            }
            ArmHead::Default(_, mut limit) => {
                limit.iter_mut().for_each(|limit| self.blindly(|reader| reader.expr(limit, Use::Value)));
                ArmSource::Default(limit)
            }
            ArmHead::Foreign(tokens, _) => {
                let message = format!(
                    "a `select!` with a peer has tokio's syntax: {PEER_ARM}, and `else` runs when every arm has dropped out"
                );
                return self.refuse(tokens, message);
            }
            ArmHead::Bound { mut pattern, mut subject, guard: own } => {
                (guard, bound) = (own.map(|guard| *guard), bindings(Some(&mut pattern)));
                if self.first_talk(subject.to_token_stream()).is_some() {
                    self.peer_arm(&pattern, &mut subject, index, by_peer, &mut bound)?
                } else if is_async {
                    self.blindly(|reader| reader.expr(&mut subject, Use::Value));
                    let can_fail =
                        !exhaustive::seems_exhaustive(&[&[(*pattern).clone()].into_iter().collect()]);
                    let timer = self.cx.sleeps.timer(&subject, &self.scope);
                    ArmSource::Future { pattern, future: subject, can_fail, timer }
                } else {
                    let message = "a plain `fn` has no futures; its `select!` has peers' arms, `default` and `default(duration)`";
                    return self.refuse(subject, message);
                }
            }
        };
        Some(PendingArm {
            awaited,
            guard,
            bound,
            origin: self.cx.source_map.choice(span, Construct::Timeout),
        })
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
        bound: &mut Bindings,
    ) -> Option<ArmSource> {
        let (whole, is_tried) = (subject.clone(), matches!(peel(subject), Expr::Try(_)));
        let call = match peel_mut(subject) {
            Expr::Try(attempt) => peel_mut(&mut attempt.expr),
            call => call,
        };
        let (mut operation, peer, method) = match self.recognise(call) {
            Some(
                operation @ OperationCall {
                    callee: Callee::Peer(peer, method @ (PeerMethod::Recv | PeerMethod::Next)),
                    awaited: None,
                    timed: None,
                    ..
                },
            ) => (operation, peer, method),
            other => return self.refuse(&whole, no_arm(other.as_ref(), &whole)),
        };
        // The `select!` awaits it.
        operation.awaited = self.owner?.is_async.then_some(operation.method);
        self.admit(&operation).then(|| self.refuse_arguments(call, &operation))?;
        let form = ReceiveForm { is_next: method == PeerMethod::Next, is_tried };
        let (member, name) = self.receiver(call, &operation, true);
        let peer = (operation.whom != Addressee::Indexed).then_some((peer, operation.whom));
        let known = by_peer.iter().position(|peer_arms| peer_arms.peer.is_some() && peer_arms.peer == peer);
        if known.is_none() {
            let site = self.site(&operation, name)?;
            by_peer.push(PeerArms { peer, site, form, rows: Rows::new(site) });
        }
        let last = by_peer.len() - 1;
        let peer_arms = &mut by_peer[known.unwrap_or(last)];
        if peer_arms.form != form && !(is_tried && peer_arms.form.is_tried) {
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
            &receives::layers(&operation)?[usize::from(is_tried)..],
            &mut peer_arms.rows,
        );
        bound.append(&mut peer_arms.rows.names);
        Some(ArmSource::Peer {
            site: peer_arms.site,
            member,
            form,
            pattern,
            takes_end: peer_arms.rows.takes_end(index),
        })
    }

    /// What it waits on for each way that its guards can go, and the place of that choice.
    fn waits(
        &mut self,
        arms: &[PendingArm],
        flags: &[Option<(FlagId, bool)>],
        by_peer: &[PeerArms],
        span: Span,
    ) -> Option<(Vec<WaitSet>, Origin)> {
        let switch = |arm: &PendingArm| match (&arm.guard, &arm.awaited) {
            (Some(guard), _) => Some(first_span(guard)),
            (None, ArmSource::Future { pattern, can_fail: true, .. }) => Some(first_span(pattern)),
            _ => None,
        };
        let switches: Vec<(usize, Span)> =
            arms.iter().enumerate().filter_map(|(index, arm)| Some((index, switch(arm)?))).collect();
        if let Some(&(_, span)) = switches.get(MAX_SWITCHES) {
            let message = format!(
                "each arm with a guard, or with a pattern that can fail, is checked both on and off, so one `select!` may \
                 have {MAX_SWITCHES}; the limit is fixed, so bind a name and `match` in the arm"
            );
            self.cx.errors.at(span, message);
            return None;
        }
        let waits = (0..1usize << switches.len()).map(|bits| {
            let is_on = |arm: usize| {
                switches.iter().position(|switch| switch.0 == arm).is_none_or(|bit| bits >> bit & 1 == 0)
            };
            let needed = flags.iter().enumerate().filter_map(|(arm, flag)| match arms[arm].awaited {
                // Its pattern can turn it off too.
                ArmSource::Future { can_fail: true, .. } if !is_on(arm) => None,
                _ => flag.map(|(flag, value)| (flag, value == is_on(arm))),
            });
            WaitSet { flags: needed.collect(), ..self.waiting(arms, by_peer, &is_on) }
        });
        let waits = waits.collect();
        Some((
            waits,
            self.cx.source_map.choice(switches.first().map_or(span, |switch| switch.1), Construct::Guard),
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
            match arm.awaited {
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
            let own = |arm: &&PendingArm| matches!(arm.awaited, ArmSource::Peer { site, .. } if site == peer_arms.site);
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

/// Why a subject that talks is no arm.
fn no_arm(operation: Option<&OperationCall>, subject: &Expr) -> String {
    let Some(operation) = operation else {
        let is_fused = macros::mentions(subject.to_token_stream(), "fuse");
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
        _ if operation.timed.is_some() => {
            format!("{PEER_ARM}; give the time limit an arm of its own, as in `_ = sleep(duration) => …`")
        }
        Some(PeerMethod::Recv | PeerMethod::Next) => format!("{PEER_ARM}, with no `.await`"),
        Some(_) => format!("{PEER_ARM}; not to wait, add the arm `default => …`"),
    }
}
