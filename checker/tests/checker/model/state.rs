//! The global state of a session, and the steps between two global states.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use isosession_checker::{Label, Name, Peer, Role, Sort, StateId, Summand, Token};

/// A single role, or one member of a family. Without families, an actor's number is its role's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Actor(pub usize);

/// The direction from one actor to another. Each link has its own queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    pub from: Actor,
    pub to: Actor,
}

/// How far an actor has got in its state machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    /// The actor is a member of an open family, and has not joined yet.
    NotJoined,
    /// The actor may take any summand of this state.
    At(StateId),
    /// The actor is committed to sending to `to`, and offers each label that `state` sends to `peer`.
    Sending { state: StateId, peer: Peer, to: Actor },
    /// The actor has finished or left.
    Ended,
}

impl Status {
    /// The state of an actor that has joined and has not ended.
    pub fn state(self) -> Option<StateId> {
        match self {
            Self::At(state) | Self::Sending { state, .. } => Some(state),
            Self::NotJoined | Self::Ended => None,
        }
    }
}

/// A message in a queue.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Queued {
    pub label: Label,
    pub sort: Sort,
    /// Whether its receiver may end without reading it, as with a post or a send arm.
    pub is_post: bool,
    /// Whether the sender is a member of an open family, and had passed no message before this one.
    pub is_first: bool,
}

/// The state of all the actors and queues of a session.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Global {
    /// Indexed by actor.
    pub statuses: Vec<Status>,
    /// The messages in transit. A link whose queue is empty has no entry.
    pub queues: BTreeMap<Link, VecDeque<Queued>>,
    /// The member that each of an actor's names stands for.
    pub names: BTreeMap<(Actor, Name), Actor>,
    /// The members that each of an actor's `for` loops has yet to visit.
    pub loops: BTreeMap<(Actor, Name), VecDeque<Actor>>,
    /// The members of open families that have joined, and have not passed a message yet.
    pub newcomers: BTreeSet<Actor>,
    /// The members of open families that are certain to fail, because a role ended without reading their first message.
    pub rejected: BTreeSet<Actor>,
    /// The running members whose last message has been deferred. For the single roles, they have ended.
    pub deferred: BTreeSet<Actor>,
    /// The open families that a role has closed or has seen closed, and that no member can join any more.
    pub closed_families: BTreeSet<Role>,
    /// The tokens that have been set.
    pub cancelled: BTreeSet<Token>,
}

impl Global {
    pub fn status(&self, actor: Actor) -> Status {
        self.statuses[actor.0]
    }

    pub fn has_ended(&self, actor: Actor) -> bool {
        self.status(actor) == Status::Ended
    }

    /// Whether the actor has ended, as its peers see it.
    pub fn is_gone(&self, actor: Actor) -> bool {
        self.has_ended(actor) || self.deferred.contains(&actor)
    }

    /// Whether the link's sender has ended, and its receiver has read everything that was queued.
    pub fn is_closed(&self, link: Link) -> bool {
        self.is_gone(link.from) && !self.queues.contains_key(&link)
    }

    pub fn queue_len(&self, link: Link) -> usize {
        self.queues.get(&link).map_or(0, VecDeque::len)
    }

    /// Removes the oldest message from a queue, which must not be empty.
    pub fn dequeue(&mut self, link: Link) {
        self.queues.get_mut(&link).unwrap().pop_front();
        self.queues.retain(|_, queue| !queue.is_empty());
    }
}

/// A transition from one global state to the next.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The actor that moves. At a rendezvous this is the sender, and the receiver moves too.
    pub actor: Actor,
    pub kind: StepKind,
    /// The summand that `actor` takes. A decision, a failure, a join, a leave and a late end take none.
    pub summand: Option<&'a Summand>,
    /// Whether a waiting actor may count on the step to release it. Joining, leaving and a `may_never` can happen, but
    /// need not, and so can a send arm whose room is not certain.
    pub is_dependable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StepKind {
    /// A send and its receive happen together.
    Rendezvous(Link),
    /// A send, a send arm or a post is queued.
    Enqueue(Link),
    /// A queued message is received.
    Dequeue(Link),
    /// The actor commits to sending to this receiver.
    Decide(Actor),
    /// The actor takes a summand and passes no message: an `event`, `may_never`, `closed`, `close`, `end`, step of a
    /// `for`, use of a token, or a send or post that is dropped because its receiver is gone.
    Silent,
    /// A further member of the actor's open family joins, sets a token before it depends on any role, and leaves.
    HandleCancels,
    /// A member of an open family ends, because the receiver of its first message has ended.
    Fail,
    Join,
    Leave,
}

impl StepKind {
    pub fn passes_message(self) -> bool {
        matches!(self, Self::Rendezvous(_) | Self::Enqueue(_) | Self::Dequeue(_))
    }

    /// Whether the step passes a message, with `actor` as an active party.
    pub fn serves(self, actor: Actor) -> bool {
        match self {
            Self::Rendezvous(link) => actor == link.from || actor == link.to,
            Self::Enqueue(link) => actor == link.from,
            Self::Dequeue(link) => actor == link.to,
            _ => false,
        }
    }
}
