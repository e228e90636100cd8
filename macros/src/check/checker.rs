//! The data that the steps of the check share, and the result that they leave for the code generator.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;

use indexmap::IndexMap;
use isosession_checker::{Budget, Label, Machine, Origin, Role, Sort, StateId, System};

use super::label_table::LabelTable;
use super::queues::Queues;
use super::recheck::Body;
use super::{budget, written_types};
use crate::advice::{Wording, errors};
use crate::errors::Errors;
use crate::lower::graph::Graphs;
use crate::lower::{Bodies, Precision};
use crate::parse::{Payload, Session};

/// For each send and receive in the bodies, by source location: the payload type of each label that it mentions. A send
/// or receive that has an error is left out.
pub type SitePayloads = IndexMap<Origin, BTreeMap<Label, Sort>>;

/// The results of the check that the code generator needs.
pub struct Checked {
    /// The written or inferred type of every role.
    pub system: System,
    pub queues: Queues,
    pub sites: SitePayloads,
    /// For each send and receive, the states of its role's type in which it can run.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The control-flow graphs of the bodies, as they were checked.
    pub graphs: Graphs,
    /// The values in the bodies, such as flags, that the check had to follow to accept the session. The generated code
    /// must make sure that they change only as the check assumed.
    pub precision: Precision,
    /// The roles whose current state the runtime must not track, because their bodies may take a step that their
    /// inferred type lacks. That happens when a type was inferred from a flag's value, and the generated code does not
    /// guard that flag against changes that the check cannot see.
    pub untracked: BTreeSet<Role>,
}

/// How much work one run of the check may do.
#[derive(Clone, Copy)]
pub struct Effort {
    pub budget: Budget,
    /// Whether to look for each fault's cause and fix, which takes further searches. If false, each fault's error is a
    /// bare headline, which is not meant to be shown.
    pub explains: bool,
}

impl Effort {
    pub fn full(session: &Session) -> Self {
        Self { budget: budget::main(session), explains: true }
    }
}

/// What one run of the check has found, besides its errors.
#[derive(Default)]
pub struct Findings {
    /// The errors and warnings of the lints on an accepted session, such as that on retries. They are kept apart from
    /// other errors so that a more precise run of the check, which tracks the values of flags, can replace them with
    /// its own.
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
    /// The limits on the check's work. Its budget shrinks as types are inferred and compared with bodies.
    pub effort: Effort,
    /// The roles whose type in `system` can be trusted, because it is written without mistakes or has been inferred.
    pub typed_roles: HashSet<Role>,
    /// The source locations of the sends and receives that have an error, so that no second error is reported there.
    pub reported_sites: HashSet<Origin>,
    /// If a label has several payload types, inference cannot tell which one a body means, and uses a placeholder. This
    /// lists each placeholder, with the type to use if the search for faults does not show which is meant.
    pub open_payloads: Vec<(Sort, Sort)>,
    /// The bodies from which a type has been inferred.
    pub inferred_bodies: BTreeMap<Role, Body<'a>>,
    /// The bodies that have been checked against their role's type, whether written or inferred.
    pub typed_bodies: BTreeMap<Role, Body<'a>>,
    /// For each body that conforms to its role's type, a state machine of what the body really does, which may be less
    /// than the type allows.
    pub behaviours: BTreeMap<Role, Machine>,
    /// For each send and receive, the states of its role's type in which it can run.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    pub findings: Findings,
}

impl<'a> Checker<'a> {
    pub fn new(
        session: &'a mut Session,
        mut system: System,
        bodies: &'a Bodies,
        graphs: &'a Graphs,
        effort: Effort,
        errors: &'a mut Errors,
    ) -> Self {
        for &role in bodies.entries.keys() {
            let by_body =
                system.names.tokens().filter(|&token| !graphs.method_cancels.contains(&(role, token)));
            by_body.for_each(|token| system.cancel_only_in_body(role, token));
        }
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
