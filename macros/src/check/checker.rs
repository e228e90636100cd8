//! The state that the passes of the check share, and the result that they leave for the generator.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;

use indexmap::IndexMap;
use isosession_checker::{Budget, Label, Machine, Origin, Role, Sort, StateId, System};

use super::label_table::LabelTable;
use super::recheck::Body;
use super::{budget, written_types};
use crate::advice::{Wording, errors};
use crate::errors::Errors;
use crate::lower::graph::Graphs;
use crate::lower::{Bodies, Precision};
use crate::parse::{Payload, Session};

/// For each send and receive that code can be generated for, the payload of each label that it mentions.
pub type SitePayloads = IndexMap<Origin, BTreeMap<Label, Sort>>;

/// What the generator needs from the check.
pub struct Checked {
    /// The written or inferred type of every role.
    pub system: System,
    pub sites: SitePayloads,
    /// For each send and receive, the states of its role's type in which it can run.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The flow graphs that were checked.
    pub graphs: Graphs,
    /// The details of the bodies that the verdict relies on, which the generated code must enforce.
    pub precision: Precision,
    /// The roles whose types were inferred with details that are not enforced, so that their bodies may leave the types.
    pub untracked: BTreeSet<Role>,
}

/// How much work one run of the passes may do.
#[derive(Clone, Copy)]
pub struct Effort {
    pub budget: Budget,
    /// Whether each fault gets its advice, which takes further searches. Without, its error is not fit to be shown.
    pub explains: bool,
}

impl Effort {
    pub fn full(session: &Session) -> Self {
        Self { budget: budget::main(session), explains: true }
    }
}

/// What a run of the passes has found, besides its errors.
#[derive(Default)]
pub struct Findings {
    /// The errors and warnings of the lints on `try_send` retries and `unreachable!`. They are kept separate from other
    /// errors because a run that follows the bodies' flags may withdraw them.
    pub lints: Errors,
    /// Whether a search has ended with neither a proof that the session is sound nor a trace of a fault.
    pub is_undecided: bool,
    /// Whether the budget has run out, so that no further search is made.
    pub is_out_of_budget: bool,
}

/// The check of one session, or of one external body, in progress.
pub struct Checker<'a> {
    pub session: &'a mut Session,
    pub bodies: &'a Bodies,
    pub graphs: &'a Graphs,
    pub errors: &'a mut Errors,
    pub labels: LabelTable,
    /// The type of every role. An inferred type replaces its role's placeholder once it is known.
    pub system: System,
    /// Its budget is what is left after the passes so far.
    pub effort: Effort,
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
    pub findings: Findings,
}

impl<'a> Checker<'a> {
    pub fn new(
        session: &'a mut Session,
        system: System,
        bodies: &'a Bodies,
        graphs: &'a Graphs,
        effort: Effort,
        errors: &'a mut Errors,
    ) -> Self {
        Self {
            labels: LabelTable::new(session, &system, bodies),
            effort,
            typed_roles: written_types::well_formed_roles(session, &system),
            session,
            bodies,
            graphs,
            errors,
            system,
            reported_sites: HashSet::new(),
            open_payloads: Vec::new(),
            inferred_bodies: BTreeMap::new(),
            typed_bodies: BTreeMap::new(),
            behaviours: BTreeMap::new(),
            reached: BTreeMap::new(),
            findings: Findings::default(),
        }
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
        self.findings.is_undecided = true;
        if !std::mem::replace(&mut self.findings.is_out_of_budget, true)
            && self.session.options.are_understood
        {
            self.error_at(Origin(0), errors::session::out_of_budget(error, self.effort.budget));
        }
    }
}

/// Registers a payload with no values for `label`. A label has that payload if nothing declares another.
pub fn empty_payload(session: &mut Session, system: &mut System, label: Label) -> Sort {
    let payload =
        Payload { label: system.names.label(label).into(), types: Vec::new(), span: session.name.span() };
    session.payloads.add(payload, |name| system.names.add_sort(name))
}
