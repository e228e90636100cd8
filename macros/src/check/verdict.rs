//! Searches the session, first on its types and then on what its bodies really do, and reports each fault.

use isosession_checker::{Budget, CheckError, Fault, FaultKind, Options, Origin, Report, System};

use super::advice::Advice;
use super::diagnosis::{Cause, Doctor};
use super::labels::Vocabulary;
use super::races::Race;
use super::trial::Mend;
use super::variant::Variants;
use super::wording::Wording;
use super::{Checker, wording};

/// A search of a variant gets one of this many parts of the budget.
const VARIANT_SHARE: u64 = 4;

impl Checker<'_> {
    fn options(&self) -> Options {
        let mut options = self.session.options.check;
        options.capacity = Some(self.session.options.capacity);
        options
    }

    fn search(&mut self, system: Option<&System>) -> Option<Report> {
        let mut options = self.options();
        options.budget = self.budget;
        let verdict = isosession_checker::check(system.unwrap_or(&self.system), &options);
        verdict.map_err(|error| self.no_verdict(error)).ok()
    }

    fn no_verdict(&mut self, error: CheckError) {
        let options = &self.session.options;
        let span = match error {
            CheckError::Exhausted(_) => return self.out_of_budget(error),
            CheckError::Unproved(unproved) => {
                self.is_undecided = true;
                let lines = [vec![unproved.headline(&self.system)], unproved.details(&self.system)];
                return self.refuse(unproved.origin, lines.concat().join("\n"));
            }
            CheckError::TooManyNames(_, origin) => return self.refuse(origin, error),
            CheckError::PostWithBound(_) => options.bound_span,
            _ => options.level_span,
        };
        let post = error.origin().and_then(|origin| self.session.places.cite(origin));
        let what = if let CheckError::FamilyAtLevel(..) = error { "such a family" } else { "a post" };
        let note = post.map(|place| format!("\nnote   there is {what} at {place}")).unwrap_or_default();
        self.errors.at(span.unwrap_or(self.session.name.span()), format!("{error}{note}"));
    }

    fn with_behaviours(&self) -> System {
        let mut system = self.system.clone();
        self.behaviours.iter().for_each(|(role, behaviour)| system.replace(*role, behaviour.clone()));
        system
    }

    /// Checks the level on the types, and joins the payloads that meet.
    pub(super) fn search_types(&mut self, vocabulary: &Vocabulary) -> bool {
        let complete = self.sound.len() == self.session.roles.len() && !self.session.incomplete;
        let report = (complete && self.session.options.understood).then(|| self.search(None)).flatten();
        for meeting in report.iter().flat_map(|report| &report.meetings) {
            let (sent, expected) = (meeting.sent, meeting.expected);
            if !self.session.payloads.unify(sent.sort, expected.sort) {
                self.refuse(expected.origin, self.wording().payloads_differ(meeting));
            }
        }
        for (sort, fallback) in std::mem::take(&mut self.undecided) {
            let payloads = &mut self.session.payloads;
            if !payloads.is_spelt(payloads.class(sort)) {
                let _always = payloads.unify(sort, fallback);
            }
        }
        let Some(report) = report else { return false };
        let bound = if report.accepted { None } else { self.sound_bound() };
        for fault in &report.faults {
            let Advice { place, mut lines } =
                self.advise(&self.system, fault, vocabulary).unwrap_or_default();
            lines.extend(bound.map(wording::bound_help));
            self.refuse(place.unwrap_or(fault.blame()), self.wording().fault(&self.system, fault, lines));
        }
        if self.behaviours.is_empty() && self.errors.count() == 0 {
            self.warn_of_hidden_waits(&self.system.clone(), &report);
        }
        report.accepted
    }

    /// A larger bound at which both the types and the bodies are accepted.
    fn sound_bound(&self) -> Option<u32> {
        if self.system.has_posts() {
            return None;
        }
        let mut options = self.options();
        // The run-time queue grows with the bound.
        options.capacity = None;
        options.bound = isosession_checker::smallest_bound(&self.system, &options)?;
        let report = isosession_checker::check(&self.with_behaviours(), &options).ok()?;
        report.accepted.then_some(options.bound)
    }

    /// Checks the level again, on what the bodies really send.
    pub(super) fn search_behaviours(&mut self, vocabulary: &Vocabulary) {
        let system = self.with_behaviours();
        let Some(report) = self.search(Some(&system)) else { return };
        self.warn_of_hidden_waits(&system, &report);
        for fault in &report.faults {
            let advice = self.one_build(fault).or_else(|| self.advise(&system, fault, vocabulary));
            let Advice { place, lines } = advice.unwrap_or_else(|| Advice {
                place: self.busy_body(&system, fault),
                lines: vec![self.wording().never_done(&system)],
            });
            self.refuse(place.unwrap_or(fault.blame()), self.wording().fault(&system, fault, lines));
        }
        if report.accepted {
            self.search_variants(&system, vocabulary);
        }
    }

    fn search_variants(&mut self, system: &System, vocabulary: &Vocabulary) {
        let mut options = self.options();
        options.budget = Budget::new(options.budget.limit() / VARIANT_SHARE);
        let wording = Wording { session: self.session, system: &self.system };
        let variants = Variants {
            system,
            bodies: &self.judged,
            notes: &self.bodies.notes,
            vocabulary,
            wording,
            options,
        };
        variants.warn_of_unreachable(&mut self.doubts);
        variants.check_retries(&mut self.doubts);
    }

    /// A type lets a `#[cfg]` go either way each time, so a fault that only the bodies have may be one build's.
    fn one_build(&self, fault: &Fault) -> Option<Advice> {
        let busy = fault.standings().iter().filter(|at| !fault.roles.contains(&at.role));
        let mut gates =
            self.bodies.talkers.iter().filter(|talker| busy.clone().any(|at| at.role == talker.role));
        let gate = gates.find_map(|talker| talker.tree.as_ref()?.settings.values().min().copied())?;
        let lines = [
            "note   the session is checked with and without the code under each `#[cfg]`, and one build has no way on",
            "help   leave the loop in every build, or put the `#[cfg]` on a value that an `if` tests",
        ];
        Some(Advice { place: Some(gate), lines: lines.map(String::from).into() })
    }

    /// The types are sound, so the blame lies with a body that keeps going, not with whoever waits for it.
    fn busy_body(&self, behaviours: &System, fault: &Fault) -> Option<Origin> {
        let is_busy = |role: &&_| fault.kind == FaultKind::Starvation && !fault.roles.contains(role);
        let places =
            self.behaviours.keys().filter(is_busy).filter_map(|&role| Some((role, fault.place_of(role)?)));
        let culprit = places.min_by_key(|(role, _)| self.wording().omission(behaviours, *role).is_none());
        culprit.map(|(_, place)| place)
    }

    fn advise(&self, system: &System, fault: &Fault, vocabulary: &Vocabulary) -> Option<Advice> {
        let doctor = Doctor {
            system,
            declarations: &self.session.declarations,
            options: self.options(),
            vocabulary,
            sites: &self.bodies.sites,
            places: &self.session.places,
            inferred: &self.inferred,
        };
        let is_async = |role| {
            self.bodies
                .talkers
                .iter()
                .any(|talker| talker.role == role && talker.item.sig.asyncness.is_some())
        };
        match doctor.member_fault(fault) {
            Some(Some(found)) => return Some(self.wording().member_fault(&found, is_async(found.role))),
            Some(None) => return Some(self.wording().race(&doctor.crossing_of(fault)?, &is_async)),
            None => {}
        }
        let race = match doctor.race(fault) {
            // Where nothing mends a late message, it is the circle of requests that has to go.
            Some(Race::Stranded { ref mends, .. }) if mends.is_empty() && system.has_families() => {
                doctor.crossing_of(fault).or_else(|| doctor.race(fault))
            }
            race => race,
        };
        // Senders that cross are often the end of some other mistake, so a post comes second to that.
        let diagnosis = doctor.diagnose(fault).filter(|diagnosis| match race {
            Some(Race::Crossing { .. }) => diagnosis.cause.is_a_miscount(),
            _ => race.is_none(),
        });
        let Some(diagnosis) = diagnosis else {
            return Some(self.wording().race(&race.or_else(|| doctor.crossing_of(fault))?, &is_async));
        };
        let mut advice = self.wording().advice(&diagnosis, is_async(diagnosis.to));
        let leave = [Mend::Leave(diagnosis.to)];
        if matches!(diagnosis.cause, Cause::StopsReading(_)) && doctor.is_mended_by(&leave) {
            advice.lines.push(format!("       or {}", self.wording().mends(&leave)));
        }
        Some(advice)
    }
}
