//! A message as the subject of some patterns.

use proc_macro2::Ident;
use syn::Expr;

use super::patterns::{Proof, Rows};
use super::recognise::{Addressee, OperationCall, PeerMethod};
use crate::lower::read::bindings::{Bindings, Layer, Message, Miss, Wrapper, bindings};
use crate::lower::read::control::branches::Case;
use crate::lower::read::reader::{CFG_REFUSAL, Reader, Use};
use crate::lower::tree::{Arm, Choice, Dispatch, ErrorSource, Node, Operation, SiteId, Timeout};
use crate::source_map::Construct;
use crate::syntax::{ADAPTERS, call_of, peel, peel_mut, single, unraw};

/// Methods that turn an `Option` into a `Result`.
const REQUIRES: &[&str] = &["context", "ok_or", "ok_or_else", "ok_or_eyre", "with_context"];

const FAILURE: Layer = Layer { wrapper: Wrapper::Result, miss: Miss::Failure };
const PAIR: Layer = Layer { wrapper: Wrapper::Pair, miss: Miss::Never };
const CLOSED: Layer = Layer { wrapper: Wrapper::Option, miss: Miss::Closed };

/// A subject that is a message.
pub struct Subject {
    start: Start,
    /// What the patterns still have to take off, outermost first.
    layers: Vec<Layer>,
    /// The `?`s, methods and borrows around its start, innermost first, each with the miss at which it stops control.
    steps: Vec<Option<Miss>>,
}

impl Subject {
    pub fn named(name: Ident, Message { site, layers }: Message) -> Self {
        Self { start: Start::Name(name, site), layers, steps: Vec::new() }
    }
}

enum Start {
    Receive(OperationCall),
    Name(Ident, SiteId),
}

/// What a receive puts around its message.
pub fn layers(operation: &OperationCall) -> Option<Vec<Layer>> {
    let timeout = operation.timed.map(|_| Layer { wrapper: Wrapper::Result, miss: Miss::TimedOut });
    let inner = match operation.method()? {
        PeerMethod::Recv => None,
        PeerMethod::Next => Some(CLOSED),
        PeerMethod::TryRecv | PeerMethod::RecvTimeout => {
            Some(Layer { wrapper: Wrapper::Option, miss: Miss::TimedOut })
        }
        PeerMethod::Send | PeerMethod::Post | PeerMethod::TrySend | PeerMethod::IsGone => return None,
    };
    Some(
        timeout
            .into_iter()
            .chain([FAILURE])
            .chain(inner)
            .chain((operation.whom == Addressee::Any).then_some(PAIR))
            .collect(),
    )
}

impl Reader<'_, '_> {
    pub fn message_in(&self, expr: &Expr) -> Option<Subject> {
        let expr = peel(expr);
        if let Some(operation) = self.recognise(expr) {
            return Some(Subject {
                layers: layers(&operation)?,
                start: Start::Receive(operation),
                steps: Vec::new(),
            });
        }
        let (inner, method) = match expr {
            Expr::Try(attempt) => (&attempt.expr, "?".into()),
            Expr::Reference(borrow) => (&borrow.expr, "&".into()),
            Expr::MethodCall(call) => (&call.receiver, call.method.to_string()),
            _ => {
                let name = single(expr).filter(|_| self.is_acting())?;
                return Some(Subject::named(name.clone(), self.scope.message(&unraw(name))?.clone()));
            }
        };
        let mut subject = self.message_in(inner)?;
        let (layers, mut stops) = (&mut subject.layers, None);
        match (&*method, layers.first().map(|layer| (layer.wrapper, layer.miss))) {
            ("&", _) => {}
            (_, Some((Wrapper::Pair, _))) => return None,
            ("?" | "expect" | "unwrap", Some(_)) => stops = Some(layers.remove(0).miss),
            // Its closure cannot make a message, so it diverges. It could make a `None`.
            ("unwrap_or_else", Some((_, miss)))
                if miss == Miss::Failure || layers[1..].iter().all(|it| it.miss == Miss::Never) =>
            {
                layers.remove(0);
            }
            (_, Some((Wrapper::Result, _))) if ADAPTERS.contains(&&*method) => {}
            ("ok", Some((Wrapper::Result, _))) => layers[0].wrapper = Wrapper::Option,
            (_, Some((Wrapper::Option, _))) if REQUIRES.contains(&&*method) => {
                layers[0].wrapper = Wrapper::Result
            }
            _ => return None,
        }
        subject.steps.push(stops);
        Some(subject)
    }

    /// Reads a name for a message, with any `?` on it, as a value that is taken apart further on. Gives nothing, and
    /// does nothing, for any other expression.
    pub fn hand_on(&mut self, expr: &mut Expr) -> Option<(Ident, Message)> {
        let subject = self.message_in(expr)?;
        let Start::Name(name, site) = &subject.start else { return None };
        let given = (name.clone(), Message { site: *site, layers: subject.layers.clone() });
        let (choice, _) = self.take_apart(expr, subject, &mut [Case::unguarded(None)]);
        self.code.push(Node::Match { choice, arms: vec![Arm { guard: None, body: Vec::new() }] });
        Some(given)
    }

    /// Also gives what each case binds.
    pub fn take_apart(
        &mut self,
        expr: &mut Expr,
        subject: Subject,
        cases: &mut [Case<'_>],
    ) -> (Choice, Vec<Bindings>) {
        let mut site = None;
        let code = self.sequence(|reader| site = reader.steps(expr, &subject.steps, &subject.start));
        let (origin, misses) = match &subject.start {
            Start::Receive(operation) => {
                self.counts.ignores_errors += usize::from(!subject.steps.contains(&Some(Miss::Failure)));
                let misses: Vec<Miss> =
                    layers(operation).into_iter().flatten().map(|layer| layer.miss).collect();
                (self.cx.source_map.choice(operation.parentheses, Construct::Branch), misses)
            }
            Start::Name(name, _) => (self.cx.source_map.choice(name.span(), Construct::Branch), Vec::new()),
        };
        let (cfgs, dispatch) = (vec![None; cases.len()], Dispatch::Value(Vec::new(), None));
        let mut choice = Choice { subject: code, origin, cfgs, dispatch, patterns: Vec::new() };
        let mut bound: Vec<_> = cases.iter_mut().map(|case| bindings(case.pattern.as_deref_mut())).collect();
        let Some(site) = site else { return (choice, bound) };

        let (mut rows, errors) = (Rows::new(site), self.cx.errors.count());
        for (index, case) in cases.iter_mut().enumerate() {
            case.cfg.iter().for_each(|(span, _)| self.cx.errors.at(*span, CFG_REFUSAL));
            rows.begin(index, case.guarded);
            match &mut case.pattern {
                None => rows.add_everything(&subject.layers),
                Some(written) => {
                    let pattern = self.pattern(written, &subject.layers, &mut rows);
                    choice.patterns.push(self.cut_pattern(written, pattern));
                }
            }
            bound[index].append(&mut rows.names);
        }
        if let Some(layer) =
            subject.layers.iter().find(|layer| layer.miss != Miss::Never && !rows.has(layer.miss))
            && self.cx.errors.count() == errors
        {
            self.cx.errors.push(self.cx.source_map.error(origin, missing_case(*layer)));
        }
        self.settle(&rows);
        let routes = self.routes(&rows, &|_| true, &misses, Proof::Given);
        choice.dispatch = match subject.start {
            Start::Receive(operation) => {
                let span = operation.timed.map_or(operation.method, |(span, _)| span);
                Dispatch::Receive(site, routes, self.cx.source_map.choice(span, Construct::Timeout))
            }
            Start::Name(name, _) => Dispatch::Named(site, routes, name),
        };
        (choice, bound)
    }

    /// Reads a subject from its start outwards, and gives the site unless that is refused.
    fn steps(&mut self, expr: &mut Expr, steps: &[Option<Miss>], start: &Start) -> Option<SiteId> {
        match (peel_mut(expr), steps.split_last(), start) {
            (Expr::Try(attempt), Some((stops, steps)), _) => {
                let site = self.steps(&mut attempt.expr, steps, start);
                let whose =
                    if *stops == Some(Miss::Failure) { ErrorSource::Session } else { ErrorSource::Own };
                self.propagate(&mut attempt.expr, whose);
                site
            }
            (Expr::Reference(borrow), Some((_, steps)), _) => self.steps(&mut borrow.expr, steps, start),
            (Expr::MethodCall(call), Some((_, steps)), _) => {
                let site = self.steps(&mut call.receiver, steps, start);
                call.args.iter_mut().for_each(|argument| self.inert(argument, call.method.span()));
                site
            }
            (_, _, Start::Name(_, site)) => Some(*site),
            (expr, _, Start::Receive(operation)) => self.receive(expr, operation),
        }
    }

    /// Reads code that runs as part of a receive.
    fn inert(&mut self, expr: &mut Expr, blamed: proc_macro2::Span) {
        let before = self.counts.effects();
        self.blindly(|reader| reader.expr(expr, Use::Value));
        if before != self.counts.effects() {
            let message = "this runs between a receive and its pattern, so it cannot talk or jump; compute it beforehand";
            self.cx.errors.at(blamed, message);
        }
    }

    fn receive(&mut self, expr: &mut Expr, operation: &OperationCall) -> Option<SiteId> {
        if !self.admit(operation) {
            return None;
        }
        let call = match (call_of(expr), operation.timed) {
            (Expr::Call(timeout), Some((span, index))) => {
                self.inert(&mut timeout.args[1 - index], span);
                peel_mut(&mut timeout.args[index])
            }
            (call, _) => call,
        };
        self.refuse_arguments(call, operation);
        let mut limit = if let Expr::MethodCall(call) = call { call.args.first().cloned() } else { None };
        limit.iter_mut().for_each(|limit| self.inert(limit, operation.method));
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
            None if operation.timed.is_some() => Timeout::Wrapped(self.cut(expr)),
            None if operation.method() == Some(PeerMethod::TryRecv) => Timeout::Immediate,
            None => Timeout::Never,
        };
        let site = call.site;
        self.code.push(Node::Operation(Operation::Receive(call, timeout)));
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

/// rustc would say this too, but in terms of the generated enum.
fn missing_case(Layer { wrapper, miss }: Layer) -> String {
    let pattern = if wrapper == Wrapper::Option { "None" } else { "Err(_)" };
    let (when, instead) = match miss {
        Miss::Failure => ("the session has aborted", "put `?` after the receive"),
        Miss::Closed => ("the peer has ended", "use `recv()` if a message must come"),
        Miss::TimedOut | Miss::Never => {
            ("nothing has come in time", "use a plain `recv()` to wait for as long as it takes")
        }
    };
    format!(
        "no pattern takes the `{pattern}` that this gives when {when}; add an arm or an `else` for it, or {instead}"
    )
}
