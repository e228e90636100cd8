//! The steps of a mixed node, under any way to pass messages.

use super::census;
use super::semantics::{Move, Semantics, Status};
use super::table::{ArcId, Node, Table};
use crate::{Act, Budget, Exhausted};

pub(super) fn status(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    budget: &mut Budget,
) -> Result<Status, Exhausted> {
    let (mut status, mut work) = (Status::WAITING, 0);
    for ear in node.ears.clone() {
        let heard = semantics.hear(cells, ear);
        status = Status { ready: status.ready || heard.ready, clash: status.clash.or(heard.clash) };
        let peer = table.ear(ear).peer as usize;
        work += 1 + table.node(peer, cells[peer]).arcs.len();
    }
    for arc in node.arcs.clone() {
        status.ready = status.ready || is_open(table, semantics, cells, node, arc);
        work += 1 + table.summand(arc).act.peers().len();
    }
    budget.spend(work / 4)?;
    Ok(status)
}

pub(super) fn moves(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    out: &mut Vec<Move>,
) {
    node.ears.clone().for_each(|ear| semantics.take(cells, ear, out));
    let step = |arc| {
        if table.arc(arc).is_post && !table.is_dropped(cells, arc) {
            Move::new(arc, arc)
        } else {
            Move::silent(arc)
        }
    };
    out.extend(node.arcs.clone().filter(|&arc| is_open(table, semantics, cells, node, arc)).map(step));
}

/// Whether a post is left out of the search, because its queue is as long as any that is searched.
pub(super) fn is_clipped(table: &Table<'_>, semantics: &impl Semantics, cells: &[u32], arc: ArcId) -> bool {
    table.arc(arc).is_post && !semantics.has_room(cells, arc) && !table.is_dropped(cells, arc)
}

/// Whether the role can take one of its node's own arcs now.
fn is_open(table: &Table<'_>, semantics: &impl Semantics, cells: &[u32], node: &Node, arc: ArcId) -> bool {
    if !table.censuses.is_empty()
        && let Some(is_allowed) = census::allows(table, semantics, cells, arc)
    {
        return is_allowed;
    }
    let Act::Closed(peers) = &table.summand(arc).act else {
        return !is_clipped(table, semantics, cells, arc);
    };
    let ears = table.ears_of(node);
    peers.iter().all(|peer| {
        table.has_ended(cells, peer.index())
            && semantics
                .is_drained(cells, node.ears.start + ears.partition_point(|ear| ear.peer < peer.0) as u32)
    })
}
