//! The actions that label a machine's transitions, and the peers that they name.

use super::members::{Name, Peer, Peers, Whom};
use super::names::{Direction, Label, Role, Sort};

/// The action of a [`Summand`](crate::Summand). A receive or a `closed` is a *wait*: it depends on a peer. Any other
/// act is the role's own *decision*, which it may take at any time and is then committed to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Act {
    /// `peer!label(sort)`: the role sends a message, and waits until it is taken or queued.
    Send {
        /// The receiver.
        peer: Role,
        /// Which member receives the message, if `peer` is a family.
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
        /// Which member receives the message, if `peer` is a family.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The message's payload.
        sort: Sort,
    },
    /// `peer?label(sort)`: the role waits for a message.
    Receive {
        /// The sender.
        peer: Role,
        /// Which member sends the message, if `peer` is a family.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The message's payload.
        sort: Sort,
    },
    /// `closed(peer, …)`: the role waits until every listed peer has ended and it has read all their messages.
    Closed(Peers),
    /// `event`: the role takes a branch for a reason outside the session, such as an `if` or a timer.
    Event,
    /// `… + end`: the role chooses to end. The summand's `next` is the machine's end state.
    End,
    /// `let w = family[i]`: the role binds a name to a member of its choice. In a `[..]` family, that member may have
    /// left.
    Pick {
        /// The member's family.
        family: Role,
        /// The member's name.
        name: Name,
    },
    /// Starts or restarts `for w in family`, marking every member as not yet visited. In a `[..]` family, the members
    /// to visit are those that have joined and either have not ended or have unread messages for this role.
    ///
    /// It leads to the loop's *head*: a state whose only summands are a [`Next`](Self::Next) and a
    /// [`Done`](Self::Done). `continue` is a jump to the head or, beside other summands, an [`Event`](Self::Event) that
    /// leads there.
    Begin {
        /// The family whose members the loop visits.
        family: Role,
        /// The loop variable, which also identifies the loop.
        name: Name,
    },
    /// Binds the variable of a `for` to a member that the loop has not visited yet. The role does not choose which.
    Next {
        /// The family whose members the loop visits.
        family: Role,
        /// The loop variable.
        name: Name,
    },
    /// Exits a `for` that has visited every member. The role does not choose between this and [`Next`](Self::Next).
    Done {
        /// The family whose members the loop visited.
        family: Role,
        /// The loop variable.
        name: Name,
    },
}

impl Act {
    /// Whether the act is a receive or a `closed`, which depend on a peer. Every other act is the role's own decision.
    pub fn is_wait(&self) -> bool {
        matches!(self, Self::Receive { .. } | Self::Closed(_))
    }

    /// The roles and families that the act sends to or waits on.
    pub fn peers(&self) -> &[Role] {
        match self {
            Self::Send { peer, .. } | Self::Post { peer, .. } | Self::Receive { peer, .. } => {
                std::slice::from_ref(peer)
            }
            Self::Closed(peers) => peers,
            _ => &[],
        }
    }

    /// The same as [`peers`](Self::peers), but also says which member of each family is meant.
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

    /// The name that the act binds to a family member, if it binds one.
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

    /// The peer and direction of a send or a receive.
    pub(crate) fn link(&self) -> Option<(Role, Direction)> {
        self.message().map(|(peer, direction, ..)| (peer, direction))
    }

    /// The send or the receive of a message, according to `direction`.
    pub(crate) fn talk(peer: impl Into<Peer>, direction: Direction, label: Label, sort: Sort) -> Self {
        let Peer { role: peer, whom } = peer.into();
        match direction {
            Direction::Send => Self::Send { peer, whom, label, sort },
            Direction::Receive => Self::Receive { peer, whom, label, sort },
        }
    }

    /// The key by which a state's summands are sorted, as [`State::summands`](crate::State::summands) describes.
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
