//! Adds a receive, or a variable that holds a received message, to a function's control-flow tree, with the patterns
//! that it is matched against.

use proc_macro2::Ident;
use syn::Expr;

use super::patterns::{PatternRows, Proof};
use super::recognise::{Addressee, OperationCall};
use crate::lower::read::control::branches::Case;
use crate::lower::read::meanings::{Absence, HeldMessage, Meaning, Wrapper, WrapperKind};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Choice, Dispatch, ErrorSource, Node, Operation, SiteId, Timeout};
use crate::resolve::PeerMethod;
use crate::source_map::Construct;
use crate::syntax::{ADAPTERS, peel, peel_mut, sole_ident, without_await};

/// Methods that turn an `Option` into a `Result`.
const OK_OR_METHODS: &[&str] = &["context", "ok_or", "ok_or_else", "ok_or_eyre", "with_context"];

const FAILURE: Wrapper = Wrapper { kind: WrapperKind::Result, absence: Absence::Failure };
const PAIR: Wrapper = Wrapper { kind: WrapperKind::Pair, absence: Absence::Never };
const CLOSED: Wrapper = Wrapper { kind: WrapperKind::Option, absence: Absence::Closed };

/// An expression whose value is a received message, such as `peer.recv().await?`.
pub struct MessageExpr {
    start: MessageSource,
    /// The `Result`s, `Option`s and `(member, message)` pair that are still around the message, outermost first.
    wrappers: Vec<Wrapper>,
    /// One entry for each `?`, method call or borrow that is applied to the receive, innermost first. The entry for a
    /// `?`, `unwrap` or `expect` says which `Err` or `None` it stops at, such as a timeout. Other entries are `None`.
    steps: Vec<Option<Absence>>,
}

impl MessageExpr {
    pub fn named(name: Ident, HeldMessage { site, wrappers }: HeldMessage) -> Self {
        Self { start: MessageSource::Name(name, site), wrappers, steps: Vec::new() }
    }
}

enum MessageSource {
    Receive(OperationCall),
    Name(Ident, SiteId),
}

/// The `Result`s, `Option`s and `(member, message)` pair around the message that a receive returns, outermost first.
/// `None` if the call is not a receive.
pub fn wrappers(operation: &OperationCall) -> Option<Vec<Wrapper>> {
    let timed = operation.timeout.map(|_| Wrapper { kind: WrapperKind::Result, absence: Absence::TimedOut });
    let inner = match operation.method()? {
        PeerMethod::Recv => None,
        PeerMethod::Next => Some(CLOSED),
        PeerMethod::TryRecv | PeerMethod::RecvTimeout => {
            Some(Wrapper { kind: WrapperKind::Option, absence: Absence::TimedOut })
        }
        PeerMethod::Send
        | PeerMethod::Post
        | PeerMethod::TrySend
        | PeerMethod::Defer
        | PeerMethod::Close
        | PeerMethod::IsGone => return None,
    };
    Some(
        timed
            .into_iter()
            .chain([FAILURE])
            .chain(inner)
            .chain((operation.addressee == Addressee::Any).then_some(PAIR))
            .collect(),
    )
}

impl Reader<'_, '_> {
    pub fn message_expr(&self, expr: &Expr) -> Option<MessageExpr> {
        let expr = peel(expr);
        if let Some(operation) = self.recognise(expr) {
            return Some(MessageExpr {
                wrappers: wrappers(&operation)?,
                start: MessageSource::Receive(operation),
                steps: Vec::new(),
            });
        }
        let (inner, method) = match expr {
            Expr::Try(try_expr) => (&try_expr.expr, "?".into()),
            Expr::Reference(borrow) => (&borrow.expr, "&".into()),
            Expr::MethodCall(call) => (&call.receiver, call.method.to_string()),
            _ => {
                let name = sole_ident(expr).filter(|_| self.is_outside_closures())?;
                let Meaning::Message(message) = self.meaning(expr)? else { return None };
                return Some(MessageExpr::named(name.clone(), message.clone()));
            }
        };
        let mut subject = self.message_expr(inner)?;
        let (wrappers, mut stops) = (&mut subject.wrappers, None);
        match (&*method, wrappers.first().map(|wrapper| (wrapper.kind, wrapper.absence))) {
            ("&", _) => {}
            (_, Some((WrapperKind::Pair, _))) => return None,
            ("?" | "expect" | "unwrap", Some(_)) => stops = Some(wrappers.remove(0).absence),
            // The closure of `unwrap_or_else` cannot construct a message, so it must diverge. That does not hold if the
            // message is inside a further `Option`, since the closure could return `None`.
            ("unwrap_or_else", Some((_, absence)))
                if absence == Absence::Failure
                    || wrappers[1..].iter().all(|it| it.absence == Absence::Never) =>
            {
                wrappers.remove(0);
            }
            (_, Some((WrapperKind::Result, _))) if ADAPTERS.contains(&&*method) => {}
            ("ok", Some((WrapperKind::Result, _))) => wrappers[0].kind = WrapperKind::Option,
            (_, Some((WrapperKind::Option, _))) if OK_OR_METHODS.contains(&&*method) => {
                wrappers[0].kind = WrapperKind::Result
            }
            _ => return None,
        }
        subject.steps.push(stops);
        Some(subject)
    }

    /// If the value of a `select!` arm is a variable that holds a message, perhaps with `?` on it: adds that use to the
    /// control-flow tree, and returns the variable and its message. Otherwise does nothing.
    pub fn yield_message(&mut self, expr: &mut Expr) -> Option<(Ident, HeldMessage)> {
        let subject = self.message_expr(expr)?;
        let MessageSource::Name(name, site) = &subject.start else { return None };
        let given = (name.clone(), HeldMessage { site: *site, wrappers: subject.wrappers.clone() });
        let choice = self.match_message(expr, subject, &mut [Case::unguarded(None)]);
        self.push_single_case(choice);
        Some(given)
    }

    /// Analyses a match on a received message: the receive or variable `expr`, its patterns, and which arms each label
    /// can reach. The caller adds the result to the control-flow tree.
    pub fn match_message(&mut self, expr: &mut Expr, subject: MessageExpr, cases: &mut [Case<'_>]) -> Choice {
        let mut site = None;
        let nodes = self.sequence(|reader| site = reader.steps(expr, &subject.steps, &subject.start));
        let (origin, absences) = match &subject.start {
            MessageSource::Receive(operation) => {
                self.counts.ignores_errors += usize::from(!subject.steps.contains(&Some(Absence::Failure)));
                let absences: Vec<Absence> =
                    wrappers(operation).into_iter().flatten().map(|wrapper| wrapper.absence).collect();
                (self.cx.source_map.choice(operation.parentheses, Construct::Branch), absences)
            }
            MessageSource::Name(name, _) => {
                (self.cx.source_map.choice(name.span(), Construct::Branch), Vec::new())
            }
        };
        let (cfgs, dispatch) =
            (vec![None; cases.len()], Dispatch::Value { reachable: Vec::new(), result_of: None });
        let mut choice = Choice { subject: nodes, origin, cfgs, dispatch, patterns: Vec::new() };
        let Some(site) = site else { return choice };

        let (mut rows, errors) = (PatternRows::new(site), self.cx.errors.count());
        for (index, case) in cases.iter_mut().enumerate() {
            case.cfg.iter().for_each(|(span, _)| self.refuse_cfg(*span));
            rows.begin(index, case.guarded);
            match &mut case.pattern {
                None => rows.add_everything(&subject.wrappers),
                Some(written) => {
                    let pattern = self.pattern(written, &subject.wrappers, &mut rows);
                    choice.patterns.push(self.cut_pattern(written, pattern));
                }
            }
        }
        if let Some(wrapper) = subject
            .wrappers
            .iter()
            .find(|wrapper| wrapper.absence != Absence::Never && !rows.has(wrapper.absence))
            && self.cx.errors.count() == errors
        {
            self.cx.errors.push(self.cx.source_map.error(origin, missing_case(*wrapper)));
        }
        self.record_other_labels(&rows);
        let routes = self.routes(&rows, &|_| true, &absences, Proof::Given);
        choice.dispatch = match subject.start {
            MessageSource::Receive(operation) => {
                let span = operation.timeout.map_or(operation.method, |(span, _)| span);
                Dispatch::Receive(site, routes, self.cx.source_map.choice(span, Construct::Timeout))
            }
            MessageSource::Name(name, _) => Dispatch::Named(site, routes, name),
        };
        choice
    }

    /// Adds to the control-flow tree a receive, and then each `?` or method call that is applied to it. Returns the
    /// receive's id, unless the receive was refused.
    fn steps(&mut self, expr: &mut Expr, steps: &[Option<Absence>], start: &MessageSource) -> Option<SiteId> {
        match (peel_mut(expr), steps.split_last(), start) {
            (Expr::Try(try_expr), Some((stops, steps)), _) => {
                let site = self.steps(&mut try_expr.expr, steps, start);
                let whose =
                    if *stops == Some(Absence::Failure) { ErrorSource::Session } else { ErrorSource::Own };
                self.propagate(&mut try_expr.expr, whose);
                site
            }
            (Expr::Reference(borrow), Some((_, steps)), _) => self.steps(&mut borrow.expr, steps, start),
            (Expr::MethodCall(call), Some((_, steps)), _) => {
                let site = self.steps(&mut call.receiver, steps, start);
                call.args.iter_mut().for_each(|argument| self.without_effects(argument, call.method.span()));
                site
            }
            (_, _, MessageSource::Name(_, site)) => Some(*site),
            (expr, _, MessageSource::Receive(operation)) => self.receive(expr, operation),
        }
    }

    /// Visits an argument that is evaluated between a receive and its pattern, like `f` in
    /// `peer.recv().await.map_err(f)`. Refuses any send, receive, `break`, `return` or the like in it.
    fn without_effects(&mut self, expr: &mut Expr, blamed: proc_macro2::Span) {
        let before = self.counts.effects();
        self.with_unknown_successors(|reader| reader.expr(expr, Use::Value));
        if before != self.counts.effects() {
            let message = "this runs between a receive and its pattern, so it cannot talk or jump; compute it beforehand";
            self.cx.errors.at(blamed, message);
        }
    }

    fn receive(&mut self, expr: &mut Expr, operation: &OperationCall) -> Option<SiteId> {
        if !self.check_operation(operation) {
            return None;
        }
        let call = match (without_await(expr), operation.timeout) {
            (Expr::Call(timeout), Some((span, index))) => {
                self.without_effects(&mut timeout.args[1 - index], span);
                peel_mut(&mut timeout.args[index])
            }
            (call, _) => call,
        };
        self.refuse_arguments(call, operation);
        let mut limit = if let Expr::MethodCall(call) = call {
            call.args.first_mut().map(|limit| std::mem::replace(limit, Expr::PLACEHOLDER))
        } else {
            None
        };
        limit.iter_mut().for_each(|limit| self.without_effects(limit, operation.method));
        let (before, addressed) = (self.counts.effects(), self.receiver(call, operation, true));
        if before != self.counts.effects() {
            self.cx.errors.on(
                &operation.name,
                "this index is part of a receive, so it cannot talk or jump; compute it beforehand",
            );
        }
        let call = self.call(call, operation, addressed)?;
        let timeout = match limit {
            Some(limit) => Timeout::Within(Box::new(limit)),
            None if operation.timeout.is_some() => Timeout::Wrapped(self.cut(expr)),
            None if operation.method() == Some(PeerMethod::TryRecv) => Timeout::Immediate,
            None => Timeout::Never,
        };
        let site = call.site;
        self.push(Node::Operation(Operation::Receive(call, timeout)));
        Some(site)
    }

    pub fn misuse_message(&mut self, name: &Ident) {
        let message = format!(
            "`{name}` names a whole message, so its one use is as the subject of a `match`, `if let` or `let … else`; \
             take it apart with a pattern such as `Label(value)`, and use or send `value`"
        );
        self.cx.errors.on(name, message);
    }
}

/// The error for patterns that miss the `None` or the `Err` of a receive. rustc would report that too, but in terms of
/// a generated enum.
fn missing_case(Wrapper { kind, absence }: Wrapper) -> String {
    let pattern = if kind == WrapperKind::Option { "None" } else { "Err(_)" };
    let (when, instead) = match absence {
        Absence::Failure => ("the session has aborted", "put `?` after the receive"),
        Absence::Closed => ("the peer has ended", "use `recv()` if a message must come"),
        Absence::TimedOut | Absence::Never => {
            ("nothing has come in time", "use a plain `recv()` to wait for as long as it takes")
        }
    };
    format!(
        "no pattern takes the `{pattern}` that this gives when {when}; add an arm or an `else` for it, or {instead}"
    )
}
