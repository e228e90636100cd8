//! A message as the subject of some patterns, and the way from each thing that can arrive to each of them.

use std::collections::{BTreeMap, BTreeSet};

use isosession_checker::Label;
use proc_macro2::{Ident, Span};
use syn::{Expr, Pat, PatIdent, PatTupleStruct};

use super::branches::{Case, standard, takes_anything, variant};
use super::scope::{self, Bindings, Layer, Message, Miss, Wrapper};
use super::talk::{Method, Operation, Verb};
use super::{CFG_REFUSAL, Reader, Use, cover};
use crate::lower::site::{Cover, Mention};
use crate::lower::syntax::{ADAPTERS, call_of, peel, peel_mut, single};
use crate::lower::tree::{Arrival, Choice, Node, Pattern, Routes, SiteId, Source, Talk, Values, Ways};
use crate::parse::plain;
use crate::places::{Construct, near};

/// Methods that turn an `Option` into a `Result`.
const REQUIRES: &[&str] = &["context", "ok_or", "ok_or_else", "ok_or_eyre", "with_context"];

/// A subject that is a message.
pub struct Subject {
    start: Start,
    /// What the patterns still have to take off, outermost first.
    layers: Vec<Layer>,
    /// The `?`s, methods and borrows around its start.
    steps: usize,
}

enum Start {
    Receive(Operation),
    Name(Ident, SiteId),
}

/// One alternative of a case's pattern.
struct Row {
    case: usize,
    guarded: bool,
    takes: Takes,
}

enum Takes {
    Label(Label, Values, Span),
    AnyLabel,
    Miss(Miss),
}

/// The patterns of one choice, as they are read.
struct Rows {
    site: SiteId,
    rows: Vec<Row>,
    /// The case at hand, whether it has a guard, and its names for the message.
    case: usize,
    guarded: bool,
    names: Bindings,
}

impl Rows {
    fn add(&mut self, takes: Takes) {
        self.rows.push(Row { case: self.case, guarded: self.guarded, takes });
    }

    fn add_everything(&mut self, layers: &[Layer]) {
        self.add(Takes::AnyLabel);
        layers.iter().for_each(|layer| self.add(Takes::Miss(layer.miss)));
    }
}

impl Reader<'_, '_> {
    pub(super) fn message_in(&self, expr: &Expr) -> Option<Subject> {
        let expr = peel(expr);
        if let Some(operation) = self.recognise(expr) {
            let Verb::Peer(_, method) = operation.verb else { return None };
            let mut layers = vec![Layer { wrapper: Wrapper::Result, miss: Miss::Failure }];
            match method {
                Method::Send => return None,
                Method::Recv => {}
                Method::Next => layers.push(Layer { wrapper: Wrapper::Option, miss: Miss::Closed }),
            }
            return Some(Subject { start: Start::Receive(operation), layers, steps: 0 });
        }
        let (inner, method) = match expr {
            Expr::Try(attempt) => (&attempt.expr, "?".into()),
            Expr::Reference(borrow) => (&borrow.expr, "&".into()),
            Expr::MethodCall(call) => (&call.receiver, call.method.to_string()),
            _ => {
                let name = single(expr).filter(|_| self.is_acting())?;
                let Message { site, layers } = self.scope.message(&plain(name))?.clone();
                return Some(Subject { start: Start::Name(name.clone(), site), layers, steps: 0 });
            }
        };
        let mut subject = self.message_in(inner)?;
        subject.steps += 1;
        if method == "&" {
            return Some(subject);
        }
        let Layer { wrapper, miss } = *subject.layers.first()?;
        match (&*method, wrapper) {
            ("?" | "expect" | "unwrap", _) => drop(subject.layers.remove(0)),
            // Its closure cannot make a message, so it diverges. It could make a `None`.
            ("unwrap_or_else", _) if miss == Miss::Failure || subject.layers.len() == 1 => {
                subject.layers.remove(0);
            }
            (_, Wrapper::Result) if ADAPTERS.contains(&&*method) => {}
            ("ok", Wrapper::Result) => subject.layers[0].wrapper = Wrapper::Option,
            (_, Wrapper::Option) if REQUIRES.contains(&&*method) => {
                subject.layers[0].wrapper = Wrapper::Result
            }
            _ => return None,
        }
        Some(subject)
    }

    /// Also gives what each case binds.
    pub(super) fn take_apart(
        &mut self,
        expr: &mut Expr,
        subject: Subject,
        cases: &mut [Case<'_>],
    ) -> (Choice, Vec<Bindings>) {
        let is_swallowed = matches!(subject.start, Start::Receive(_)) && !is_tried(expr, subject.steps);
        let mut site = None;
        let code = self.sequence(|reader| site = reader.steps(expr, subject.steps, &subject.start));
        let span = match &subject.start {
            Start::Receive(operation) => operation.parentheses,
            Start::Name(name, _) => name.span(),
        };
        let mut choice = Choice {
            subject: code,
            origin: self.cx.places.choice(span, Construct::Branch),
            gates: vec![None; cases.len()],
            ways: Ways::Among(Vec::new()),
            patterns: Vec::new(),
        };
        let mut bound: Vec<_> =
            cases.iter_mut().map(|case| scope::bindings(case.pattern.as_deref_mut())).collect();
        let Some(site) = site else { return (choice, bound) };
        self.counts.swallows += usize::from(is_swallowed);

        let mut rows = Rows { site, rows: Vec::new(), case: 0, guarded: false, names: Bindings::new() };
        for (index, case) in cases.iter_mut().enumerate() {
            case.gate.iter().for_each(|(span, _)| self.cx.errors.at(*span, CFG_REFUSAL));
            (rows.case, rows.guarded) = (index, case.guarded);
            match &mut case.pattern {
                None => rows.add_everything(&subject.layers),
                Some(written) => {
                    let pattern = self.pattern(written, &subject.layers, &mut rows);
                    choice.patterns.push(self.cut_pattern(written, pattern));
                }
            }
            bound[index].append(&mut rows.names);
        }
        let routes = self.routes(&rows, &subject.layers);
        choice.ways = match subject.start {
            Start::Receive(_) => Ways::Receive(site, routes),
            Start::Name(name, _) => Ways::Named(site, routes, name),
        };
        (choice, bound)
    }

    /// Reads a subject from its start outwards, and gives the site unless that is refused.
    fn steps(&mut self, expr: &mut Expr, steps: usize, start: &Start) -> Option<SiteId> {
        match (peel_mut(expr), steps.checked_sub(1), start) {
            (Expr::Try(attempt), Some(steps), _) => {
                let is_first = matches!(start, Start::Receive(_)) && !is_tried(&attempt.expr, steps);
                let site = self.steps(&mut attempt.expr, steps, start);
                let whose = if is_first { Source::Session } else { Source::Own };
                self.propagate(&mut attempt.expr, whose);
                site
            }
            (Expr::Reference(borrow), Some(steps), _) => self.steps(&mut borrow.expr, steps, start),
            (Expr::MethodCall(call), Some(steps), _) => {
                let site = self.steps(&mut call.receiver, steps, start);
                let before = self.counts.effects();
                self.blindly(|reader| {
                    call.args.iter_mut().for_each(|argument| reader.expr(argument, Use::Value))
                });
                if before != self.counts.effects() {
                    let message = "this runs between a receive and its pattern, so it cannot talk or jump; compute it beforehand";
                    self.cx.errors.on(&call.method, message);
                }
                site
            }
            (_, _, Start::Name(_, site)) => Some(*site),
            (expr, _, Start::Receive(operation)) => self.receive(call_of(expr), operation),
        }
    }

    fn receive(&mut self, call: &mut Expr, operation: &Operation) -> Option<SiteId> {
        if !self.admit(operation) {
            return None;
        }
        if let Expr::MethodCall(call) = call
            && (!call.args.is_empty() || call.turbofish.is_some())
        {
            let message = format!("`{}` takes no arguments; the labels go in the pattern", call.method);
            self.cx.errors.at(operation.parentheses, message);
        }
        let call = self.site(call, operation)?;
        let site = call.site;
        self.code.push(Node::Talk(Talk::Receive(call)));
        Some(site)
    }

    /// Whether a name at the top of a pattern binds the message. Only a peer's sending it can make it a label.
    fn is_binding(&self, name: &Ident) -> bool {
        let (name, own) = (plain(name), self.owner.map(|owner| owner.role));
        !name.starts_with(char::is_uppercase)
            && self.cx.senders.get(&name).is_none_or(|senders| senders.iter().all(|sender| *sender == own))
    }

    fn pattern(&mut self, written: &Pat, layers: &[Layer], rows: &mut Rows) -> Pattern {
        let as_written = || Pattern::Plain(Box::new(written.clone()));
        match (written, layers) {
            (Pat::Paren(inner), _) => Pattern::Or(vec![self.pattern(&inner.pat, layers, rows)]),
            (Pat::Or(or), _) => Pattern::Or(or.cases.iter().map(|case| self.pattern(case, layers, rows)).collect()),
            (Pat::Wild(_) | Pat::Rest(_), _) => {
                rows.add_everything(layers);
                as_written()
            }
            (Pat::Ident(PatIdent { subpat: None, ident, .. }), _)
                if self.is_binding(ident) || !layers.is_empty() && takes_anything(written) =>
            {
                rows.add_everything(layers);
                rows.names.push((plain(ident), Some(Message { site: rows.site, layers: layers.to_vec() })));
                Pattern::Total(Box::new(written.clone()))
            }
            (_, [layer, inner @ ..]) => self.wrapped(written, *layer, inner, rows).unwrap_or_else(|| {
                let message = match layer.miss {
                    Miss::Failure => "a receive gives a `Result`; put `?` after it, and then match on its labels",
                    Miss::Closed => {
                        "`next` gives an `Option`; match on `Some(Label(…))`, and on `None` for when the peer has ended"
                    }
                };
                self.cx.errors.on(written, message);
                as_written()
            }),
            (Pat::Ident(PatIdent { by_ref: None, mutability: None, subpat: None, ident, .. }), []) => {
                self.labelled(ident, Values::new(), near(ident.span()), rows).unwrap_or_else(as_written)
            }
            (Pat::TupleStruct(PatTupleStruct { qself: None, path, elems, paren_token, .. }), [])
                if path.get_ident().is_some() =>
            {
                let name = &path.segments[0].ident;
                self.labelled(name, elems.clone(), paren_token.span.join(), rows).unwrap_or_else(as_written)
            }
            _ => {
                let message = "the pattern of a receive is `Label`, `Label(…)`, a name or `_`, or several of them joined by `|`";
                self.cx.errors.on(written, message);
                as_written()
            }
        }
    }

    /// A pattern for the `Result` or the `Option` around a message.
    fn wrapped(&mut self, written: &Pat, layer: Layer, inner: &[Layer], rows: &mut Rows) -> Option<Pattern> {
        let is_result = layer.wrapper == Wrapper::Result;
        if let Some(hit) =
            variant(written, if is_result { "Ok" } else { "Some" }).filter(|hit| hit.elems.len() == 1)
        {
            let inner = Some((hit.paren_token.span.join(), vec![self.pattern(&hit.elems[0], inner, rows)]));
            return Some(Pattern::Standard { variant: hit.path.segments[0].ident.clone(), inner });
        }
        let (pattern, is_total) = match written {
            Pat::Ident(PatIdent { ident, subpat: None, .. }) if !is_result && ident == "None" => {
                (Pattern::Standard { variant: ident.clone(), inner: None }, true)
            }
            _ => {
                let error = variant(written, "Err").filter(|_| is_result)?;
                let is_total = layer.miss != Miss::Failure && error.elems.iter().all(takes_anything);
                (standard(error, is_total), is_total)
            }
        };
        rows.rows.push(Row {
            case: rows.case,
            guarded: rows.guarded || !is_total,
            takes: Takes::Miss(layer.miss),
        });
        Some(pattern)
    }

    fn labelled(
        &mut self,
        name: &Ident,
        values: Values,
        parentheses: Span,
        rows: &mut Rows,
    ) -> Option<Pattern> {
        if self.is_meant_for_next(name, &values, rows.site) {
            let peer = self.cx.names.role(self.cx.sites[rows.site.0].peer);
            let message = format!(
                "`recv` gives the message itself, and no `Option`; use `{peer}.next()` to get `None` once `{peer}` has ended"
            );
            self.cx.errors.on(name, message);
            return None;
        }
        let label = self.label(name)?;
        let rests = values.iter().filter(|value| matches!(value, Pat::Rest(_))).count();
        let (given, open) = (values.len() - rests, rests > 0);
        let mention = Mention { label, span: name.span(), values: given, open, is_local: false };
        self.cx.sites[rows.site.0].mentions.push(mention);
        rows.add(Takes::Label(label, values.clone(), parentheses));
        Some(Pattern::Label { site: rows.site, name: name.clone(), values, parentheses })
    }

    /// tokio's habit, `Some(…) = peer.recv()`, where `Some` is no label.
    fn is_meant_for_next(&self, name: &Ident, values: &Values, site: SiteId) -> bool {
        let sees_end = self.cx.sites[site.0].sees_end;
        name == "Some" && values.len() == 1 && !sees_end && !self.cx.senders.contains_key("Some")
    }

    fn routes(&mut self, rows: &Rows, layers: &[Layer]) -> Routes {
        let site = &mut self.cx.sites[rows.site.0];
        site.takes_rest &= rows.rows.iter().any(|row| matches!(row.takes, Takes::AnyLabel) && !row.guarded);
        let labels = rows.rows.iter().filter_map(|row| match row.takes {
            Takes::Label(label, ..) => Some(Arrival::Label(label)),
            _ => None,
        });
        let closed = layers.iter().any(|layer| layer.miss == Miss::Closed).then_some(Arrival::Closed);
        let mut routes = BTreeMap::new();
        for arrival in labels.chain([Arrival::Other]).chain(closed).collect::<BTreeSet<_>>() {
            let (cases, cover) = reached_by(&rows.rows, arrival);
            site.covers.extend(cover);
            routes.insert(arrival, cases);
        }
        Routes(routes)
    }

    pub(super) fn misuse_message(&mut self, name: &Ident) {
        let message = format!(
            "`{name}` names a whole message, so its one use is as the subject of a `match`, `if let` or `let … else`; \
             take it apart with a pattern such as `Label(value)`, and use or send `value`"
        );
        self.cx.errors.on(name, message);
    }
}

/// Whether some step of a subject stops control at the session's error.
fn is_tried(expr: &Expr, steps: usize) -> bool {
    match (peel(expr), steps.checked_sub(1)) {
        (Expr::Try(_), Some(_)) => true,
        (Expr::MethodCall(call), Some(steps)) => {
            call.method == "unwrap" || call.method == "expect" || is_tried(&call.receiver, steps)
        }
        _ => false,
    }
}

/// The cases that an arrival can reach. If that leaves some out on the strength of a guess, this also gives the guess.
fn reached_by(rows: &[Row], arrival: Arrival) -> (Vec<usize>, Option<Cover>) {
    let mut candidates = rows.iter().filter(|row| match row.takes {
        Takes::Label(label, ..) => arrival == Arrival::Label(label),
        Takes::AnyLabel => arrival != Arrival::Closed,
        Takes::Miss(miss) => miss == Miss::Closed && arrival == Arrival::Closed,
    });
    let (mut cases, mut certain) = (Vec::new(), Vec::new());
    while let Some(row) = candidates.next() {
        cases.push(row.case);
        match &row.takes {
            _ if row.guarded => {}
            Takes::Label(label, values, span)
                if !values.iter().all(|value| matches!(value, Pat::Wild(_) | Pat::Rest(_))) =>
            {
                certain.push(values);
                if cover::seems_exhaustive(&certain) {
                    let rows = certain.into_iter().cloned().collect();
                    return (cases, candidates.next().map(|_| Cover { label: *label, rows, span: *span }));
                }
            }
            _ => break,
        }
    }
    (cases, None)
}
