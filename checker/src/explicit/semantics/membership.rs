//! When a member can join an open (`[..]`) family, and what a role finds when it looks up which members are present.
//!
//! What such a look-up finds changes when a member joins or ends, so the search must try the look-up both before and
//! after the members' steps.

use super::interface::Semantics;
use crate::Role;
use crate::lowered::{Program, Transition};

/// Whether `role` is a member of an open family that cannot join yet, because the member before it has not joined.
fn waits_to_join(program: &Program<'_>, cells: &[u32], role: usize) -> bool {
    program.joins_in_order(cells, role) && cells[role - 1] == 0
}

/// Whether `transition` can be taken in the session's state `cells`, or `None` if that does not depend on who is in an
/// open family.
pub(crate) fn allows(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    transition: &Transition,
) -> Option<bool> {
    if waits_to_join(program, cells, transition.role.index()) {
        return Some(false);
    }
    // A state that looks up who is in a family has one transition for each subset of the members. The transition's
    // index, read as a bit mask, is that subset.
    let subset = u64::from(transition.position);
    Some(program.membership.listing(transition.role, transition.state)?.enumerate().all(|(index, input)| {
        let member = program.input(input).peer.index();
        let is_present =
            cells[member] != 0 && (!program.has_ended(cells, member) || !semantics.is_drained(cells, input));
        is_present == (subset >> index & 1 == 1)
    }))
}

/// The `nth` role whose steps the search must try both before and after those of `role`, because of an open family.
/// First come the roles that look up whether `role` is present. Then comes the member that must join before `role`, or
/// else the members that `role` is looking up.
pub(crate) fn dependency(program: &Program<'_>, cells: &[u32], role: usize, nth: usize) -> Option<usize> {
    let observers = program.membership.observers(role);
    let Some(nth) = nth.checked_sub(observers.len()) else { return Some(observers[nth]) };
    if waits_to_join(program, cells, role) {
        return (nth == 0).then(|| role - 1);
    }
    let node = program.node(role, cells[role]);
    let mut members =
        program.membership.listing(Role::at(role), node.state).filter(|_| !node.decisions.is_empty())?;
    Some(program.input(members.nth(nth)?).peer.index())
}
