//! The small types that all of this module shares: points, the things that a process does, and its setting.

use crate::model::id;
use crate::{Act, Label, Peer, Role, Sort, Whom};

id! {
    /// A place in a [`Process`](super::Process). Control goes on from it to any one of the things that are attached
    /// there.
    Point
}

/// One thing that a process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deed {
    /// The process sends this label to this peer.
    Send(Role, Label),
    /// The process posts this label to this peer.
    Post(Role, Label),
    /// The process receives from this peer. If it waits on several, this is the first.
    Receive(Role),
    /// The process returns.
    Return,
    /// The process loops for ever without communicating.
    Spin,
    /// The process gives a name to some member of this family.
    Pick(Role),
    /// The process begins a `for` over this family.
    Begin(Role),
    /// The process goes on to the next member of this family, if one is left.
    Continue(Role),
}

/// What the rest of the session means for the typing of one process.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Setting {
    /// Whether some peer can see the role end, or the role may leave. Such a role has ended only once it returns, and
    /// not as soon as it has passed its last message.
    pub is_watched: bool,
    /// Whether the required level is below `live`, so that the role may be left waiting for a peer that has ended.
    pub may_starve: bool,
    /// Whether the process must take every decision of its type, because no search will see what it really does. It may
    /// still leave out some labels of a send, but it may not just wait where its type can do something else.
    pub keeps_decisions: bool,
}

/// Whether an output waits for its receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Delivery {
    Send,
    Post,
}

/// A send or a post, without its payload.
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
            _ => None,
        }
    }

    pub(crate) fn act(self, sort: Sort) -> Act {
        let Self { delivery, peer: Peer { role: peer, whom }, label } = self;
        match delivery {
            Delivery::Send => Act::Send { peer, whom, label, sort },
            Delivery::Post => Act::Post { peer, whom, label, sort },
        }
    }

    pub(crate) fn deed(self) -> Deed {
        match self.delivery {
            Delivery::Send => Deed::Send(self.peer.role, self.label),
            Delivery::Post => Deed::Post(self.peer.role, self.label),
        }
    }
}

/// A tag on a point of a process. Only the code that builds the process knows what the number means.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub usize);

/// The peer without the name that a receive from any member would give to the sender.
pub(crate) fn without_name(peer: Peer) -> Peer {
    if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
}
