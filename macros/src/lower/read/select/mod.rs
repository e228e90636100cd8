//! `select!`, whose arms are read as ordinary code.

mod sleeps;
mod syntax;
mod value;

use isosession_checker::{Origin, Role};
use proc_macro2::{Span, TokenTree};
use quote::ToTokens;
use syn::{Expr, Macro, Pat};

use super::patterns::{Proof, Rows};
use super::peers::{Method, Operation, Verb, Whom};
use super::scope::{self, Bindings};
use super::{Reader, Use, cover, macros, messages};
use crate::lower::site::Manner;
use crate::lower::syntax::{attributes, first_span, peel, peel_mut};
use crate::lower::tree::{Awaited, FlagId, Form, Maker, Node, Select, SelectArm, SiteId, Waiting};
use crate::parse::plain;
use crate::places::{Construct, near};
pub use sleeps::Sleeps;
use syntax::Arm;
pub use syntax::{Head, Written};
use value::Yields;

/// Each doubles the number of waits that one `select!` stands for.
const MAX_SWITCHES: usize = 10;

const PEER_ARM: &str = "a peer's arm is `PATTERN = peer.recv()?` or `PATTERN = peer.next()?`";

/// The arms that name one peer.
struct Listener {
    /// `None` for `worker[i]`, which may be another member at each mention.
    peer: Option<(Role, Whom)>,
    site: SiteId,
    form: Form,
    rows: Rows,
}

/// An arm whose body has yet to be read.
struct Draft {
    awaited: Awaited,
    guard: Option<Expr>,
    bound: Bindings,
    origin: Origin,
}

impl Reader<'_, '_> {
    /// Whether this is a `select!` that cannot be left as it is.
    pub(super) fn follows_select(&self, call: &Macro) -> bool {
        if !self.is_acting() || self.is_hollow || macros::name(call) != "select" {
            return false;
        }
        match call.parse_body::<Written>() {
            Ok(written) => {
                let matters =
                    |arm: &Arm| self.hears_peer(&arm.head) || self.steers(arm.body.to_token_stream());
                written.arms.iter().any(matters) || !self.flags_in(call).is_empty()
            }
            Err(_) => self.first_talk(call.tokens.clone()).is_some(),
        }
    }

    fn hears_peer(&self, head: &Head) -> bool {
        let is_peer = |token| matches!(&token, TokenTree::Ident(name) if self.is_peer(&plain(name)));
        match head {
            Head::Bound { subject, .. } => self.first_talk(subject.to_token_stream()).is_some(),
            Head::Foreign(tokens, _) => tokens.clone().into_iter().any(|token| match token {
                TokenTree::Group(group) => group.stream().into_iter().next().is_some_and(is_peer),
                token => is_peer(token),
            }),
            Head::Else(_) | Head::Default(..) => false,
        }
    }

    fn is_peer(&self, name: &str) -> bool {
        !self.scope.has(name) && self.cx.names.find_role(name).is_some()
    }

    /// With `yields`, an arm may give its message as its value.
    pub(super) fn select(&mut self, expr: &mut Expr, used: Use, yields: Option<&mut Yields>) {
        let Expr::Macro(call) = expr else { return };
        let mut written = match call.mac.parse_body::<Written>() {
            Ok(written) => written,
            Err(error) => {
                let message =
                    format!("this `select!` cannot be read: {error}; an arm is `PATTERN = FUTURE => CODE,`");
                return self.cx.errors.at(error.span(), message);
            }
        };
        let (attrs, span) = (std::mem::take(&mut call.attrs), first_span(&call.mac.path));
        if written.arms.iter().any(|arm| self.hears_peer(&arm.head)) {
            let maker = self.maker(&call.mac.path);
            let hole = self.cut(expr).hole;
            let select = self.own_select(written, hole, span, used, yields);
            self.code.extend(select.map(|select| Node::Select(Box::new(Select { attrs, maker, ..select }))));
        } else {
            for arm in &mut written.arms {
                if let Head::Bound { guard: Some(guard), .. } = &mut arm.head {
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

    fn maker(&self, path: &syn::Path) -> Maker {
        let is_imported =
            path.get_ident().is_some() && (self.cx.items.contains("select") || self.scope.has("select"));
        match is_imported {
            _ if path.segments.len() == 2 && path.segments[0].ident == "tokio" => Maker::Tokio(path.clone()),
            true if self.cx.imports_tokios_select => Maker::Tokio(path.clone()),
            true => Maker::Imported(path.clone()),
            false => Maker::Unknown,
        }
    }

    fn own_select(
        &mut self,
        written: Written,
        hole: crate::lower::tree::Hole,
        span: Span,
        used: Use,
        mut yields: Option<&mut Yields>,
    ) -> Option<Select> {
        let (before, mut arms) = (self.cx.errors.count(), written.arms);
        let mut flags = vec![None; arms.len()];
        for (arm, flag) in arms.iter_mut().zip(&mut flags) {
            if let Head::Bound { guard: Some(guard), .. } = &mut arm.head {
                *flag = self.flag_condition(guard);
                self.blindly(|reader| reader.expr(guard, Use::Value));
            }
        }
        let (mut listeners, mut drafts, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, Arm { head, body }) in arms.into_iter().enumerate() {
            drafts.push(self.head(head, index, &mut listeners).filter(|_| self.cx.errors.count() == before)?);
            bodies.push(body);
        }
        listeners.iter().for_each(|listener| self.settle(&listener.rows));
        let (waits, guards) = self.waits(&drafts, &flags, &listeners, span)?;
        let arms =
            drafts.into_iter().zip(bodies).map(|(Draft { awaited, guard, bound, origin }, mut body)| {
                let mark = self.scope.mark();
                self.scope.extend(bound);
                let code = match &mut yields {
                    Some(yields) => self.arm_value(&mut body, used, yields),
                    None => self.arm_body(&mut body, used),
                };
                self.scope.unwind(mark);
                SelectArm { awaited, guard, body, code, origin }
            });
        let (arms, origin) = (arms.collect(), self.cx.places.choice(span, Construct::Select));
        Some(Select {
            hole,
            attrs: Vec::new(),
            maker: Maker::Unknown,
            span,
            origin,
            is_biased: written.biased.is_some(),
            arms,
            waits,
            guards,
        })
    }

    fn head(&mut self, head: Head, index: usize, listeners: &mut Vec<Listener>) -> Option<Draft> {
        let (span, is_async) = (first_span(&head), self.owner?.is_async);
        let (mut guard, mut bound) = (None, Bindings::new());
        let awaited = match head {
            Head::Else(_) => Awaited::Else,
            Head::Default(_, Some(limit)) if is_async => {
                return self.refuse(
                    limit,
                    "in an `async fn`, a time limit is an arm like any other: `_ = sleep(duration) => …`",
                );
            }
            Head::Default(_, mut limit) => {
                limit.iter_mut().for_each(|limit| self.blindly(|reader| reader.expr(limit, Use::Value)));
                Awaited::Default(limit)
            }
            Head::Foreign(tokens, _) => {
                let message = format!(
                    "a `select!` with a peer has tokio's syntax: {PEER_ARM}, and `else` runs when every arm has dropped out"
                );
                return self.refuse(tokens, message);
            }
            Head::Bound { mut pattern, mut subject, guard: own } => {
                (guard, bound) = (own.map(|guard| *guard), scope::bindings(Some(&mut pattern)));
                if self.first_talk(subject.to_token_stream()).is_some() {
                    self.peer_arm(&pattern, &mut subject, index, listeners, &mut bound)?
                } else if is_async {
                    self.blindly(|reader| reader.expr(&mut subject, Use::Value));
                    let can_fail = !cover::seems_exhaustive(&[&[(*pattern).clone()].into_iter().collect()]);
                    let timer = self.cx.sleeps.timer(&subject, &self.scope);
                    Awaited::Future { pattern, future: subject, can_fail, timer }
                } else {
                    let message = "a plain `fn` has no futures; its `select!` has peers' arms, `default` and `default(duration)`";
                    return self.refuse(subject, message);
                }
            }
        };
        Some(Draft { awaited, guard, bound, origin: self.cx.places.choice(span, Construct::Timeout) })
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
        listeners: &mut Vec<Listener>,
        bound: &mut Bindings,
    ) -> Option<Awaited> {
        let (whole, is_tried) = (subject.clone(), matches!(peel(subject), Expr::Try(_)));
        let call = match peel_mut(subject) {
            Expr::Try(attempt) => peel_mut(&mut attempt.expr),
            call => call,
        };
        let (mut operation, peer, method) = match self.recognise(call) {
            Some(
                operation @ Operation {
                    verb: Verb::Peer(peer, method @ (Method::Recv | Method::Next)),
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
        let form = Form { is_next: method == Method::Next, is_tried };
        let (member, name) = self.receiver(call, &operation, true);
        let peer = (operation.whom != Whom::Indexed).then_some((peer, operation.whom));
        let known = listeners.iter().position(|listener| listener.peer.is_some() && listener.peer == peer);
        if known.is_none() {
            let site = self.site(&operation, name)?;
            listeners.push(Listener { peer, site, form, rows: Rows::new(site) });
        }
        let last = listeners.len() - 1;
        let listener = &mut listeners[known.unwrap_or(last)];
        if listener.form != form && !(is_tried && listener.form.is_tried) {
            return self.refuse(
                whole,
                format!("arms that name one peer take one message apart, so put `?` after each: {PEER_ARM}"),
            );
        }
        let site = &mut self.cx.sites[listener.site.0];
        (site.manner, site.sees_end) = (Manner::Races, site.sees_end || form.is_next);
        self.counts.swallows += usize::from(!is_tried);
        listener.rows.begin(index, false);
        let pattern = self.pattern(
            written,
            &messages::layers(&operation)?[usize::from(is_tried)..],
            &mut listener.rows,
        );
        bound.append(&mut listener.rows.names);
        Some(Awaited::Peer {
            site: listener.site,
            member,
            form,
            pattern,
            takes_end: listener.rows.takes_end(index),
        })
    }

    /// What it waits on for each way that its guards can go, and the place of that choice.
    fn waits(
        &mut self,
        arms: &[Draft],
        flags: &[Option<(FlagId, bool)>],
        listeners: &[Listener],
        span: Span,
    ) -> Option<(Vec<Waiting>, Origin)> {
        let switch = |arm: &Draft| match (&arm.guard, &arm.awaited) {
            (Some(guard), _) => Some(first_span(guard)),
            (None, Awaited::Future { pattern, can_fail: true, .. }) => Some(first_span(pattern)),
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
                Awaited::Future { can_fail: true, .. } if !is_on(arm) => None,
                _ => flag.map(|(flag, value)| (flag, value == is_on(arm))),
            });
            Waiting { flags: needed.collect(), ..self.waiting(arms, listeners, &is_on) }
        });
        let waits = waits.collect();
        Some((
            waits,
            self.cx.places.choice(switches.first().map_or(span, |switch| switch.1), Construct::Guard),
        ))
    }

    fn waiting(&mut self, arms: &[Draft], listeners: &[Listener], is_on: &dyn Fn(usize) -> bool) -> Waiting {
        let (mut waiting, mut can_drop_out) = (Waiting::default(), true);
        for (index, arm) in arms.iter().enumerate().filter(|(index, _)| is_on(*index)) {
            match arm.awaited {
                Awaited::Peer { form, takes_end, .. } => can_drop_out &= form.is_next && !takes_end,
                Awaited::Future { .. } => {
                    waiting.events.push(index);
                    can_drop_out = false;
                }
                Awaited::Default(_) => waiting.events.push(index),
                Awaited::Else => waiting.otherwise = waiting.otherwise.or(Some(index)),
            }
        }
        waiting.otherwise = waiting.otherwise.filter(|_| can_drop_out);
        for listener in listeners {
            let own =
                |arm: &&Draft| matches!(arm.awaited, Awaited::Peer { site, .. } if site == listener.site);
            let proof = if arms.iter().filter(own).any(|arm| arm.guard.is_some()) {
                Proof::Needed
            } else {
                Proof::Given
            };
            if arms.iter().enumerate().any(|(index, arm)| own(&arm) && is_on(index)) {
                waiting.receives.push((listener.site, self.routes(&listener.rows, is_on, &[], proof)));
            }
        }
        waiting
    }
}

/// Why a subject that talks is no arm.
fn no_arm(operation: Option<&Operation>, subject: &Expr) -> String {
    let Some(operation) = operation else {
        let is_fused = macros::mentions(subject.to_token_stream(), "fuse");
        return format!(
            "{PEER_ARM}, with {}",
            if is_fused { "no `.fuse()`" } else { "nothing around it; do the rest in the arm" }
        );
    };
    let name = &operation.name;
    match operation.method() {
        Some(Method::Send | Method::Post | Method::TrySend) => format!(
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
        Some(Method::Recv | Method::Next) => format!("{PEER_ARM}, with no `.await`"),
        Some(_) => format!("{PEER_ARM}; not to wait, add the arm `default => …`"),
    }
}
