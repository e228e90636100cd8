//! The small types that describe a role's flow graph: places in it, the actions at them, and the options for checking
//! it.

use crate::model::id;
use crate::{Act, Label, Peer, Role, Sort, Token, Whom};

id! {
    /// A place in a role's flow graph, a [`Process`](super::Process). From there, control goes on to any one of the
    /// steps that have been attached to it.
    Point
}

/// One action in a role's body, such as a send or a return. A `select!` counts as its first receive, or as one of its
/// other arms if it has no receive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deed {
    /// The role sends this label to this peer.
    Send(Role, Label),
    /// The role posts this label to this peer.
    Post(Role, Label),
    /// The role defers this label for a member of this family.
    Defer(Role, Label),
    /// The role receives from this peer. If it waits on several peers, this is the first.
    Receive(Role),
    /// The role waits for room to send this label to this peer, in a `select!` arm or a `timeout`.
    SendArm(Role, Label),
    /// The role cancels this token.
    Cancel(Token),
    /// The role waits until this token is cancelled.
    Cancelled(Token),
    /// The role branches on whether this token is cancelled, and does not wait.
    IsCancelled(Token),
    /// The role waits for something outside the session that may never happen.
    MayNever,
    /// The role closes this open family.
    Close(Role),
    /// The role's body returns.
    Return,
    /// The role loops for ever without talking.
    Spin,
    /// The role stores some member of this family in a variable, as in `let w = worker[i]`.
    Pick(Role),
    /// The role begins a `for` loop over this family.
    Begin(Role),
    /// The role's `for` loop goes on to the next member of this family, if one is left.
    Continue(Role),
}

/// The facts about the rest of the session that affect how one role's type is inferred or checked.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Setting {
    /// Whether some peer waits for this role's end, or the role may leave. Such a role counts as ended only once its
    /// body returns, and not as soon as it has passed its last message.
    pub is_watched: bool,
    /// Whether the session is checked at a level below `live`, so that the role may be left waiting for a peer that has
    /// ended.
    pub may_starve: bool,
    /// Whether the body must be able to take every branch that its type lets the role choose, because the check will
    /// see only the type. The body may still omit some of the labels sent to a peer, but may not just wait where its
    /// type can do something else.
    pub keeps_decisions: bool,
}

/// Whether a message is sent, which may wait for its receiver, posted, which never waits, or deferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Delivery {
    Send,
    Post,
    Defer,
}

/// A send, a post or a defer, without its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Output {
    pub(crate) delivery: Delivery,
    pub(crate) peer: Peer,
    pub(crate) label: Label,
}

impl Output {
    pub(crate) fn of(act: &Act) -> Option<Self> {
        match *act {
            Act::Send { label, .. } => Some(Self { delivery: Delivery::Send, peer: act.peer()?, label }),
            Act::Post { label, .. } => Some(Self { delivery: Delivery::Post, peer: act.peer()?, label }),
            Act::Defer { label, .. } => Some(Self { delivery: Delivery::Defer, peer: act.peer()?, label }),
            _ => None,
        }
    }

    pub(crate) fn act(self, sort: Sort) -> Act {
        let Self { delivery, peer: Peer { role: peer, whom }, label } = self;
        match delivery {
            Delivery::Send => Act::Send { peer, whom, label, sort },
            Delivery::Post => Act::Post { peer, whom, label, sort },
            Delivery::Defer => Act::Defer { peer, whom, label, sort },
        }
    }

    pub(crate) fn deed(self) -> Deed {
        match self.delivery {
            Delivery::Send => Deed::Send(self.peer.role, self.label),
            Delivery::Post => Deed::Post(self.peer.role, self.label),
            Delivery::Defer => Deed::Defer(self.peer.role, self.label),
        }
    }
}

/// A step that other roles can notice, and that neither waits nor passes a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Signal {
    Cancel(Token),
    Close(Role),
}

impl Signal {
    pub(crate) fn of(act: &Act) -> Option<Self> {
        match *act {
            Act::Cancel(token) => Some(Self::Cancel(token)),
            Act::Close(family) => Some(Self::Close(family)),
            _ => None,
        }
    }

    pub(crate) fn act(self) -> Act {
        match self {
            Self::Cancel(token) => Act::Cancel(token),
            Self::Close(family) => Act::Close(family),
        }
    }

    pub(crate) fn deed(self) -> Deed {
        match self {
            Self::Cancel(token) => Deed::Cancel(token),
            Self::Close(family) => Deed::Close(family),
        }
    }
}

/// An arm of a wait that is not for a message, a peer's end or an event. A wait that receives nothing is named after
/// the first of its arms in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Arm {
    Send(Peer, Label),
    NotCancelled(Token),
    Cancelled(Token),
    MayNever,
}

impl Arm {
    pub(crate) fn of(act: &Act) -> Option<Self> {
        match *act {
            Act::SendArm { peer, whom, label, .. } => Some(Self::Send(Peer { role: peer, whom }, label)),
            Act::NotCancelled(token) => Some(Self::NotCancelled(token)),
            Act::Cancelled(token) => Some(Self::Cancelled(token)),
            Act::MayNever => Some(Self::MayNever),
            _ => None,
        }
    }

    /// The act that takes this arm. `sort` gives the payload type of a send, from its peer and label.
    pub(crate) fn act(self, sort: impl FnOnce(Role, Label) -> Sort) -> Act {
        match self {
            Self::Send(Peer { role: peer, whom }, label) => {
                Act::SendArm { peer, whom, label, sort: sort(peer, label) }
            }
            Self::NotCancelled(token) => Act::NotCancelled(token),
            Self::Cancelled(token) => Act::Cancelled(token),
            Self::MayNever => Act::MayNever,
        }
    }

    pub(crate) fn deed(self) -> Deed {
        match self {
            Self::Send(peer, label) => Deed::SendArm(peer.role, label),
            Self::NotCancelled(token) => Deed::IsCancelled(token),
            Self::Cancelled(token) => Deed::Cancelled(token),
            Self::MayNever => Deed::MayNever,
        }
    }
}

/// A tag on a place in a role's flow graph. Only the code that builds the graph knows what the number means.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub usize);

/// Turns "any member of the family, stored in the variable `w`" into just "any member of the family". Other peers are
/// returned unchanged.
pub(crate) fn without_name(peer: Peer) -> Peer {
    if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
}
