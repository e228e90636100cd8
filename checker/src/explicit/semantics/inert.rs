//! Finds the posts that the search may read as soon as they are first in their queue, without trying the reader's other
//! steps.
//!
//! A post is *inert* if its reader accepts it in every state that waits on the sender, stays in the same state after
//! reading it, and cannot loop without coming to such a state. Messages to a logger are typical. Reading an inert post
//! disables no other step, and any run in which the reader keeps going would read it. So the orders in which many such
//! posts are read need not be searched.

use std::collections::HashMap;

use super::queue_cells::QueueCells;
use crate::algorithms::cyclic_sccs;
use crate::lowered::{Input, LocalNode, Program, Transition};
use crate::{Budget, Exhausted, Role};

/// For each transition, whether it is an *inert* post: one that its reader always accepts without changing state, so
/// that the search may read it at once. If several transitions post the same message on one link, only the first is
/// marked, since queues store that transition's id for all of them.
pub(crate) fn inert_posts(
    program: &Program<'_>,
    queue_cells: &QueueCells,
    budget: &mut Budget,
) -> Result<Vec<bool>, Exhausted> {
    let mut waits: HashMap<(Role, Role), Vec<(LocalNode, &Input)>> = HashMap::new();
    for role in 0..program.role_count() {
        for (local, node) in (0..).zip(program.nodes_of(role)) {
            for input in program.inputs_of(node) {
                waits.entry((input.peer, input.role)).or_default().push((local, input));
            }
        }
    }
    let (mut inert, mut returns) = (vec![false; program.transitions.len()], HashMap::new());
    for (id, post) in program.transitions.iter().enumerate() {
        let link = (post.role, post.peer);
        if post.is_post()
            && !post.is_first_message
            && program.membership.observers(post.role.index()).is_empty()
            && queue_cells.messages[id] as usize == id
            && let Some(waits) = waits.get(&link)
        {
            budget.spend(waits.len())?;
            if changes_nothing(program, post, waits) {
                inert[id] = match returns.get(&link) {
                    Some(&known) => known,
                    None => *returns.entry(link).or_insert(always_returns(
                        program,
                        post.peer.index(),
                        waits,
                        budget,
                    )?),
                };
            }
        }
    }
    Ok(inert)
}

/// Whether the receiver of `post` accepts it, and stays in the same state, in each of the states `waits`. Those states
/// must also expect the same payload type, or a search that reads the post in one of them would miss a type mismatch in
/// another.
fn changes_nothing(program: &Program<'_>, post: &Transition, waits: &[(LocalNode, &Input)]) -> bool {
    let mut sort = None;
    waits.iter().all(|&(local, input)| {
        let mut matching_receives = program
            .matching_receives(&input.receives, post)
            .map(|receive| program.transition(receive))
            .peekable();
        matching_receives.peek().is_some()
            && matching_receives
                .all(|receive| receive.next == local && *sort.get_or_insert(receive.sort) == receive.sort)
    })
}

/// Whether every cycle in the state machine of `reader` passes through one of the states in `waits`.
fn always_returns(
    program: &Program<'_>,
    reader: usize,
    waits: &[(LocalNode, &Input)],
    budget: &mut Budget,
) -> Result<bool, Exhausted> {
    let mut graph = Vec::new();
    for (local, node) in (0..).zip(program.nodes_of(reader)) {
        let is_wait = waits.binary_search_by_key(&local, |wait| wait.0).is_ok();
        let next: Vec<usize> =
            if is_wait { Vec::new() } else { program.successors(node).map(|next| next as usize).collect() };
        budget.spend(1 + next.len())?;
        graph.push(next);
    }
    Ok(cyclic_sccs(&graph).iter().all(Option::is_none))
}
