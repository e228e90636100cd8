//! Tables for the members of open (`[..]`) families, in a session where each member has been made a role.
//!
//! Members join in index order. A role [*lists*](StateTag::Listing) a family when it looks up which members are
//! present, as at the start of a `for`. It is then an *observer* of those members. So is a role that
//! defers a member, since it matters how far the member has got by then.

use std::collections::HashMap;
use std::ops::Range;

use super::node::{Input, InputId};
use crate::model::StateTag;
use crate::{Act, Role, State, StateId, System};

/// The order in which the members of open families join, and which roles look up whether they are present. It is empty
/// if the session has no open family.
#[derive(Default)]
pub(crate) struct Membership {
    /// For each state in which a role looks up who is in an open family, one [`Input`] for each member. These serve
    /// only to find whether the member has messages queued for the role.
    listings: HashMap<(Role, StateId), Range<InputId>>,
    /// For each member of an open family, the roles that look up whether it is present.
    observers: Vec<Vec<usize>>,
    /// For each role, whether it is a member of an open family that must wait for the previous member to join first, as
    /// `worker[1]` waits for `worker[0]`.
    joins_after_previous: Vec<bool>,
}

impl Membership {
    /// Builds the tables. Wherever a role looks up who is in an open family, this appends to `inputs` the link from
    /// each member to that role.
    pub fn new(system: &System, inputs: &mut Vec<Input>) -> Self {
        let mut membership = Self::default();
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states().filter(|(_, state)| state.tag != StateTag::Plain)
            {
                membership.observers.resize(system.machines.len(), Vec::new());
                membership.joins_after_previous.resize(system.machines.len(), false);
                membership.joins_after_previous[role.index()] |=
                    matches!(state.tag, StateTag::Unjoined { previous: Some(_), .. });
                let StateTag::Listing(members) = &state.tag else { continue };
                let start = inputs.len() as InputId;
                for &member in members {
                    inputs.push(Input { role, peer: member, receives: 0..0 });
                    membership.observe(role, member);
                }
                membership.listings.insert((role, id), start..inputs.len() as InputId);
            }
            for summand in system.machine(role).states.iter().flat_map(State::summands) {
                if let Act::Defer { peer, .. } = summand.act {
                    membership.observers.resize(system.machines.len(), Vec::new());
                    membership.observe(role, peer);
                }
            }
        }
        membership
    }

    fn observe(&mut self, role: Role, member: Role) {
        let observers = &mut self.observers[member.index()];
        observers.extend((observers.last() != Some(&role.index())).then_some(role.index()));
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.observers.is_empty()
    }

    /// The roles that look up whether `member` is present in its open family.
    pub fn observers(&self, member: usize) -> &[usize] {
        self.observers.get(member).map_or(&[], Vec::as_slice)
    }

    /// If `role` looks up who is in an open family at `state`, the ids of the links from each member to `role`.
    pub fn listing(&self, role: Role, state: StateId) -> Option<Range<InputId>> {
        self.listings.get(&(role, state)).cloned()
    }

    /// Whether `role` is a member of an open family that must wait for the previous member to join first, as
    /// `worker[1]` waits for `worker[0]`.
    pub fn joins_after_previous(&self, role: usize) -> bool {
        self.joins_after_previous.get(role) == Some(&true)
    }
}
