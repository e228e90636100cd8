//! Decides how many messages each link of an accepted session may queue at run time.

use std::collections::{BTreeMap, BTreeSet};

use isosession_checker::{Agreement, Capacities, QueueProof, Sort, System, capacities, prove_queues};

use super::same_steps::have_same_steps;
use crate::advice::Message;
use crate::parse::{Payloads, Session};

/// The capacity of each link at run time.
pub struct Queues {
    pub capacities: Capacities,
    /// How the proof of queues went, or `None` if the session needed none.
    pub proof: Option<QueueProof>,
}

impl Queues {
    /// The capacities that the rule gives, which need no search.
    pub fn by_rule(session: &Session, types: &System) -> Self {
        let options = &session.options;
        Self { capacities: capacities(types, options.check.bound, options.capacity), proof: None }
    }

    /// The capacities of an accepted session. Both systems must come from [`with_real_payloads`].
    ///
    /// The proof must hold for both, as the verdict does. A typed endpoint or an external body can take any step of its
    /// type, whereas a body in the session may never take a way out that its type offers.
    pub fn proved(session: &Session, types: &System, bodies: &System) -> Self {
        let prove = |system| prove_queues(system, session.options.check.bound, session.options.capacity);
        let (of_types, roles) = (prove(types), types.names.roles());
        let mut proof = of_types.proof();
        let is_alike = |role| have_same_steps(types.machine(role), bodies.machine(role));
        if proof == Some(QueueProof::Proved) && !roles.clone().all(is_alike) {
            let of_bodies = prove(bodies);
            let mut links = roles.clone().flat_map(|from| roles.clone().map(move |to| (from, to)));
            if links.any(|(from, to)| of_bodies.of(from, to) < of_types.of(from, to)) {
                proof = of_bodies.proof().or(Some(QueueProof::Failed));
                return Self { proof, ..Self::by_rule(session, types) };
            }
        }
        Self { capacities: of_types, proof }
    }
}

/// Whether a session with these types has a form for which its queues may be proved.
pub fn may_need_proof(types: &System) -> bool {
    types.names.tokens().len() > 0 || types.has_send_arms()
}

/// `system`, in which a receive accepts only a payload that is of the same Rust type. A queue can bring a message to a
/// receive that it never met in the check, and the session's message enum may keep those two apart.
pub fn with_real_payloads(mut system: System, payloads: &Payloads) -> System {
    let mut classes = BTreeMap::<Sort, BTreeSet<Sort>>::new();
    for Message { sort, .. } in system.names.roles().flat_map(|role| Message::all(system.machine(role))) {
        classes.entry(payloads.class(sort)).or_default().insert(sort);
    }
    let pairs = classes.values().flat_map(|class| {
        class.iter().flat_map(move |&sent| class.iter().map(move |&expected| (sent, expected)))
    });
    system.agreement = Agreement::Subsorts(pairs.collect());
    system
}
