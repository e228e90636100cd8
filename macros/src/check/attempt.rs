//! An *attempt*: one run of all the steps of the check. Its [`Precision`] says which values in the bodies, such as
//! flags, the check follows.

use std::collections::BTreeSet;

use isosession_checker::{Role, System};

use super::checker::{Checked, Checker, Effort, Findings, SitePayloads};
use super::external;
use super::queues::{Queues, may_need_proof, with_real_payloads};
use crate::errors::Errors;
use crate::lower::{Bodies, Precision, graph};
use crate::parse::external::ExternalBody;
use crate::parse::{Payloads, Session};

/// What is being checked: a whole session, or one external body.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Session,
    /// The external body of this role, which is written outside its session's module.
    External(&'a ExternalBody, Role),
}

/// The input that every run of the check on one session starts from.
pub struct Input<'a> {
    pub session: &'a mut Session,
    pub system: &'a System,
    pub bodies: &'a Bodies,
    pub subject: Subject<'a>,
    /// The errors and warnings from parsing the session and reading its bodies.
    pub errors: &'a Errors,
}

/// The result of one run of the check. Nothing in it has been applied to the session yet, so it can be discarded.
pub struct Attempt {
    pub checked: Checked,
    /// A copy of the session's table of payload types, in which this run has marked each sent type as equal to the
    /// types that it is received as.
    pub payloads: Payloads,
    /// The errors and warnings from before the check, followed by those of this run, except for those that
    /// `findings.lints` holds.
    pub errors: Errors,
    pub findings: Findings,
    /// The session with each type replaced by what its body really does, if its queues may need a proof.
    pub behaviour: Option<System>,
}

impl Attempt {
    /// Whether this run of the check found no error at all, counting the lints and the macro's earlier stages.
    pub fn is_accepted(&self) -> bool {
        self.errors.count() == 0 && self.findings.lints.count() == 0
    }
}

impl Input<'_> {
    /// Builds a flow graph for each body, tracking the flags and other values that `precision` lists, and runs each
    /// step of the check. A step skips any code for which an earlier step has reported an error, so that one mistake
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
        let behaviour = may_need_proof(&checker.system)
            .then(|| with_real_payloads(checker.system_of_bodies(), &checker.session.payloads));
        let Checker { system, reached, findings, .. } = checker;
        let payloads = std::mem::replace(&mut self.session.payloads, payloads);
        let (queues, untracked) = (Queues::by_rule(self.session, &system), BTreeSet::new());
        let checked = Checked { system, queues, sites, reached, graphs, precision, untracked };
        Attempt { checked, payloads, errors, findings, behaviour }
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
