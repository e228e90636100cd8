//! The *uncertain* steps: those that can happen, but that no role may rely on as a way out. They are leaving, an event
//! that may never come, and a send arm's finding room while its receiver is not waiting for it.

use super::interface::{Move, Semantics};
use crate::lowered::{NodeKind, Program, TransitionId};

/// The transitions of `role` that may be uncertain steps in the session's state `cells`. Which they are depends only on
/// the role's own state, and on which roles have ended.
pub(crate) fn candidates<'a>(
    program: &'a Program<'a>,
    cells: &'a [u32],
    role: usize,
) -> impl Iterator<Item = TransitionId> + use<'a> {
    let node = program.node(role, cells[role]);
    let leave = program.roles[role].leave.filter(|_| node.kind != NodeKind::End);
    let is_candidate =
        move |&id: &TransitionId| program.transition(id).can_be_uncertain() || is_late(program, cells, id);
    node.decisions.clone().filter(is_candidate).chain(leave)
}

/// Whether the transition `id` queues a new member's first message for a role that has taken its last step. That role
/// really ends some time later, so the member may yet go on. Without a token, nothing keeps the member from going
/// first, so the search covers that anyway.
fn is_late(program: &Program<'_>, cells: &[u32], id: TransitionId) -> bool {
    let transition = program.transition(id);
    transition.is_post()
        && transition.is_first_message
        && program.latches.len() > 0
        && program.is_dropped(cells, id)
}

/// The step that takes the transition `id`, which is one of the [`candidates`], in the session's state `cells`. `None`
/// if it is a send arm whose queue has reached the longest length that the search allows.
pub(crate) fn step(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    id: TransitionId,
) -> Option<Move> {
    let is_queued =
        program.transition(id).is_post() && !program.is_dropped(cells, id) || is_late(program, cells, id);
    let step = match is_queued {
        true => semantics.has_room(cells, id).then_some(Move::new(id, id))?,
        false => Move::silent(id),
    };
    Some(Move { is_uncertain: true, ..step })
}
