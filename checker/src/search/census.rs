//! What a role finds when it [looks](Stage::Looking) at a family of `[..]`.
//!
//! It is the one step that a peer can disable by moving on, so the role and the members depend on each other.

use std::collections::HashMap;
use std::ops::Range;

use super::semantics::Semantics;
use super::table::{ArcId, Ear, EarId, Table};
use crate::StateId;
use crate::machine::Stage;

#[derive(Default)]
pub(super) struct Censuses {
    /// By role and state: an ear for each member. No node has these ears, which only show what is queued.
    ears: HashMap<(u32, StateId), Range<EarId>>,
    /// By member: the roles that look at it. Empty if no role looks.
    observers: Vec<Vec<usize>>,
}

impl Censuses {
    pub fn new(table: &mut Table<'_>) -> Self {
        let (mut censuses, system) = (Self::default(), table.system);
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states() {
                let Stage::Looking(members) = &state.stage else { continue };
                let start = table.ears.len() as EarId;
                censuses.observers.resize(table.roles(), Vec::new());
                for member in members {
                    table.ears.push(Ear { role: role.0, peer: member.0, arcs: 0..0 });
                    let observers = &mut censuses.observers[member.index()];
                    observers.extend((observers.last() != Some(&role.index())).then_some(role.index()));
                }
                censuses.ears.insert((role.0, id), start..table.ears.len() as EarId);
            }
        }
        censuses
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.observers.is_empty()
    }

    pub fn observers(&self, member: usize) -> &[usize] {
        self.observers.get(member).map_or(&[], Vec::as_slice)
    }
}

/// The ears for the members that an arc looks at, if it looks.
fn ears(table: &Table<'_>, arc: ArcId) -> Option<Range<EarId>> {
    let arc = table.arc(arc);
    table.censuses.ears.get(&(arc.role, arc.state)).cloned()
}

/// For an arc that looks: whether it stands for the members that are there.
pub(super) fn finds(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    arc: ArcId,
) -> Option<bool> {
    let found = u64::from(table.arc(arc).position);
    Some(ears(table, arc)?.enumerate().all(|(index, ear)| {
        // Its first node is the one before it joins.
        let member = table.ear(ear).peer as usize;
        let is_there =
            cells[member] != 0 && (!table.has_ended(cells, member) || !semantics.is_drained(cells, ear));
        is_there == (found >> index & 1 == 1)
    }))
}

/// One of the roles that `role` depends on for this reason: those that look at it, and then those that it looks at.
pub(super) fn dependency(table: &Table<'_>, cells: &[u32], role: usize, nth: usize) -> Option<usize> {
    let observers = table.censuses.observers(role);
    observers.get(nth).copied().or_else(|| {
        let ear =
            ears(table, table.node(role, cells[role]).arcs.clone().next()?)?.nth(nth - observers.len())?;
        Some(table.ear(ear).peer as usize)
    })
}
