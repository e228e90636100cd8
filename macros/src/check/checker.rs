//! The state that the passes of the check share, and the result that they leave for the generator.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;

use indexmap::IndexMap;
use isosession_checker::process::Process;
use isosession_checker::{Budget, Label, Machine, Origin, Role, Sort, StateId, System};

use super::label_table::LabelTable;
use super::recheck::Body;
use super::{budget, written_types};
use crate::advice::{Wording, errors};
use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Payload;
use crate::parse::Session;

/// The flow graph of each role that has a body. The value is `None` if the body has an error.
pub type Processes = IndexMap<Role, Option<Process>>;

/// For each send and receive that code can be generated for, the payload of each label that it mentions.
pub type SitePayloads = IndexMap<Origin, BTreeMap<Label, Sort>>;

/// What the generator needs from the check.
pub struct Checked {
    /// The written or inferred type of every role.
    pub system: System,
    pub sites: SitePayloads,
    /// For each send and receive, the states of its role's type in which it can run.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The findings of the lints on `try_send` retries and `unreachable!`. They are kept separate from other errors
    /// because a check that follows the bodies' flags may withdraw them.
    pub doubts: Errors,
    /// Whether the check ended with neither a proof that the session is sound nor a trace of a fault.
    pub is_undecided: bool,
}

/// The check of one session, or of one external body, in progress.
pub struct Checker<'a> {
    pub session: &'a mut Session,
    pub bodies: &'a mut Bodies,
    pub processes: &'a Processes,
    pub errors: &'a mut Errors,
    pub labels: LabelTable,
    /// The type of every role. An inferred type replaces its role's placeholder once it is known.
    pub system: System,
    /// What is left of the user's budget.
    pub budget: Budget,
    /// The roles whose entry in `system` can be trusted: a well-formed written type, or a finished inference.
    pub typed_roles: HashSet<Role>,
    /// The sends and receives at which an error has been reported. Later passes report no second error there.
    pub reported_sites: HashSet<Origin>,
    /// The payloads that inference left open because their label has several candidates. Each is paired with the
    /// candidate to use if the search does not settle it.
    pub open_payloads: Vec<(Sort, Sort)>,
    /// The bodies from which a type has been inferred.
    pub inferred_bodies: BTreeMap<Role, Body<'a>>,
    /// The bodies that have been checked against their role's type, whether written or inferred.
    pub typed_bodies: BTreeMap<Role, Body<'a>>,
    /// For each body that follows its type, a state machine of what the body really does, which may be less.
    pub behaviours: BTreeMap<Role, Machine>,
    /// For each send and receive, the states of its role's type in which it can run.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The errors and warnings of the lints on `try_send` retries and `unreachable!`.
    pub lint_findings: Errors,
    /// Whether a search has ended with neither a proof that the session is sound nor a trace of a fault.
    pub is_undecided: bool,
}

impl<'a> Checker<'a> {
    pub fn new(
        session: &'a mut Session,
        system: System,
        bodies: &'a mut Bodies,
        processes: &'a Processes,
        errors: &'a mut Errors,
    ) -> Self {
        Self {
            labels: LabelTable::new(session, &system, bodies),
            budget: budget::main(session),
            typed_roles: written_types::well_formed_roles(session, &system),
            session,
            bodies,
            processes,
            errors,
            system,
            reported_sites: HashSet::new(),
            open_payloads: Vec::new(),
            inferred_bodies: BTreeMap::new(),
            typed_bodies: BTreeMap::new(),
            behaviours: BTreeMap::new(),
            reached: BTreeMap::new(),
            lint_findings: Errors::default(),
            is_undecided: false,
        }
    }

    pub fn finish(self, sites: SitePayloads) -> Checked {
        let Self { system, reached, lint_findings, is_undecided, .. } = self;
        Checked { system, sites, reached, doubts: lint_findings, is_undecided }
    }

    pub fn wording(&self) -> Wording<'_> {
        Wording { session: self.session, types: &self.system }
    }

    pub fn has_written_type(&self, role: Role) -> bool {
        self.session.roles[role.index()].written
    }

    pub fn error_at(&mut self, origin: Origin, message: impl Display) {
        self.errors.push(self.session.source_map.error(origin, message));
    }

    /// Reports that the budget has run out, at most once for a session, and turns off the searches still to come.
    pub fn out_of_budget(&mut self, error: impl Display) {
        self.is_undecided = true;
        if std::mem::replace(&mut self.session.options.are_understood, false) {
            self.error_at(Origin(0), errors::session::out_of_budget(error, self.budget));
        }
    }
}

/// Registers a payload with no values for `label`. A label has that payload if nothing declares another.
pub fn empty_payload(session: &mut Session, system: &mut System, label: Label) -> Sort {
    let payload =
        Payload { label: system.names.label(label).into(), types: Vec::new(), span: session.name.span() };
    session.payloads.add(payload, |name| system.names.add_sort(name))
}
