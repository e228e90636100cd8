//! Proves a session safe and live by looking at two roles at a time.
//!
//! When many roles watch one token, or have a send as an arm, each can stop or go on by itself. The session then has
//! exponentially many states, which no order of steps avoids. But two neighbours have few states between them, if
//! every other role is assumed to do whatever they need. A family takes part as any one of its members, and the others
//! count as third roles, so the proof holds at every size.
//!
//! `explore` finds the `graph` of those states for each pair of roles that talk, which decides safety. `liveness` then
//! derives which waits are sure to end, with the games of `game`. The cost is linear in the number of pairs. The pairs
//! cover every real run but also some impossible ones, so a failed proof says nothing.

mod explore;
mod game;
mod graph;
mod liveness;
mod variables;

use std::collections::BTreeSet;

use variables::Variables;

use crate::lowered::{Latch, NodeKind, Op, Program};
use crate::{Budget, Exhausted, Role};

/// A set of latches, with one bit for each.
type LatchSet = u32;

fn bit(latch: Latch) -> LatchSet {
    1 << latch.index()
}

/// The proof by pairs failed, or ran out of budget.
pub(crate) struct NoProof;

impl From<Exhausted> for NoProof {
    fn from(_: Exhausted) -> Self {
        Self
    }
}

/// Tries to prove that `program` is safe and live at a bound of 0. Gives the number of states
/// that it visited.
pub(crate) fn prove(program: &Program<'_>, budget: &mut Budget) -> Result<usize, NoProof> {
    let messages = program.transitions.iter().filter_map(|transition| transition.link());
    let waits = program.inputs.iter().map(|input| (input.role, input.peer));
    let mut pairs: BTreeSet<_> =
        messages.chain(waits).map(|(a, b)| (a.min(b).index(), a.max(b).index())).collect();
    if program.latches.len() > LatchSet::BITS as usize || pairs.iter().any(|(a, b)| a == b) {
        return Err(NoProof);
    }
    if program.has_defers || can_read_past_an_abort(program) {
        return Err(NoProof);
    }
    // A role that only uses tokens still needs a graph, so pair it with a single role.
    let is_single = |&role: &usize| program.system.size(Role::at(role)).is_none();
    let paired: BTreeSet<usize> = pairs.iter().flat_map(|&(a, b)| [a, b]).collect();
    for alone in (0..program.role_count()).filter(|role| !paired.contains(role)) {
        let other =
            (0..program.role_count()).filter(is_single).find(|&other| other != alone).ok_or(NoProof)?;
        pairs.insert((alone.min(other), alone.max(other)));
    }
    let variables = program.system.names.roles().map(|role| Variables::new(program, role));
    let variables = variables.collect::<Result<Vec<_>, _>>()?;
    let graphs = explore::explore_all(program, &variables, pairs.into_iter().map(|(a, b)| [a, b]), budget)?;
    liveness::check(program, &variables, &graphs, budget)?;
    Ok(graphs.iter().map(|graph| graph.states.len()).sum())
}

/// Whether a role might run past a send that an abort leaves unread, and then read a queued message from the same peer.
/// The graph of those two roles has no such run.
fn can_read_past_an_abort(program: &Program<'_>) -> bool {
    let mut sends = program.transitions.iter().filter(|transition| transition.op == Op::Send);
    program.nodes.iter().any(|node| node.kind == NodeKind::Abort)
        && sends.any(|send| program.posted_links.contains(&(send.peer, send.role)))
}
