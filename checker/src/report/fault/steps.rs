//! The parts of a fault's run: the steps that pass a message, the steps that a role takes alone, and each role's final
//! state.

use std::collections::{BTreeSet, HashSet};

use crate::model::StateTag;
use crate::{Act, Direction, Label, Origin, Role, StateId, Summand, System, Token};

/// Whether the sender, the receiver or both move in a [`Step`] that passes a message.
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
    /// Whether the message is a post, is deferred, or is that of a send arm.
    pub is_post: bool,
    /// Whether the message is deferred.
    pub is_deferred: bool,
    /// Whether the message is that of a [send arm](Act::SendArm).
    pub is_send_arm: bool,
    /// The source location of the send or, for a [`StepKind::Receive`], of the receive.
    pub origin: Origin,
}

/// A step of a run that passes no message, such as an event or a role leaving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SilentStep {
    /// The role that takes the step.
    pub role: Role,
    /// What the role does in this step, such as taking an event or leaving.
    pub kind: SilentKind,
    /// The state that the role is in before the step.
    pub state: StateId,
    /// The index of the transition that the role takes, among [those of its state](crate::State::summands). It is 0 for
    /// leaving and joining.
    pub summand: usize,
    /// The source location of the transition that the role takes.
    pub origin: Origin,
    /// The source location of what the role does after this step.
    pub then: Origin,
    /// How many messages come before this step, in the fault's trace or in its list of repeating steps.
    pub after: usize,
}

/// What a role does in a [`SilentStep`], which is a step that passes no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SilentKind {
    /// The role commits to a send, in a state where it could also have done something else. It stays in that state
    /// until the message is passed.
    Decision,
    /// The role takes a branch because of an event, such as a timer or an `if`.
    Event,
    /// The role sees that the peers whose end it was waiting for have all ended.
    Closed,
    /// The role chooses to end, by a transition of its current state. There is no such step when the role's previous
    /// step already took it to its end.
    End,
    /// A role that [may leave](System::may_leave) does so: it fails, panics or is dropped.
    Leave,
    /// The role sends to a peer that has left, or posts to one that has ended, and the message is dropped.
    Dropped,
    /// A member of an open (`[..]`) family joins. This is not a transition of the member's declared type.
    Join,
    /// The role looks up the current members of an open (`[..]`) family, to loop over them or to choose one.
    Members,
    /// The role sets a token.
    Cancel,
    /// The role sees that a token is set.
    Cancelled,
    /// The role sees that a token is not set.
    NotCancelled,
    /// The role takes a branch because of an event that might never have come.
    MayNever,
    /// The role closes an open (`[..]`) family.
    Close,
}

impl SilentStep {
    /// The action that the role performs in this step. Leaving gives [`Act::End`], and joining gives [`Act::Event`].
    /// `system` is the session that was checked.
    pub fn act<'a>(&self, system: &'a System) -> &'a Act {
        match self.kind {
            SilentKind::Leave => &Act::End,
            SilentKind::Join => &Act::Event,
            _ => &system.machine(self.role).state(self.state).summands()[self.summand].act,
        }
    }

    /// The peers that this step sends to or waits on. If the step looks up a family's current members, in a fault that
    /// [tells members apart](crate::Fault::by_member), these are the members that it found.
    pub fn peers(&self, system: &System) -> Vec<Role> {
        let found = self
            .membership_dependencies(system)
            .iter()
            .enumerate()
            .filter(|(index, _)| self.summand >> index & 1 == 1);
        found.map(|(_, member)| member).chain(self.act(system).peers()).copied().collect()
    }

    /// The members whose joining or ending this step depends on. A step that looks up a family's members depends on all
    /// of them, and a step that joins depends on the member that must join first.
    pub(crate) fn membership_dependencies<'a>(&self, system: &'a System) -> &'a [Role] {
        match &system.machine(self.role).state(self.state).tag {
            StateTag::Listing(members) if self.kind == SilentKind::Members => members,
            StateTag::Unjoined { previous, .. } if self.kind == SilentKind::Join => previous.as_slice(),
            _ => &[],
        }
    }
}

/// The state that one role is in when a fault occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The role or family whose state this is.
    pub role: Role,
    /// The member's index, if the role is a family. `None` for a family means a member that does not exist or has left.
    pub member: Option<u32>,
    /// The state that the role is in, within its own state machine.
    pub state: StateId,
    /// The source location of the role's state or, if the role has committed to a send, of that send.
    pub origin: Origin,
    /// The send that the role has [committed to](SilentKind::Decision), if any, as an index into its state's
    /// [transitions](crate::State::summands).
    pub committed: Option<usize>,
    /// Whether the role [may leave](System::may_leave) and has left from this state.
    pub has_left: bool,
}

impl Standing {
    /// Whether the role has ended or left. `system` is the session that was checked.
    pub fn has_ended(&self, system: &System) -> bool {
        self.has_left || system.machine(self.role).state(self.state).is_end()
    }

    /// The peers that the role waits for: the receiver of its send, or else the peers that it waits to receive from, to
    /// see end or to find room at. `system` is the session that was checked.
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

    /// The tokens that the role waits for, here or after steps that depend on nobody, as in a loop that polls a token.
    /// `system` is the session that was checked.
    pub fn awaited_tokens(&self, system: &System) -> Vec<Token> {
        let (mut pending, mut seen) = (vec![self.open_summands(system)], HashSet::from([self.state]));
        let mut tokens = BTreeSet::new();
        while let Some(summands) = pending.pop() {
            for summand in summands {
                match summand.act {
                    Act::Cancelled(token) => _ = tokens.insert(token),
                    Act::Event | Act::NotCancelled(_) if seen.insert(summand.next) => {
                        pending.push(system.machine(self.role).state(summand.next).summands());
                    }
                    _ => {}
                }
            }
        }
        Vec::from_iter(tokens)
    }

    /// The peer that the role waits to send to, if the role can do nothing else.
    pub fn sends_to(&self, system: &System) -> Option<Role> {
        let summands = self.open_summands(system);
        let (peer, direction) = summands.first()?.act.link()?;
        (direction == Direction::Send && summands.last()?.act.link() == Some((peer, direction)))
            .then_some(peer)
    }

    /// The transitions that the role can still take from its state. If it has committed to a send, those are only the
    /// sends to that peer.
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
