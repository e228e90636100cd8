//! The steps of a mixed node, which has several inputs or decisions of its own. They are the same under every
//! semantics.

use super::interface::{Move, Semantics, Status};
use super::membership;
use crate::lowered::{Node, Table, TransitionId};
use crate::{Act, Budget, Exhausted};

pub(crate) fn status(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    budget: &mut Budget,
) -> Result<Status, Exhausted> {
    let (mut status, mut work) = (Status::WAITING, 0);
    for input in node.inputs.clone() {
        let inputs_by_peer = semantics.input_status(cells, input);
        status = Status {
            ready: status.ready || inputs_by_peer.ready,
            clash: status.clash.or(inputs_by_peer.clash),
        };
        let peer = table.input(input).peer as usize;
        work += 1 + table.node(peer, cells[peer]).transitions.len();
    }
    for transition in node.transitions.clone() {
        status.ready = status.ready || is_enabled(table, semantics, cells, node, transition);
        work += 1 + table.summand(transition).act.peers().len();
    }
    budget.spend(work / 4)?;
    Ok(status)
}

pub(crate) fn moves(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    out: &mut Vec<Move>,
) {
    node.inputs.clone().for_each(|input| semantics.input_moves(cells, input, out));
    let step = |transition| {
        if table.transition(transition).is_post && !table.is_dropped(cells, transition) {
            Move::new(transition, transition)
        } else {
            Move::silent(transition)
        }
    };
    out.extend(
        node.transitions
            .clone()
            .filter(|&transition| is_enabled(table, semantics, cells, node, transition))
            .map(step),
    );
}

/// Whether the transition is a post that the search skips, because its queue has reached the longest length allowed.
pub(crate) fn overflows(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    transition: TransitionId,
) -> bool {
    table.transition(transition).is_post
        && !semantics.has_room(cells, transition)
        && !table.is_dropped(cells, transition)
}

/// Whether the role can take `transition`, one of the decisions of its current `node`, in the state `cells`.
fn is_enabled(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    transition: TransitionId,
) -> bool {
    if !table.membership.is_empty()
        && let Some(is_allowed) = membership::allows(table, semantics, cells, transition)
    {
        return is_allowed;
    }
    let Act::Closed(peers) = &table.summand(transition).act else {
        return !overflows(table, semantics, cells, transition);
    };
    let inputs = table.inputs_of(node);
    peers.iter().all(|peer| {
        table.has_ended(cells, peer.index())
            && semantics.is_drained(
                cells,
                node.inputs.start + inputs.partition_point(|input| input.peer < peer.0) as u32,
            )
    })
}
