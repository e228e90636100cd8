//! A whole session, as one state machine for each role.

use std::collections::HashSet;

use super::act::Act;
use super::machine::Machine;
use super::members::Size;
use super::names::{Names, Origin, Role, Sort, Token};
use super::state::{Action, State, Summand};

/// The rule for whether a receiver that expects one payload type accepts a message with another.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Agreement {
    /// The sent and the expected payload types must be equal.
    #[default]
    Equal,
    /// The sent and the expected payload types must be equal, or be listed here as a pair (sent, expected).
    Subsorts(HashSet<(Sort, Sort)>),
    /// Any payload is accepted. The result of the check lists each pair of a send and its receive whose payload types
    /// differ, as a [`Meeting`](crate::Meeting), for the caller to compare.
    Deferred,
}

impl Agreement {
    /// Whether a receiver that expects the payload type `expected` accepts a payload of type `sent`.
    #[inline(always)]
    pub(crate) fn holds(&self, sent: Sort, expected: Sort) -> bool {
        sent.0 == expected.0
            || match self {
                Self::Equal => false,
                Self::Subsorts(pairs) => pairs.contains(&(sent, expected)),
                Self::Deferred => true,
            }
    }
}

/// A whole session, with one state machine for each role. Giunti and Yoshida's paper calls this an environment.
#[derive(Clone, Debug)]
pub struct System {
    /// The names of the session's roles, tokens, labels and payload types.
    pub names: Names,
    /// The rule for whether a sent payload type matches the one that its receiver expects.
    pub agreement: Agreement,
    pub(crate) machines: Vec<Machine>,
    /// Whether each role may leave, indexed by role.
    pub(crate) leavers: Vec<bool>,
    /// The size of each family, indexed by role. A single role has `None`.
    pub(crate) sizes: Vec<Option<Size>>,
    /// Each family with a token that no call on its handles cancels, whatever its state machine begins with.
    pub(crate) not_by_calls: HashSet<(Role, Token)>,
}

impl System {
    /// The state machine of a single role or, for a family, the one that each of its members runs.
    pub fn machine(&self, role: Role) -> &Machine {
        &self.machines[role.index()]
    }

    /// Whether the session is of the simple kind that Giunti and Yoshida's paper covers: [each
    /// state](Machine::is_paper) talks to at most one peer in one direction, no role may leave, and there is no family.
    pub fn is_paper(&self) -> bool {
        self.machines.iter().all(Machine::is_paper) && !self.leavers.contains(&true) && !self.has_families()
    }

    /// How many members the role has, if it is a family.
    pub fn size(&self, role: Role) -> Option<Size> {
        self.sizes[role.index()]
    }

    /// Whether some role is a family.
    pub fn has_families(&self) -> bool {
        self.sizes.iter().any(Option::is_some)
    }

    /// Whether the role is `#[may_leave]` or a `[..]` family. Such a role can end at any point, and its failure does
    /// not abort the session.
    pub fn may_leave(&self, role: Role) -> bool {
        self.leavers[role.index()]
    }

    /// Every transition of every role's state machine.
    pub(crate) fn summands(&self) -> impl Iterator<Item = &Summand> {
        self.machines.iter().flat_map(|machine| &machine.states).flat_map(State::summands)
    }

    /// Whether some role posts or defers.
    pub fn has_posts(&self) -> bool {
        self.summands().any(|summand| summand.act.post().is_some())
    }

    /// Whether some role has a send as an arm.
    pub fn has_send_arms(&self) -> bool {
        self.summands().any(|summand| summand.act.is_send_arm())
    }

    /// The roles and families that can set `token`.
    pub fn cancellers(&self, token: Token) -> impl Iterator<Item = Role> {
        self.names.roles().filter(move |&role| self.machine(role).cancels(token))
    }

    /// Whether some peer waits for `role` to end, with a `closed(role)`, and so can tell when it does.
    pub fn is_watched(&self, role: Role) -> bool {
        self.summands().any(|summand| matches!(&summand.act, Act::Closed(peers) if peers.contains(&role)))
    }

    /// Adds a single role that has no name and does nothing.
    pub(crate) fn add_ended_role(&mut self) {
        self.names.add_distinct_role(String::new());
        self.machines.push(Machine::new(vec![State::new(Action::End, Origin(0))]));
        self.leavers.push(false);
        self.sizes.push(None);
    }

    /// Replaces a role's state machine. The new one must use this session's ids for roles, labels and payload types.
    pub fn replace(&mut self, role: Role, machine: Machine) {
        self.machines[role.index()] = machine;
    }
}
