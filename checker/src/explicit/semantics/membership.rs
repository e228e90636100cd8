//! Who is in a family of `[..]`: the order in which members join, and what a role finds when it [looks](Stage::Looking).
//!
//! Looking is the one step that a peer can disable by moving on, so the role and the members depend on each other.

use std::ops::Range;

use super::interface::Semantics;
use crate::lowered::{InputId, Membership, Table, TransitionId};

impl Membership {
    /// Whether the role has yet to join, and so has the one before it. A member's first node is the one outside.
    pub fn waits_to_join(&self, cells: &[u32], role: usize) -> bool {
        self.joins_in_order(cells, role) && cells[role - 1] == 0
    }

    /// Whether the role has yet to join, and does so after the one before it.
    pub fn joins_in_order(&self, cells: &[u32], role: usize) -> bool {
        self.follows.get(role) == Some(&true) && cells[role] == 0
    }
}

/// The ears for the members that an arc looks at, if it looks.
fn inputs(table: &Table<'_>, transition: TransitionId) -> Option<Range<InputId>> {
    let transition = table.transition(transition);
    table.membership.inputs.get(&(transition.role, transition.state)).cloned()
}

/// Whether an arc can be taken, if that depends on who is in a family.
pub(crate) fn allows(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    transition: TransitionId,
) -> Option<bool> {
    if table.membership.waits_to_join(cells, table.transition(transition).role as usize) {
        return Some(false);
    }
    let found = u64::from(table.transition(transition).position);
    Some(inputs(table, transition)?.enumerate().all(|(index, input)| {
        let member = table.input(input).peer as usize;
        let is_there =
            cells[member] != 0 && (!table.has_ended(cells, member) || !semantics.is_drained(cells, input));
        is_there == (found >> index & 1 == 1)
    }))
}

/// One of the roles that `role` depends on for this reason: those that look at it, and then those that it looks at
/// or the one that must join before it.
pub(crate) fn dependency(table: &Table<'_>, cells: &[u32], role: usize, nth: usize) -> Option<usize> {
    let observers = table.membership.observers(role);
    observers.get(nth).copied().or_else(|| {
        if table.membership.waits_to_join(cells, role) {
            return (nth == observers.len()).then(|| role - 1);
        }
        let input = inputs(table, table.node(role, cells[role]).transitions.clone().next()?)?
            .nth(nth - observers.len())?;
        Some(table.input(input).peer as usize)
    })
}
