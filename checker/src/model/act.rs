//! The actions that a role can take on a transition of its state machine, such as a send or a receive.

use super::members::{Name, Peer, Peers, Whom};
use super::names::{Direction, Label, Role, Sort};

/// What a role does on one [transition](crate::Summand) of its state machine. A receive or a `closed` is a *wait*: it
/// depends on a peer. Any other act is the role's own *decision*, which it may take at any time and is then committed
/// to.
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
        /// The type of the message's payload.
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
        /// The type of the message's payload.
        sort: Sort,
    },
    /// `defer peer!label(sort)`: the role leaves the message to be sent later by ordinary code, and does not wait. For
    /// every role, the member has ended from here on, so this must be the last message that it sends or receives.
    Defer {
        /// The receiver's family, which must be open (`[..]`).
        peer: Role,
        /// Which member receives the message.
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The type of the message's payload.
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
        /// The type of the message's payload.
        sort: Sort,
    },
    /// `closed(peer, …)`: the role waits until every listed peer has ended and it has read all their messages.
    Closed(Peers),
    /// `event`: the role takes a branch for a reason outside the session, such as an `if` or a timer.
    Event,
    /// `… + end`: the role chooses to end, in a state where it could also do something else. The transition leads to
    /// the role's end state.
    End,
    /// `let w = family[i]`: the role stores a member of its choice in a variable. In an open family, that member may
    /// have left.
    Pick {
        /// The family from which the member is chosen.
        family: Role,
        /// The variable that holds the chosen member.
        name: Name,
    },
    /// Starts or restarts `for w in family`, marking every member as not yet visited. In an open family, the members to
    /// visit are those that have joined and either have not ended or have unread messages for this role.
    ///
    /// It leads to the top of the loop: a state whose only transitions are a [`Next`](Self::Next) and a
    /// [`Done`](Self::Done). A `continue` leads back to that state, through an [`Event`](Self::Event) if it is one of
    /// several branches of a choice.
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
        /// The loop variable, which is set to the visited member.
        name: Name,
    },
    /// Exits a `for` that has visited every member. The role does not choose between this and [`Next`](Self::Next).
    Done {
        /// The family whose members the loop visited.
        family: Role,
        /// The loop variable, which identifies the loop to exit.
        name: Name,
    },
}

impl Act {
    /// Whether the act waits for a peer: it is a receive, or a `closed`, which waits for peers to end. Every other act
    /// is the role's own decision.
    pub fn is_wait(&self) -> bool {
        matches!(self, Self::Receive { .. } | Self::Closed(_))
    }

    /// Whether the act is an [`Act::Defer`].
    pub fn is_defer(&self) -> bool {
        matches!(self, Self::Defer { .. })
    }

    /// The roles and families that the act sends to or waits on.
    pub fn peers(&self) -> &[Role] {
        match self {
            Self::Send { peer, .. }
            | Self::Post { peer, .. }
            | Self::Defer { peer, .. }
            | Self::Receive { peer, .. } => std::slice::from_ref(peer),
            Self::Closed(peers) => peers,
            _ => &[],
        }
    }

    /// The peers that the act sends to or waits on. Unlike [`peers`](Self::peers), it also says which member of each
    /// family is meant.
    pub fn parts(&self) -> impl Iterator<Item = Peer> + Clone + '_ {
        let closed = if let Self::Closed(peers) = self { Some(peers.parts()) } else { None };
        self.peer().into_iter().chain(closed.into_iter().flatten())
    }

    /// The receiver of a send, a post or a defer, or the sender of a receive. `None` for any other act.
    pub fn peer(&self) -> Option<Peer> {
        match *self {
            Self::Send { peer, whom, .. }
            | Self::Post { peer, whom, .. }
            | Self::Defer { peer, whom, .. }
            | Self::Receive { peer, whom, .. } => Some(Peer { role: peer, whom }),
            _ => None,
        }
    }

    /// The variable in which the act stores a member of a family, if it sets one.
    pub fn binds(&self) -> Option<Name> {
        match (self, self.peer()) {
            (Self::Pick { name, .. } | Self::Next { name, .. }, _) => Some(*name),
            (_, Some(Peer { whom: Whom::Any(name), .. })) => name,
            _ => None,
        }
    }

    /// The peer, direction, label and payload type of a send or a receive. For a post, see [`post`](Self::post).
    pub fn message(&self) -> Option<(Role, Direction, Label, Sort)> {
        match *self {
            Self::Send { peer, label, sort, .. } => Some((peer, Direction::Send, label, sort)),
            Self::Receive { peer, label, sort, .. } => Some((peer, Direction::Receive, label, sort)),
            _ => None,
        }
    }

    /// The receiver, label and payload type, if the act is a post or a defer. Neither waits for its receiver.
    pub fn post(&self) -> Option<(Role, Label, Sort)> {
        match *self {
            Self::Post { peer, label, sort, .. } | Self::Defer { peer, label, sort, .. } => {
                Some((peer, label, sort))
            }
            _ => None,
        }
    }

    /// The peer and direction of a send or a receive.
    pub(crate) fn link(&self) -> Option<(Role, Direction)> {
        self.message().map(|(peer, direction, ..)| (peer, direction))
    }

    /// Builds the act that sends this message to `peer` or receives it from `peer`, according to `direction`.
    pub(crate) fn talk(peer: impl Into<Peer>, direction: Direction, label: Label, sort: Sort) -> Self {
        let Peer { role: peer, whom } = peer.into();
        match direction {
            Direction::Send => Self::Send { peer, whom, label, sort },
            Direction::Receive => Self::Receive { peer, whom, label, sort },
        }
    }

    /// The key by which a state's transitions are sorted: by kind of act, and then by peer and label.
    pub(crate) fn rank(&self) -> (u32, u32, Whom, u32) {
        match *self {
            Self::Receive { peer, whom, label, .. } => (0, peer.0, whom, label.0),
            Self::Closed(_) => (1, 0, Whom::Role, 0),
            Self::Send { peer, whom, label, .. } => (2, peer.0, whom, label.0),
            Self::Post { peer, whom, label, .. } => (3, peer.0, whom, label.0),
            Self::Defer { peer, whom, label, .. } => (4, peer.0, whom, label.0),
            Self::Pick { .. } | Self::Begin { .. } | Self::Next { .. } => (5, 0, Whom::Role, 0),
            Self::Done { .. } => (6, 0, Whom::Role, 0),
            Self::Event => (7, 0, Whom::Role, 0),
            Self::End => (8, 0, Whom::Role, 0),
        }
    }
}
