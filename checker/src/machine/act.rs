//! What a role does in one step.

use super::{Name, Peer, Peers, Whom};
use crate::names::{Direction, Label, Role, Sort};

/// What a summand does. A role waits on its receives and `closed`s. Any other act is its own decision, which it may
/// take at any time and is then committed to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Act {
    /// `peer!label(sort)`
    Send {
        /// The receiver.
        peer: Role,
        /// Which member, if that is a family.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The message's payload.
        sort: Sort,
    },
    /// `peer!!label(sort)`: the message is queued, and the role does not wait.
    Post {
        /// The receiver, which may be the role itself.
        peer: Role,
        /// Which member, if that is a family.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The message's payload.
        sort: Sort,
    },
    /// `peer?label(sort)`
    Receive {
        /// The sender.
        peer: Role,
        /// Which member, if that is a family.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The message's payload.
        sort: Sort,
    },
    /// `closed(peer, …)`: each has ended, and all that it sent to this role has been read.
    Closed(Peers),
    /// `event`: something outside the session, such as an `if` or a timer.
    Event,
    /// `… + end`. The summand's `next` is the machine's one end.
    End,
    /// `let w = family[i]`: the name is now any member. In `[..]`, that may be one that has left.
    Pick {
        /// The member's family.
        family: Role,
        /// The member's name.
        name: Name,
    },
    /// `for w in family` begins, or begins again: each member is yet to be visited. In `[..]`, those are the ones
    /// that have joined by now and have not ended, or have unread messages for this role. It leads to the loop's
    /// head, a state that has a [`Next`](Self::Next), a [`Done`](Self::Done) and nothing else. `continue` is a
    /// jump to the head and, beside other summands, an [`Event`](Self::Event) that leads there.
    Begin {
        /// Whose members are visited.
        family: Role,
        /// The name that the `for` binds, by which it is known.
        name: Name,
    },
    /// The name is now a member that its `for` has yet to visit. The role does not choose which.
    Next {
        /// Whose members are visited.
        family: Role,
        /// The name that the `for` binds.
        name: Name,
    },
    /// The `for` has no member left to visit. The role does not choose between this and [`Next`](Self::Next).
    Done {
        /// Whose members were visited.
        family: Role,
        /// The name that the `for` binds.
        name: Name,
    },
}

impl Act {
    /// Whether the role waits for this, and does not decide on it.
    pub fn is_wait(&self) -> bool {
        matches!(self, Self::Receive { .. } | Self::Closed(_))
    }

    /// The roles and families that it talks to or waits on.
    pub fn peers(&self) -> &[Role] {
        match self {
            Self::Send { peer, .. } | Self::Post { peer, .. } | Self::Receive { peer, .. } => {
                std::slice::from_ref(peer)
            }
            Self::Closed(peers) => peers,
            _ => &[],
        }
    }

    /// Each of [`peers`](Self::peers), with who in it is meant.
    pub fn parts(&self) -> impl Iterator<Item = Peer> + Clone + '_ {
        let closed = if let Self::Closed(peers) = self { Some(peers.parts()) } else { None };
        self.peer().into_iter().chain(closed.into_iter().flatten())
    }

    /// The other end of a send, a post or a receive.
    pub fn peer(&self) -> Option<Peer> {
        match *self {
            Self::Send { peer, whom, .. }
            | Self::Post { peer, whom, .. }
            | Self::Receive { peer, whom, .. } => Some(Peer { role: peer, whom }),
            _ => None,
        }
    }

    /// The name that it gives to a member.
    pub fn binds(&self) -> Option<Name> {
        match (self, self.peer()) {
            (Self::Pick { name, .. } | Self::Next { name, .. }, _) => Some(*name),
            (_, Some(Peer { whom: Whom::Any(name), .. })) => name,
            _ => None,
        }
    }

    /// The peer, direction, label and sort of a send or a receive. For a post, see [`post`](Self::post).
    pub fn message(&self) -> Option<(Role, Direction, Label, Sort)> {
        match *self {
            Self::Send { peer, label, sort, .. } => Some((peer, Direction::Send, label, sort)),
            Self::Receive { peer, label, sort, .. } => Some((peer, Direction::Receive, label, sort)),
            _ => None,
        }
    }

    /// The peer, label and sort of a post.
    pub fn post(&self) -> Option<(Role, Label, Sort)> {
        match *self {
            Self::Post { peer, label, sort, .. } => Some((peer, label, sort)),
            _ => None,
        }
    }

    pub(crate) fn link(&self) -> Option<(Role, Direction)> {
        self.message().map(|(peer, direction, ..)| (peer, direction))
    }

    pub(crate) fn talk(peer: impl Into<Peer>, direction: Direction, label: Label, sort: Sort) -> Self {
        let Peer { role: peer, whom } = peer.into();
        match direction {
            Direction::Send => Self::Send { peer, whom, label, sort },
            Direction::Receive => Self::Receive { peer, whom, label, sort },
        }
    }

    pub(crate) fn rank(&self) -> (u32, u32, Whom, u32) {
        match *self {
            Self::Receive { peer, whom, label, .. } => (0, peer.0, whom, label.0),
            Self::Closed(_) => (1, 0, Whom::Role, 0),
            Self::Send { peer, whom, label, .. } => (2, peer.0, whom, label.0),
            Self::Post { peer, whom, label, .. } => (3, peer.0, whom, label.0),
            Self::Pick { .. } | Self::Begin { .. } | Self::Next { .. } => (4, 0, Whom::Role, 0),
            Self::Done { .. } => (5, 0, Whom::Role, 0),
            Self::Event => (6, 0, Whom::Role, 0),
            Self::End => (7, 0, Whom::Role, 0),
        }
    }
}
