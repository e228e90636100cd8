//! Tables for the members of open (`[..]`) families, in a session where each member has been made a role.
//!
//! Members join in index order, and a role may [list](StateTag::Listing) those that are present. A role that lists a
//! member is an *observer* of it.

use std::collections::HashMap;
use std::ops::Range;

use super::node::{Input, InputId};
use crate::model::StateTag;
use crate::{Role, StateId, System};

/// Who joins after whom, and who lists whom. It is empty if the session has no open family.
#[derive(Default)]
pub(crate) struct Membership {
    /// For each role and state that lists a family, one input for each member. These inputs belong to no node, and
    /// serve only to look up whether the member has messages queued for the role.
    listings: HashMap<(Role, StateId), Range<InputId>>,
    /// The roles that list each member, indexed by member.
    observers: Vec<Vec<usize>>,
    /// For each role, whether it may join only after the role with the previous number.
    joins_after_previous: Vec<bool>,
}

impl Membership {
    /// Builds the tables, and appends the inputs of each listing to `inputs`.
    pub fn new(system: &System, inputs: &mut Vec<Input>) -> Self {
        let mut membership = Self::default();
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states().filter(|(_, state)| state.tag != StateTag::Plain)
            {
                membership.observers.resize(system.machines.len(), Vec::new());
                membership.joins_after_previous.resize(system.machines.len(), false);
                membership.joins_after_previous[role.index()] |=
                    matches!(state.tag, StateTag::Unjoined(Some(_)));
                let StateTag::Listing(members) = &state.tag else { continue };
                let start = inputs.len() as InputId;
                for &member in members {
                    inputs.push(Input { role, peer: member, receives: 0..0 });
                    let observers = &mut membership.observers[member.index()];
                    observers.extend((observers.last() != Some(&role.index())).then_some(role.index()));
                }
                membership.listings.insert((role, id), start..inputs.len() as InputId);
            }
        }
        membership
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.observers.is_empty()
    }

    /// The roles that list `member`.
    pub fn observers(&self, member: usize) -> &[usize] {
        self.observers.get(member).map_or(&[], Vec::as_slice)
    }

    /// If `role` lists a family in `state`, an input for each member.
    pub fn listing(&self, role: Role, state: StateId) -> Option<Range<InputId>> {
        self.listings.get(&(role, state)).cloned()
    }

    /// Whether `role` may join only after the role with the previous number.
    pub fn joins_after_previous(&self, role: usize) -> bool {
        self.joins_after_previous.get(role) == Some(&true)
    }
}
