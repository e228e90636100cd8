//! The *uncertain* steps: those that can happen, but that no role may rely on as a way out. They are leaving, an event
//! that may never come, and a send arm's finding room while its receiver is not waiting for it.

use super::interface::{Move, Semantics};
use crate::lowered::{NodeKind, Op, Program, TransitionId};

/// What comes of trying an uncertain step.
pub(crate) enum Attempt {
    Taken(Move),
    /// The step is a send arm whose queue has reached the longest length that the search allows.
    Overflows,
    /// The step is a send arm whose receiver has ended.
    Pending,
}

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

/// Tries the transition `id`, which is one of the [`candidates`], in the session's state `cells`.
pub(crate) fn attempt(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    id: TransitionId,
) -> Attempt {
    let transition = program.transition(id);
    let step = match transition.op {
        Op::Post if program.has_ended(cells, transition.peer.index()) => return Attempt::Pending,
        Op::Post if !semantics.has_room(cells, id) => return Attempt::Overflows,
        Op::Post => Move::new(id, id),
        _ => Move::silent(id),
    };
    Attempt::Taken(Move { is_uncertain: true, ..step })
}
