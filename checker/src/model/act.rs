//! The actions that a role can take on a transition of its state machine, such as a send or a receive.

use super::members::{Name, Peer, Peers, Whom};
use super::names::{Direction, Label, Role, Sort, Token};

/// What a role does on one [transition](crate::Summand) of its state machine. A [*wait*](Self::is_wait) depends on a
/// peer or a token. Any other act is the role's own *decision*, which it may take at any time and is then committed to.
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
    /// `room peer!label(sort)`: a send as an arm of a `select!`, or under a timeout. The role waits for room, and then
    /// queues the message, which is dropped if the peer ends without reading it. Room is always possible,
    /// but is certain only while the peer waits for this role with nothing queued.
    SendArm {
        /// The receiver.
        peer: Role,
        /// Which member receives the message, if `peer` is a family. It is never [`Whom::Any`].
        whom: Whom,
        /// The message's name.
        label: Label,
        /// The type of the message's payload.
        sort: Sort,
    },
    /// `cancel(token)`: the role sets the token.
    Cancel(Token),
    /// `cancelled(token)`: the role waits until the token is set.
    Cancelled(Token),
    /// `not_cancelled(token)`: the role finds that the token is not set. The state also has a
    /// [`Cancelled`](Self::Cancelled) for that token, so the role never blocks there.
    NotCancelled(Token),
    /// `close(family)`: from here on, nobody joins this open (`[..]`) family.
    Close(Role),
    /// `may_never`: like [`Event`](Self::Event), but it may never happen, so no role can rely on it as a way out.
    MayNever,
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
    /// Whether it takes a peer or a token to enable the act: it is a receive, a `closed`, a send arm, or a look at a
    /// token. Every other act is the role's own decision.
    pub fn is_wait(&self) -> bool {
        matches!(
            self,
            Self::Receive { .. }
                | Self::Closed(_)
                | Self::SendArm { .. }
                | Self::Cancelled(_)
                | Self::NotCancelled(_)
        )
    }

    /// Whether the act depends on another role, or another role can notice it.
    pub fn is_talk(&self) -> bool {
        !self.peers().is_empty() || self.token().is_some() || matches!(self, Self::Close(_))
    }

    /// Whether the act is an [`Act::SendArm`].
    pub fn is_send_arm(&self) -> bool {
        matches!(self, Self::SendArm { .. })
    }

    /// The token that the act sets or looks at.
    pub fn token(&self) -> Option<Token> {
        match *self {
            Self::Cancel(token) | Self::Cancelled(token) | Self::NotCancelled(token) => Some(token),
            _ => None,
        }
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
            | Self::SendArm { peer, .. }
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

    /// The receiver of a send, a send arm, a post or a defer, or the sender of a receive. `None` for any other act.
    pub fn peer(&self) -> Option<Peer> {
        match *self {
            Self::Send { peer, whom, .. }
            | Self::Post { peer, whom, .. }
            | Self::Defer { peer, whom, .. }
            | Self::SendArm { peer, whom, .. }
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

    /// The receiver, label and payload type, if the act queues its message even at a bound of 0: it is a post, a defer
    /// or a send arm.
    pub fn queued(&self) -> Option<(Role, Label, Sort)> {
        match *self {
            Self::SendArm { peer, label, sort, .. } => Some((peer, label, sort)),
            _ => self.post(),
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

    /// The key by which a state's transitions are sorted: by kind of act, waits first, and then by peer and label.
    pub(crate) fn rank(&self) -> (u32, u32, Whom, u32) {
        match *self {
            Self::Receive { peer, whom, label, .. } => (0, peer.0, whom, label.0),
            Self::Closed(_) => (1, 0, Whom::Role, 0),
            Self::SendArm { peer, whom, label, .. } => (2, peer.0, whom, label.0),
            Self::Cancelled(token) => (3, token.0, Whom::Role, 0),
            Self::NotCancelled(token) => (4, token.0, Whom::Role, 0),
            Self::Send { peer, whom, label, .. } => (5, peer.0, whom, label.0),
            Self::Post { peer, whom, label, .. } => (6, peer.0, whom, label.0),
            Self::Defer { peer, whom, label, .. } => (7, peer.0, whom, label.0),
            Self::Cancel(token) => (8, token.0, Whom::Role, 0),
            Self::Close(family) => (9, family.0, Whom::Role, 0),
            Self::Pick { .. } | Self::Begin { .. } | Self::Next { .. } => (10, 0, Whom::Role, 0),
            Self::Done { .. } => (11, 0, Whom::Role, 0),
            Self::MayNever => (12, 0, Whom::Role, 0),
            Self::Event => (13, 0, Whom::Role, 0),
            Self::End => (14, 0, Whom::Role, 0),
        }
    }
}
