//! The *uncertain* steps: those that can happen, but that no role may rely on as a way out. They are leaving, an event
//! that may never come, and a send arm's finding room while its receiver is not waiting for it.

use super::interface::{Move, Semantics};
use crate::lowered::{NodeKind, Program, TransitionId};

/// The transitions of `role` that may be uncertain steps in the session's state `cells`. Which they are depends only on
/// the role's own state.
pub(crate) fn candidates<'a>(
    program: &'a Program<'_>,
    cells: &[u32],
    role: usize,
) -> impl Iterator<Item = TransitionId> + use<'a> {
    let (node, transitions) = (program.node(role, cells[role]), &*program.transitions);
    let leave = program.roles[role].leave.filter(|_| node.kind != NodeKind::End);
    node.decisions.clone().filter(|&id| transitions[id as usize].can_be_uncertain()).chain(leave)
}

/// The step that takes the transition `id`, which is one of the [`candidates`], in the session's state `cells`. `None`
/// if it is a send arm whose queue has reached the longest length that the search allows.
pub(crate) fn step(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    id: TransitionId,
) -> Option<Move> {
    let step = match program.transition(id).is_post() && !program.is_dropped(cells, id) {
        true => semantics.has_room(cells, id).then_some(Move::new(id, id))?,
        false => Move::silent(id),
    };
    Some(Move { is_uncertain: true, ..step })
}
