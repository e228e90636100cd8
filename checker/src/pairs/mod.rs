//! Proves a session with no families safe and live by looking at two roles at a time.
//!
//! When many roles watch one token, or have a send as an arm, each can stop or go on by itself. The session then has
//! exponentially many states, which no order of steps avoids. But two neighbours have few states between them, if
//! every other role is assumed to do whatever they need.
//!
//! `graph` finds those states for each pair of roles that talk, which decides safety. `liveness` then derives which
//! waits are sure to end, with the games of `game`. The cost is linear in the number of pairs. The pairs cover every
//! real run but also some impossible ones, so a failed proof says nothing.

mod game;
mod graph;
mod liveness;

use std::collections::BTreeSet;

use crate::lowered::{NodeKind, Op, Program};
use crate::{Budget, Exhausted};

/// A set of latches, with one bit for each.
type LatchSet = u32;

/// The proof by pairs failed, or ran out of budget.
pub(crate) struct NoProof;

impl From<Exhausted> for NoProof {
    fn from(_: Exhausted) -> Self {
        Self
    }
}

/// Tries to prove that `program`, which has no families, is safe and live at a bound of 0. Gives the number of states
/// that it visited.
pub(crate) fn prove(program: &Program<'_>, budget: &mut Budget) -> Result<usize, NoProof> {
    let messages = program.transitions.iter().filter_map(|transition| transition.link());
    let waits = program.inputs.iter().map(|input| (input.role, input.peer));
    let mut pairs: BTreeSet<_> =
        messages.chain(waits).map(|(a, b)| (a.min(b).index(), a.max(b).index())).collect();
    if program.latches.len() > LatchSet::BITS as usize || pairs.iter().any(|(a, b)| a == b) {
        return Err(NoProof);
    }
    if can_read_past_an_abort(program) {
        return Err(NoProof);
    }
    // A role that only uses tokens still needs a graph, so pair it with any other.
    let paired: BTreeSet<usize> = pairs.iter().flat_map(|&(a, b)| [a, b]).collect();
    for alone in (0..program.role_count()).filter(|role| !paired.contains(role)) {
        let other = (0..program.role_count()).find(|&other| other != alone).ok_or(NoProof)?;
        pairs.insert((alone.min(other), alone.max(other)));
    }
    let graphs = graph::explore_all(program, pairs.into_iter().map(|(a, b)| [a, b]), budget)?;
    liveness::check(program, &graphs, budget)?;
    Ok(graphs.iter().map(|graph| graph.states.len()).sum())
}

/// Whether a role might run past a send that an abort leaves unread, and then read a queued message from the same peer.
/// The graph of those two roles has no such run.
fn can_read_past_an_abort(program: &Program<'_>) -> bool {
    let mut sends = program.transitions.iter().filter(|transition| transition.op == Op::Send);
    program.nodes.iter().any(|node| node.kind == NodeKind::Abort)
        && sends.any(|send| program.posted_links.contains(&(send.peer, send.role)))
}
