//! The parts of a fault's run: the steps that pass a message, the steps that a role takes alone, and each role's final
//! state.

use crate::model::StateTag;
use crate::{Act, Direction, Label, Origin, Role, StateId, Summand, System};

/// Which roles move in a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StepKind {
    /// The sender and the receiver move together.
    Rendezvous,
    /// Only the sender moves, and queues the message.
    Send,
    /// Only the receiver moves, and takes the message from the queue.
    Receive,
}

/// One step of a run that sends or receives a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The sender.
    pub from: Role,
    /// The receiver.
    pub to: Role,
    /// The message's label.
    pub label: Label,
    /// Whether the sender, the receiver or both move.
    pub kind: StepKind,
    /// Whether the message is a post.
    pub is_post: bool,
    /// Where the send is written or, for a [`StepKind::Receive`], where the receive is.
    pub origin: Origin,
}

/// A step that passes no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SilentStep {
    /// The role that takes the step.
    pub role: Role,
    /// What the role does.
    pub kind: SilentKind,
    /// The state that the role is in before the step.
    pub state: StateId,
    /// The index of the summand taken, among the state's [`summands`](crate::State::summands). It is 0 for leaving and
    /// joining.
    pub summand: usize,
    /// Where the summand is written.
    pub origin: Origin,
    /// Where the summand's continuation is written.
    pub then: Origin,
    /// How many messages of the trace, or of the cycle, come before this step.
    pub after: usize,
}

/// What a role does in a [`SilentStep`], which is a step that passes no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SilentKind {
    /// The role commits to a send, in a state that also has other kinds of summand. It stays in that state until the
    /// message is passed.
    Decision,
    /// The role takes an `event`.
    Event,
    /// The role sees that the peers of a `closed` have ended.
    Closed,
    /// The role chooses the summand `end`. A role that reaches `end` as the continuation of another act has no such
    /// step.
    End,
    /// A role that [may leave](System::may_leave) does so: it fails, panics or is dropped.
    Leave,
    /// The role sends to a peer that has left, or posts to one that has ended, and the message is dropped.
    Dropped,
    /// A member of a `[..]` family joins. No summand corresponds to this step.
    Join,
    /// The role lists the current members of a `[..]` family, to loop over them or to choose one.
    Members,
}

impl SilentStep {
    /// The act that the step performs. Leaving gives [`Act::End`], and joining gives [`Act::Event`]. `system` is the
    /// session that was checked.
    pub fn act<'a>(&self, system: &'a System) -> &'a Act {
        match self.kind {
            SilentKind::Leave => &Act::End,
            SilentKind::Join => &Act::Event,
            _ => &system.machine(self.role).state(self.state).summands()[self.summand].act,
        }
    }

    /// The peers that the step's act names. For [`SilentKind::Members`] in a fault [by
    /// member](crate::Fault::by_member), these are the members that were found.
    pub fn peers(&self, system: &System) -> Vec<Role> {
        let found = self
            .membership_dependencies(system)
            .iter()
            .enumerate()
            .filter(|(index, _)| self.summand >> index & 1 == 1);
        found.map(|(_, member)| member).chain(self.act(system).peers()).copied().collect()
    }

    /// The members whose joining or ending this step depends on: those that it lists, or the one that must join first.
    pub(crate) fn membership_dependencies<'a>(&self, system: &'a System) -> &'a [Role] {
        match &system.machine(self.role).state(self.state).tag {
            StateTag::Listing(members) if self.kind == SilentKind::Members => members,
            StateTag::Unjoined(before) if self.kind == SilentKind::Join => before.as_slice(),
            _ => &[],
        }
    }
}

/// The state that one role is in when a fault occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The role.
    pub role: Role,
    /// The member's index, if the role is a family. `None` for a family means a member that does not exist or has left.
    pub member: Option<u32>,
    /// The state of the role's machine.
    pub state: StateId,
    /// Where that state is written or, if the role is committed to a send, where the send is.
    pub origin: Origin,
    /// The send that the role has [committed to](SilentKind::Decision), as an index into the state's
    /// [`summands`](crate::State::summands).
    pub committed: Option<usize>,
    /// Whether the role [may leave](System::may_leave) and has left from this state.
    pub has_left: bool,
}

impl Standing {
    /// Whether the role has ended or left. `system` is the session that was checked.
    pub fn has_ended(&self, system: &System) -> bool {
        self.has_left || system.machine(self.role).state(self.state).is_end()
    }

    /// The peers that the role waits for: the receiver of its send, or else the peers of its receives and `closed`s.
    /// `system` is the session that was checked.
    pub fn awaited(&self, system: &System) -> Vec<Role> {
        if self.has_left {
            return Vec::new();
        }
        if let Some(peer) = self.sends_to(system) {
            return vec![peer];
        }
        let waits = self.open_summands(system).iter().filter(|summand| summand.act.is_wait());
        let mut peers: Vec<Role> = waits.flat_map(|summand| summand.act.peers()).copied().collect();
        peers.extend(system.machine(self.role).state(self.state).choice().map(|choice| choice.peer));
        peers.sort();
        peers.dedup();
        peers
    }

    /// The peer that the role waits to send to, if the role can do nothing else.
    pub fn sends_to(&self, system: &System) -> Option<Role> {
        let summands = self.open_summands(system);
        let (peer, direction) = summands.first()?.act.link()?;
        (direction == Direction::Send && summands.last()?.act.link() == Some((peer, direction)))
            .then_some(peer)
    }

    /// The summands that the role can still take. If it is committed to a send, those are only the sends to that peer.
    pub(crate) fn open_summands<'a>(&self, system: &'a System) -> &'a [Summand] {
        let state = system.machine(self.role).state(self.state);
        if self.has_left {
            return &[];
        }
        let Some(position) = self.committed else { return state.summands() };
        let link = |summand: &Summand| (summand.act.link(), summand.act.peer());
        state.groups().find(|group| link(&group[0]) == link(&state.summands()[position])).unwrap_or_default()
    }
}
