//! A whole session, as one machine for each role.

use std::collections::HashSet;

use super::act::Act;
use super::machine::Machine;
use super::members::Size;
use super::names::{Names, Role, Sort};
use super::state::{State, Summand};

/// The rule for whether a payload that is sent is acceptable to a receiver that expects another.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Agreement {
    /// The two sorts must be equal.
    #[default]
    Equal,
    /// The two sorts must be equal, or the pair (sent, expected) must be in the set.
    Subsorts(HashSet<(Sort, Sort)>),
    /// Any payload is accepted. The report lists each [`Meeting`](crate::Meeting) of different sorts, for the caller to
    /// compare.
    Deferred,
}

impl Agreement {
    /// Whether a receiver that expects the sort `expected` accepts a payload of the sort `sent`.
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

/// A whole session, with one machine for each role. The paper calls this an environment.
#[derive(Clone, Debug)]
pub struct System {
    /// The names of the session's roles, labels and sorts.
    pub names: Names,
    /// How payloads are compared.
    pub agreement: Agreement,
    pub(crate) machines: Vec<Machine>,
    /// Whether each role may leave, indexed by role.
    pub(crate) leavers: Vec<bool>,
    /// The size of each family, indexed by role. A single role has `None`.
    pub(crate) sizes: Vec<Option<Size>>,
}

impl System {
    /// The machine of one role, or of each member of a family.
    pub fn machine(&self, role: Role) -> &Machine {
        &self.machines[role.index()]
    }

    /// Whether the paper's types can express the session: they can express [every machine](Machine::is_paper), no role
    /// may leave, and there is no family.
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

    /// Every summand of every machine.
    pub(crate) fn summands(&self) -> impl Iterator<Item = &Summand> {
        self.machines.iter().flat_map(|machine| &machine.states).flat_map(State::summands)
    }

    /// Whether some role posts.
    pub fn has_posts(&self) -> bool {
        self.summands().any(|summand| matches!(summand.act, Act::Post { .. }))
    }

    /// Whether some `closed` names the role, so that a peer can tell when the role ends.
    pub fn is_watched(&self, role: Role) -> bool {
        self.summands().any(|summand| matches!(&summand.act, Act::Closed(peers) if peers.contains(&role)))
    }

    /// Replaces a role's machine. The new machine must use this system's roles, labels and sorts.
    pub fn replace(&mut self, role: Role, machine: Machine) {
        self.machines[role.index()] = machine;
    }
}
