//! Analyses the patterns that take a received message apart, and works out which arms each label can reach.

use std::collections::{BTreeMap, BTreeSet};

use isosession_checker::Label;
use proc_macro2::{Ident, Span};
use syn::{Pat, PatIdent, PatTupleStruct};

use super::exhaustive;
use crate::lower::read::control::branches::standard;
use crate::lower::read::meanings::{Absence, HeldMessage, Meaning, Wrapper, WrapperKind};
use crate::lower::read::reader::Reader;
use crate::lower::tree::{Arrival, Coverage, LabelUse, Pattern, Routes, SiteId, Values};
use crate::source_map::generated_at;
use crate::syntax::{is_variable, takes_anything, unraw, variant};

/// One alternative of the pattern in a match arm on a message. A pattern with `|` gives several rows.
struct Row {
    case: usize,
    guarded: bool,
    takes: Matches,
}

enum Matches {
    Label(Label, Values, Span),
    AnyLabel,
    Absence(Absence),
}

/// All the patterns that are matched against one received message, with a row for each alternative of a `|`.
pub struct PatternRows {
    site: SiteId,
    rows: Vec<Row>,
    /// The index of the arm whose pattern is being added. `guarded` says whether that arm has a guard.
    case: usize,
    guarded: bool,

    /// Whether a pattern has been refused for lacking the `Ok(…)`, `Some(…)` or `(member, …)` around its label. Later
    /// patterns with the same mistake are not reported.
    has_wrapper_error: bool,
}

impl PatternRows {
    pub fn new(site: SiteId) -> Self {
        Self { site, rows: Vec::new(), case: 0, guarded: false, has_wrapper_error: false }
    }

    pub fn begin(&mut self, case: usize, guarded: bool) {
        (self.case, self.guarded) = (case, guarded);
    }

    fn on<'r>(&'r self, is_on: impl Fn(usize) -> bool + 'r) -> impl Iterator<Item = &'r Row> {
        self.rows.iter().filter(move |row| is_on(row.case))
    }

    /// Whether any pattern matches the `Err` or the `None` that the receive gives for this reason, such as a timeout.
    pub fn has(&self, absence: Absence) -> bool {
        self.rows.iter().any(|row| matches!(row.takes, Matches::Absence(own) if own == absence))
    }

    pub fn takes_end(&self, case: usize) -> bool {
        self.on(move |own| own == case).any(|row| matches!(row.takes, Matches::Absence(Absence::Closed)))
    }

    fn add(&mut self, takes: Matches) {
        self.rows.push(Row { case: self.case, guarded: self.guarded, takes });
    }

    pub fn add_everything(&mut self, wrappers: &[Wrapper]) {
        self.add(Matches::AnyLabel);
        wrappers.iter().for_each(|wrapper| self.add(Matches::Absence(wrapper.absence)));
    }
}

impl Reader<'_, '_> {
    /// Whether a bare name in a pattern is a variable for the whole message, and not a label. A lowercase name is a
    /// label only if it is declared or a peer sends it.
    fn is_binding(&self, name: &Ident) -> bool {
        is_variable(name) && !self.cx.module.is_label_for(&unraw(name), self.owner.role)
    }

    pub fn pattern(&mut self, written: &Pat, wrappers: &[Wrapper], rows: &mut PatternRows) -> Pattern {
        let as_written = || Pattern::Plain(Box::new(written.clone()));
        match (written, wrappers) {
            (Pat::Paren(inner), _) => Pattern::Or(vec![self.pattern(&inner.pat, wrappers, rows)]),
            (Pat::Or(or), _) => Pattern::Or(or.cases.iter().map(|case| self.pattern(case, wrappers, rows)).collect()),
            (Pat::Wild(_) | Pat::Rest(_), _) => {
                rows.add_everything(wrappers);
                as_written()
            }
            (Pat::Ident(PatIdent { subpat: None, ident, .. }), _)
                if self.is_binding(ident) || !wrappers.is_empty() && takes_anything(written) =>
            {
                rows.add_everything(wrappers);
                self.define(ident, Meaning::Message(HeldMessage { site: rows.site, wrappers: wrappers.to_vec() }));
                Pattern::Total(Box::new(written.clone()))
            }
            (Pat::Tuple(pair), [Wrapper { kind: WrapperKind::Pair, .. }]) if pair.elems.len() == 2 => {
                if let Some(member) = self.cx.sites[rows.site.0].member {
self.name_member(&pair.elems[0], member);
}
                let (member, message) = (Pattern::Total(Box::new(pair.elems[0].clone())), self.pattern(&pair.elems[1], &[], rows));
                Pattern::Pair(pair.paren_token.span.join(), Box::new(member), Box::new(message))
            }
            (_, [wrapper, inner @ ..]) => self.wrapped(written, *wrapper, inner, rows).unwrap_or_else(|| {
                let message = match wrapper.absence {
                    Absence::Failure if variant(written, "Some").is_some() && inner.iter().all(|it| it.absence == Absence::Never) => {
                        "`recv` gives a `Result`, and no `Option`; `next()` with a `?` gives `None` once the peer has ended"
                    }
                    Absence::Never if variant(written, "Some").is_some() => {
                        "`recv` gives no `Option`; `next()` gives `None` once every member has ended"
                    }
                    Absence::Never => "a family's message comes with its sender; match on `(w, Label(…))`, or on `(_, Label(…))`",
                    Absence::Failure => "a receive gives a `Result`; put `?` after it, and then match on its labels",
                    Absence::TimedOut if wrapper.kind == WrapperKind::Option => {
                        "this gives an `Option`; match on `Some(Label(…))`, and on `None` for when nothing has come"
                    }
                    Absence::TimedOut => {
                        "`timeout` gives a `Result` around the receive's own; match on `Ok(Ok(Label(…)))` and `Err(_)`, or \
                         put `??` after it"
                    }
                    Absence::Closed => {
                        "`next` gives an `Option`; match on `Some(Label(…))`, and on `None` for when the peer has ended"
                    }
                };
                if !std::mem::replace(&mut rows.has_wrapper_error, true) {
                    self.cx.errors.on(written, message);
                }
                as_written()
            }),
            (Pat::Ident(PatIdent { by_ref: None, mutability: None, subpat: None, ident, .. }), []) => {
                self.labelled(ident, Values::new(), generated_at(ident.span()), rows).unwrap_or_else(as_written)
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

    /// Analyses an `Ok(…)`, `Err(…)`, `Some(…)` or `None` pattern for the `Result` or the `Option` around a message.
    /// Returns `None` if the pattern does not fit `wrapper`.
    fn wrapped(
        &mut self,
        written: &Pat,
        wrapper: Wrapper,
        inner: &[Wrapper],
        rows: &mut PatternRows,
    ) -> Option<Pattern> {
        let is_result = match wrapper.kind {
            WrapperKind::Pair => return None,
            kind => kind == WrapperKind::Result,
        };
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
                let is_total = wrapper.absence != Absence::Failure && error.elems.iter().all(takes_anything);
                (standard(error, is_total), is_total)
            }
        };
        rows.rows.push(Row {
            case: rows.case,
            guarded: rows.guarded || !is_total,
            takes: Matches::Absence(wrapper.absence),
        });
        Some(pattern)
    }

    fn labelled(
        &mut self,
        name: &Ident,
        values: Values,
        parentheses: Span,
        rows: &mut PatternRows,
    ) -> Option<Pattern> {
        if self.is_meant_for_next(name, &values, rows.site) {
            let peer = self.cx.module.role_name(self.cx.sites[rows.site.0].peer);
            let message = format!(
                "`recv` gives the message itself, and no `Option`; use `{peer}.next()` to get `None` once `{peer}` has ended"
            );
            self.cx.errors.on(name, message);
            return None;
        }
        let label = self.label(name)?;
        let rests = values.iter().filter(|value| matches!(value, Pat::Rest(_))).count();
        let (given, open) = (values.len() - rests, rests > 0);
        let mention = LabelUse { label, span: name.span(), values: given, open, is_local: false };
        self.cx.sites[rows.site.0].labels.push(mention);
        rows.add(Matches::Label(label, values.clone(), parentheses));
        Some(Pattern::Label { site: rows.site, name: name.clone(), values, parentheses })
    }

    /// Whether the pattern is `Some(…)` on a plain `recv()`, as one would write with tokio, in a session where `Some`
    /// is no label.
    fn is_meant_for_next(&self, name: &Ident, values: &Values, site: SiteId) -> bool {
        let sees_end = self.cx.sites[site.0].sees_end;
        name == "Some" && values.len() == 1 && !sees_end && !self.cx.module.is_label("Some")
    }

    /// Unless these patterns have an unguarded catch-all such as `_`, records that the receive accepts only the labels
    /// that it mentions.
    pub fn record_other_labels(&mut self, rows: &PatternRows) {
        self.cx.sites[rows.site.0].accepts_other_labels &=
            rows.rows.iter().any(|row| matches!(row.takes, Matches::AnyLabel) && !row.guarded);
    }

    /// Works out which arms each label, timeout or end of the peer can reach, among the arms for which `is_on` holds.
    /// Each of `absences` gets an entry even if no pattern matches it, which then means an abort.
    pub fn routes(
        &mut self,
        rows: &PatternRows,
        is_on: &dyn Fn(usize) -> bool,
        absences: &[Absence],
        proof: Proof,
    ) -> Routes {
        let (site, rows) = (&mut self.cx.sites[rows.site.0], rows.on(is_on).collect::<Vec<_>>());
        let named = rows.iter().filter_map(|row| match row.takes {
            Matches::Label(label, ..) => Some(Arrival::Label(label)),
            Matches::AnyLabel => Some(Arrival::Other),
            Matches::Absence(absence) => absence.arrival(),
        });
        let mut routes = BTreeMap::new();
        for arrival in
            named.chain(absences.iter().filter_map(|absence| absence.arrival())).collect::<BTreeSet<_>>()
        {
            let (cases, cover) = reached_by(&rows, arrival, proof);
            let is_known = |cover: &Coverage| {
                proof == Proof::Needed
                    && site.coverages.iter().any(|it| (it.label, &it.cases) == (cover.label, &cover.cases))
            };
            let cover = cover.filter(|cover| !is_known(cover));
            site.coverages.extend(cover);
            routes.insert(arrival, cases);
        }
        Routes(routes)
    }
}

/// Whether the generated code needs a separate test, for rustc to confirm that the patterns for a label match all of
/// its payloads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proof {
    /// No separate test is needed that the patterns match every payload, because rustc checks the generated `match` for
    /// exhaustiveness.
    Given,
    Needed,
}

/// The indices of the match arms that a label, a timeout or a peer's end can reach. If the answer assumes that some
/// patterns match every payload, and the generated `match` would not make rustc confirm that, this also returns those
/// patterns.
fn reached_by(rows: &[&Row], arrival: Arrival, proof: Proof) -> (Vec<usize>, Option<Coverage>) {
    let mut candidates = rows.iter().filter(|row| match row.takes {
        Matches::Label(label, ..) => arrival == Arrival::Label(label),
        Matches::AnyLabel => matches!(arrival, Arrival::Label(_) | Arrival::Other),
        Matches::Absence(absence) => absence.arrival() == Some(arrival),
    });
    let (mut cases, mut certain, mut last) = (Vec::new(), Vec::new(), None);
    for row in candidates.by_ref() {
        cases.push(row.case);
        match &row.takes {
            _ if row.guarded => {}
            Matches::Label(label, values, span)
                if !values.iter().all(|value| matches!(value, Pat::Wild(_) | Pat::Rest(_))) =>
            {
                certain.push(values);
                last = Some((*label, *span));
                if exhaustive::seems_exhaustive(&certain) {
                    break;
                }
            }
            _ => return (cases, None),
        }
    }
    let last = last.filter(|_| proof == Proof::Needed || candidates.next().is_some());
    let rows = || certain.into_iter().cloned().collect();
    let cover = last.map(|(label, span)| Coverage { label, cases: cases.clone(), rows: rows(), span });
    (cases, cover)
}
