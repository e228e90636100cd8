//! One run of the check's passes, on the flow graphs of one [`Precision`].

use std::collections::BTreeSet;

use isosession_checker::{Role, System};

use super::checker::{Checked, Checker, Effort, Findings, SitePayloads};
use super::external;
use crate::errors::Errors;
use crate::lower::{Bodies, Precision, graph};
use crate::parse::external::ExternalBody;
use crate::parse::{Payloads, Session};

/// What is being checked.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Session,
    /// The body of this role, which is written outside its session.
    External(&'a ExternalBody, Role),
}

/// What every attempt on a session starts from.
pub struct Input<'a> {
    pub session: &'a mut Session,
    pub system: &'a System,
    pub bodies: &'a Bodies,
    pub subject: Subject<'a>,
    /// The errors and warnings of the earlier stages.
    pub errors: &'a Errors,
}

/// The outcome of one attempt. Nothing in it has been applied to the session yet.
pub struct Attempt {
    pub checked: Checked,
    /// The session's payloads, with those that meet unified.
    pub payloads: Payloads,
    /// The errors and warnings of the earlier stages, followed by those of this attempt, less the lints'.
    pub errors: Errors,
    pub findings: Findings,
}

impl Attempt {
    /// Whether there is no error at all, from any stage or lint.
    pub fn is_accepted(&self) -> bool {
        self.errors.count() == 0 && self.findings.lints.count() == 0
    }
}

impl Input<'_> {
    /// Builds the flow graphs and runs the passes. A pass skips whatever an earlier one has reported, so that one mistake
    /// gives one error.
    pub fn attempt(&mut self, precision: Precision, effort: Effort) -> Attempt {
        let (mut errors, payloads) = (self.errors.clone(), self.session.payloads.clone());
        let graphs = graph::build(self.bodies, &precision, &self.session.source_map, &mut errors);
        let mut checker =
            Checker::new(self.session, self.system.clone(), self.bodies, &graphs, effort, &mut errors);
        checker.check_labels();
        let sites = match self.subject {
            Subject::Session => run_passes(&mut checker),
            Subject::External(external, role) => external::run_passes(&mut checker, external, role),
        };
        let Checker { system, reached, findings, .. } = checker;
        let payloads = std::mem::replace(&mut self.session.payloads, payloads);
        let checked = Checked { system, sites, reached, graphs, precision, untracked: BTreeSet::new() };
        Attempt { checked, payloads, errors, findings }
    }
}

fn run_passes(checker: &mut Checker<'_>) -> SitePayloads {
    checker.infer_types();
    checker.type_bodies();
    let types_are_sound = checker.search_types();
    let sites = checker.resolve_payloads();
    if types_are_sound && checker.errors.count() == 0 && !checker.behaviours.is_empty() {
        checker.search_bodies();
    }
    sites
}
