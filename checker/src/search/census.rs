//! Who is in a family of `[..]`: the order in which members join, and what a role finds when it [looks](Stage::Looking).
//!
//! Looking is the one step that a peer can disable by moving on, so the role and the members depend on each other.

use std::ops::Range;

use super::semantics::Semantics;
use super::table::{ArcId, Ear, EarId, Table};
use crate::StateId;
use crate::machine::Stage;
use indexmap::IndexMap;

#[derive(Default)]
pub(super) struct Censuses {
    /// By role and state: an ear for each member. No node has these ears, which only show what is queued.
    ears: IndexMap<(u32, StateId), Range<EarId>>,
    /// By member: the roles that look at it.
    observers: IndexMap<usize, Vec<usize>>,
    /// By role: whether it joins only after the role before it. Empty if there is no such family.
    follows: Vec<bool>,
}

impl Censuses {
    pub fn new(table: &mut Table<'_>) -> Self {
        let (mut censuses, system) = (Self::default(), table.system);
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states() {
                if state.stage != Stage::Usual {
                    censuses.follows.resize(table.roles(), false);
                    censuses.follows[role.index()] |= matches!(state.stage, Stage::Outside(Some(_)));
                }
                let Stage::Looking(members) = &state.stage else { continue };
                let start = table.ears.len() as EarId;
                for member in members {
                    table.ears.push(Ear { role: role.0, peer: member.0, arcs: 0..0 });
                    let observers = censuses.observers.entry(member.index()).or_default();
                    observers.extend((observers.last() != Some(&role.index())).then_some(role.index()));
                }
                censuses.ears.insert((role.0, id), start..table.ears.len() as EarId);
            }
        }
        censuses
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.follows.is_empty()
    }

    /// Whether the role has yet to join, and so has the one before it. A member's first node is the one outside.
    pub fn awaits_its_turn(&self, cells: &[u32], role: usize) -> bool {
        self.is_in_line(cells, role) && cells[role - 1] == 0
    }

    /// Whether the role has yet to join, and does so after the one before it.
    pub fn is_in_line(&self, cells: &[u32], role: usize) -> bool {
        self.follows.get(role) == Some(&true) && cells[role] == 0
    }

    pub fn observers(&self, member: usize) -> &[usize] {
        self.observers.get(&member).map_or(&[], Vec::as_slice)
    }
}

/// The ears for the members that an arc looks at, if it looks.
fn ears(table: &Table<'_>, arc: ArcId) -> Option<Range<EarId>> {
    let arc = table.arc(arc);
    table.censuses.ears.get(&(arc.role, arc.state)).cloned()
}

/// Whether an arc can be taken, if that depends on who is in a family.
pub(super) fn allows(
    table: &Table<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    arc: ArcId,
) -> Option<bool> {
    if table.censuses.awaits_its_turn(cells, table.arc(arc).role as usize) {
        return Some(false);
    }
    let found = u64::from(table.arc(arc).position);
    Some(ears(table, arc)?.enumerate().all(|(index, ear)| {
        let member = table.ear(ear).peer as usize;
        let is_there =
            cells[member] != 0 && (!table.has_ended(cells, member) || !semantics.is_drained(cells, ear));
        is_there == (found >> index & 1 == 1)
    }))
}

/// One of the roles that `role` depends on for this reason: those that look at it, and then those that it looks at
/// or the one that must join before it.
pub(super) fn dependency(table: &Table<'_>, cells: &[u32], role: usize, nth: usize) -> Option<usize> {
    let observers = table.censuses.observers(role);
    observers.get(nth).copied().or_else(|| {
        if table.censuses.awaits_its_turn(cells, role) {
            return (nth == observers.len()).then(|| role - 1);
        }
        let ear =
            ears(table, table.node(role, cells[role]).arcs.clone().next()?)?.nth(nth - observers.len())?;
        Some(table.ear(ear).peer as usize)
    })
}
