//! The steps of a mixed node, under any way to pass messages.

use super::semantics::{Move, Semantics, Status};
use super::table::{ArcId, Kind, Node, Table};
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
    out.extend(
        node.arcs.clone().filter(|&arc| is_open(table, semantics, cells, node, arc)).map(Move::silent),
    );
}

/// Whether the role can take a silent arc now. It can always take a decision.
fn is_open(table: &Table<'_>, semantics: &impl Semantics, cells: &[u32], node: &Node, arc: ArcId) -> bool {
    let Act::Closed(peers) = &table.summand(arc).act else { return true };
    let ears = &table.ears[node.ears.start as usize..node.ears.end as usize];
    peers.iter().all(|peer| {
        matches!(table.node(peer.index(), cells[peer.index()]).kind, Kind::End)
            && semantics
                .is_drained(cells, node.ears.start + ears.partition_point(|ear| ear.peer < peer.0) as u32)
    })
}
