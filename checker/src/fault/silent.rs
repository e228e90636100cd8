//! What a trace of messages leaves out: the steps that a role takes by itself, and where they leave it.

use crate::machine::StateTag;
use crate::{Act, Direction, Origin, Role, StateId, Summand, System};

/// A step that passes no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SilentStep {
    /// Who takes it.
    pub role: Role,
    /// What it is.
    pub kind: SilentKind,
    /// The state that it is taken in. That state's other summands are what the role did not do.
    pub state: StateId,
    /// The summand taken, by its place in the state's [`summands`](crate::State::summands). Leaving and joining have 0.
    pub summand: usize,
    /// Where the summand is written.
    pub origin: Origin,
    /// Where its continuation is written.
    pub then: Origin,
    /// How many messages of the trace, or of the cycle, come before it.
    pub after: usize,
}

/// The kinds of [`SilentStep`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SilentKind {
    /// The role decides on a send, in a state that has more than sends to that peer. It stays in the state,
    /// committed, until the message is passed.
    Decision,
    /// It takes an `event`.
    Event,
    /// It finds that the peers of a `closed` have ended.
    Closed,
    /// It takes the summand `end`. A role whose last summand merely leads to its end has no such step.
    End,
    /// It [may leave](System::may_leave), and does: it fails, panics or is dropped.
    Leave,
    /// It sends to a role that has left, or posts to one that has ended, and the message is dropped.
    Dropped,
    /// A member of `[..]` joins. That takes no summand.
    Join,
    /// The role finds which members a family of `[..]` has, to visit them or to choose one.
    Members,
}

impl SilentStep {
    /// What the summand does. `system` is the one that was checked. Leaving is an [`Act::End`], and joining
    /// an [`Act::Event`].
    pub fn act<'a>(&self, system: &'a System) -> &'a Act {
        match self.kind {
            SilentKind::Leave => &Act::End,
            SilentKind::Join => &Act::Event,
            _ => &system.machine(self.role).state(self.state).summands()[self.summand].act,
        }
    }

    /// The roles that the step names or, in a fault [by member](crate::Fault::by_member), the members that it finds.
    pub fn peers(&self, system: &System) -> Vec<Role> {
        let found =
            self.looked_at(system).iter().enumerate().filter(|(index, _)| self.summand >> index & 1 == 1);
        found.map(|(_, member)| member).chain(self.act(system).peers()).copied().collect()
    }

    /// The members whose coming and going the step depends on.
    pub(crate) fn looked_at<'a>(&self, system: &'a System) -> &'a [Role] {
        match &system.machine(self.role).state(self.state).tag {
            StateTag::Listing(members) if self.kind == SilentKind::Members => members,
            StateTag::Unjoined(before) if self.kind == SilentKind::Join => before.as_slice(),
            _ => &[],
        }
    }
}

/// Where a role stands at a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The role.
    pub role: Role,
    /// Which member, if the role is a family. With none, it is a member that is not there.
    pub member: Option<u32>,
    /// Its state.
    pub state: StateId,
    /// Where that is written or, if it is committed, where its send is.
    pub origin: Origin,
    /// The send that it has [decided on](SilentKind::Decision), by its place in the state's
    /// [`summands`](crate::State::summands).
    pub committed: Option<usize>,
    /// Whether it [may leave](System::may_leave), and has left from this state.
    pub has_left: bool,
}

impl Standing {
    /// Whether the role has ended or left. `system` is the one that was checked.
    pub fn has_ended(&self, system: &System) -> bool {
        self.has_left || system.machine(self.role).state(self.state).is_end()
    }

    /// The peers that the role waits for: the one that it is sending to, or else those that its receives and
    /// `closed`s name. `system` is the one that was checked.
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

    /// The peer that the role waits to send to, if that is all that it can do.
    pub fn sends_to(&self, system: &System) -> Option<Role> {
        let summands = self.open_summands(system);
        let (peer, direction) = summands.first()?.act.link()?;
        (direction == Direction::Send && summands.last()?.act.link() == Some((peer, direction)))
            .then_some(peer)
    }

    /// The summands of its state or, if it is committed, the sends among them to that peer.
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
