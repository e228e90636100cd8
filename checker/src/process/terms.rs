//! The small types that all of this module shares: points, the things that a process does, and its setting.

use crate::names::id;
use crate::{Act, Label, Peer, Role, Sort, Whom};

id! {
    /// A place in a [`Process`]. Control goes on from it to any one of the things attached there.
    Point
}

/// One thing that a process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deed {
    /// It sends this label to this peer.
    Send(Role, Label),
    /// It posts this label to this peer.
    Post(Role, Label),
    /// It receives from this peer, which is the first that it waits on.
    Receive(Role),
    /// It returns.
    Return,
    /// It loops for ever without talking.
    Spin,
    /// It names any member of this family.
    Pick(Role),
    /// It begins a `for` over this family.
    Begin(Role),
    /// It goes on to the next member of this family, if one is left.
    Continue(Role),
}

/// What the rest of the session means for the typing of one process.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Setting {
    /// Some peer can tell when the role ends, or it may leave. It has then ended only once it returns, and not when it
    /// has passed its last message.
    pub is_watched: bool,
    /// The level is below `live`, so the role may be left waiting for a peer that has ended.
    pub may_starve: bool,
    /// No search will see what the process really does. It may leave out labels of a send, but it must take each other
    /// decision of every state that it reaches, and may not just wait where its type can do something else.
    pub keeps_decisions: bool,
}

/// Whether an output waits for its receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Delivery {
    Send,
    Post,
}

/// What tells one output from another.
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

/// A number whose meaning only the builder knows.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub usize);

/// The peer, less the name that a message gives to whichever member it turns out to be.
pub(crate) fn without_name(peer: Peer) -> Peer {
    if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
}
