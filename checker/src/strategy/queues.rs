//! Proves that links which the rule on capacities makes a rendezvous can have a queue after all.

use super::proofs::{prove_by_views, with_single_role};
use crate::lowered::{Program, Queueing};
use crate::report::{Concern, PossibleFault};
use crate::{Budget, Capacities, Level, Options, QueueProof, System, capacities, pairs};

/// The work that each of the two proofs of [`prove_queues`] may do. It is fixed, so that a session's capacities do not
/// depend on its budget.
const QUEUE_PROOF_BUDGET: u64 = 3_000_000;

/// The capacity of each link at run time, for a session that has been accepted at `bound` and the level `live`.
///
/// The rule of [`capacities`] makes most links a rendezvous in a session with a token. So if the session has a token or
/// a send arm, this checks it again with queues of any length on those links, where each queued send must still be
/// read. If that is safe and live, the links get `capacity`. [`Capacities::proof`] says how it went.
pub fn prove_queues(system: &System, bound: u32, capacity: u32) -> Capacities {
    let rule = capacities(system, bound, capacity);
    if capacity == 0 || !system.summands().any(|it| it.act.token().is_some() || it.act.is_send_arm()) {
        return rule;
    }
    let system = with_single_role(system);
    let program = Program::with_queues(&system, &rule);
    if !program.transitions.iter().any(|transition| transition.queueing == Queueing::Send) {
        return rule;
    }
    let budget = Budget::new(QUEUE_PROOF_BUDGET);
    if pairs::prove(&program, &mut { budget }).is_ok() {
        return rule.after(QueueProof::Proved);
    }
    let mut options = Options { capacity: Some(capacity), budget, ..Options::new(Level::Live, bound) };
    rule.after(match prove_by_views(&program, &mut options) {
        Ok(_) => QueueProof::Proved,
        Err(PossibleFault { concern: Concern::Budget | Concern::Names, .. }) => QueueProof::TooMuchWork,
        Err(_) => QueueProof::Failed,
    })
}
