//! Searches the session for faults: first the roles' types, and then what their bodies really do.

use std::collections::BTreeMap;

use isosession_checker::{Budget, CheckError, Meeting, Options, Report, Role, System};

use crate::advice::{self, CheckedSession, Stage, Wording, errors};
use crate::check::budget;
use crate::check::checker::Checker;
use crate::check::lints::{ended_peers, held_handles, retries, unreachable, vain_waits};
use crate::check::recheck::{Body, Rechecker};
use crate::errors::Errors;

impl Checker<'_> {
    /// Searches the roles' types for faults, if every role has a type, and returns whether there are none. Also settles
    /// the payload types that inference could not choose.
    pub fn search_types(&mut self) -> bool {
        let is_complete = self.typed_roles.len() == self.session.roles.len() && !self.session.incomplete;
        let mut report = None;
        if is_complete && self.session.options.are_understood && !self.findings.is_out_of_budget {
            report = self.verdict(isosession_checker::check(&self.system, &self.options(self.effort.budget)));
        }
        self.unify_payloads(report.as_ref().map_or(&[], |report| &report.meetings));
        let Some(report) = report else { return false };
        self.errors.append(self.explain_faults(Stage::Types, &self.system, &report));
        // If there are bodies, `search_bodies` runs this lint instead, on what the bodies really do.
        if self.behaviours.is_empty() && self.errors.count() == 0 {
            vain_waits::check(
                &self.system,
                &report,
                self.bodies,
                Wording { session: self.session, types: &self.system },
                self.errors,
            );
        }
        report.accepted
    }

    /// Searches what the bodies really do for faults, and runs the lints. It is not enough that the types have no
    /// fault, because a body may never take a way out of a loop that its type offers and that a peer waits for.
    pub fn search_bodies(&mut self) {
        let system = self.system_of_bodies();
        let Some(report) =
            self.verdict(isosession_checker::check(&system, &self.options(self.effort.budget)))
        else {
            return;
        };
        vain_waits::check(
            &system,
            &report,
            self.bodies,
            Wording { session: self.session, types: &self.system },
            self.errors,
        );
        self.errors.append(self.explain_faults(Stage::Bodies, &system, &report));
        if report.accepted {
            let rechecker = self.rechecker(&system, &self.typed_bodies, budget::lint(self.session));
            let mut summary = Errors::default();
            unreachable::check(&rechecker, &self.graphs.annotations, self.wording(), &mut summary);
            retries::check(&rechecker, &self.graphs.annotations, self.wording(), &mut summary);
            ended_peers::check(&rechecker, self.bodies, self.wording(), &mut summary);
            held_handles::check(&system, self.bodies, self.wording(), &mut summary);
            self.findings.lints.append(summary);
        }
    }

    /// The user's options for a search, with the given budget.
    fn options(&self, budget: Budget) -> Options {
        let mut options = self.session.options.check;
        options.capacity = Some(self.session.options.capacity);
        options.budget = budget;
        options
    }

    /// The session with each type replaced by what its body really does, where the role has a body.
    pub fn system_of_bodies(&self) -> System {
        let mut system = self.system.clone();
        self.behaviours.iter().for_each(|(&role, behaviour)| system.replace(role, behaviour.clone()));
        system
    }

    fn rechecker<'a>(
        &'a self,
        system: &'a System,
        bodies: &'a BTreeMap<Role, Body<'a>>,
        budget: Budget,
    ) -> Rechecker<'a> {
        let declarations = &self.session.declarations;
        Rechecker { system, declarations, bodies, labels: &self.labels, options: self.options(budget) }
    }

    /// Unwraps the result of a search. If the search reached no verdict, reports why and returns `None`.
    fn verdict(&mut self, result: Result<Report, CheckError>) -> Option<Report> {
        result.map_err(|error| self.report_no_verdict(&error)).ok()
    }

    fn report_no_verdict(&mut self, error: &CheckError) {
        let message = errors::session::no_verdict(self.wording(), error);
        let (options, module) = (&self.session.options, self.session.name.span());
        match error {
            CheckError::Exhausted(_) => self.out_of_budget(error),
            CheckError::Unproved(unproved) => {
                self.findings.is_undecided = true;
                self.error_at(unproved.origin, message);
            }
            CheckError::TooManyNames(_, origin) => self.error_at(*origin, message),
            CheckError::PostWithBound(_)
            | CheckError::DeferWithBound(_)
            | CheckError::SendArmWithBound(_) => {
                self.errors.at(options.bound_span.unwrap_or(module), message)
            }
            _ => self.errors.at(options.level_span.unwrap_or(module), message),
        }
    }

    /// Marks the payload types of a send and a receive as equal if, in some run, the receive gets that send's message.
    /// Any placeholder that inference left for a payload type, and that is still unresolved, then gets its default
    /// type.
    fn unify_payloads(&mut self, meetings: &[Meeting]) {
        for meeting in meetings {
            if !self.session.payloads.unify(meeting.sent.sort, meeting.expected.sort) {
                self.error_at(meeting.expected.origin, errors::payloads::mismatch(self.wording(), meeting));
            }
        }
        let payloads = &mut self.session.payloads;
        for (open, default) in self.open_payloads.drain(..) {
            if !payloads.is_spelt(payloads.class(open)) {
                let _cannot_fail = payloads.unify(open, default);
            }
        }
    }

    /// One error for each fault that the search of `system` found.
    fn explain_faults(&self, stage: Stage, system: &System, report: &Report) -> Errors {
        let mut errors = Errors::default();
        if !self.effort.explains {
            report.faults.iter().for_each(|fault| {
                errors.push(self.session.source_map.error(fault.blame(), fault.headline(system)))
            });
            return errors;
        }
        let may_need_queues = stage == Stage::Types && !report.accepted;
        let session = CheckedSession {
            stage,
            system,
            bodies: self.bodies,
            wording: self.wording(),
            recheck: &self.rechecker(system, &self.inferred_bodies, budget::advice()),
            sufficient_bound: may_need_queues.then(|| self.sufficient_bound()).flatten(),
        };
        for fault in &report.faults {
            let (place, message) = advice::explain(&session, fault);
            errors.push(self.session.source_map.error(place, message));
        }
        errors
    }

    /// The smallest `bound` option at which the roles' types have no fault, provided that the bodies have none at that
    /// bound either.
    fn sufficient_bound(&self) -> Option<u32> {
        if self.system.has_posts() || self.system.has_send_arms() {
            return None;
        }
        let mut options = self.options(budget::main(self.session));
        // A link's capacity at run time is never below the bound, so a larger bound may override the `capacity` option.
        options.capacity = None;
        options.bound = isosession_checker::smallest_bound(&self.system, &options)?;
        let report = isosession_checker::check(&self.system_of_bodies(), &options).ok()?;
        report.accepted.then_some(options.bound)
    }
}
