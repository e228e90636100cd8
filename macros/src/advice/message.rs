//! [`Message`], which describes a send, a post or a receive in a role's state machine in the same way.

use isosession_checker::{Act, Direction, Label, Machine, Role, Sort, Summand};

/// A message that a role sends or receives. A post or a send arm counts as a send.
#[derive(Clone, Copy)]
pub struct Message {
    pub peer: Role,
    pub direction: Direction,
    pub label: Label,
    /// The checker's id for the payload type.
    pub sort: Sort,
}

impl Message {
    /// The message that a step of a role's type sends or receives, or `None` for a step such as `event` that has none.
    pub fn of(act: &Act) -> Option<Self> {
        let queued = || act.queued().map(|(peer, label, sort)| (peer, Direction::Send, label, sort));
        let (peer, direction, label, sort) = act.message().or_else(queued)?;
        Some(Self { peer, direction, label, sort })
    }

    /// Every send, post and receive in `machine`.
    pub fn all(machine: &Machine) -> impl Iterator<Item = Self> {
        transitions(machine).filter_map(|transition| Self::of(&transition.act))
    }

    pub fn is_to(self, peer: Role) -> bool {
        (self.peer, self.direction) == (peer, Direction::Send)
    }

    pub fn is_from(self, peer: Role) -> bool {
        (self.peer, self.direction) == (peer, Direction::Receive)
    }
}

/// The outgoing transitions of every state of `machine`.
pub fn transitions(machine: &Machine) -> impl Iterator<Item = &Summand> {
    machine.states().flat_map(|(_, state)| state.summands())
}

/// Whether `machine` has a state in which its role has ended.
pub fn has_end(machine: &Machine) -> bool {
    machine.states().any(|(_, state)| state.is_end())
}
