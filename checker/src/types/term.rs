//! The syntax tree of a written type.

use crate::model::id;
use crate::{Direction, Sort};

id! {
    /// The index of a syntax node, a [`Term`], in its [`Declarations`](crate::Declarations). A node may be used by at
    /// most one other node or declaration.
    TermId
}

/// One node of the syntax tree of a written type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// `end`: the role has finished.
    End,
    /// A send, `peer!label(sort) . next`, or a receive, `peer?label(sort) . next`.
    Prefix {
        /// The other role.
        peer: String,
        /// Whether the role sends or receives.
        direction: Direction,
        /// The message's name.
        label: String,
        /// The type of the message's payload.
        sort: Sort,
        /// The type that the role goes on with after the message.
        next: TermId,
    },
    /// `peer!!label(sort) . next`: queues a message without waiting.
    Post {
        /// The receiver, which may be the role itself.
        peer: String,
        /// The message's name.
        label: String,
        /// The type of the message's payload.
        sort: Sort,
        /// The type that the role goes on with after the post.
        next: TermId,
    },
    /// `defer peer!label(sort) . next`: leaves a member's last message to be sent later.
    Defer {
        /// The receiver, which must be a member of an open family.
        peer: String,
        /// The message's name.
        label: String,
        /// The type of the message's payload.
        sort: Sort,
        /// The type that the role goes on with after the defer.
        next: TermId,
    },
    /// `closed(peer, …) . next`: waits for peers to end.
    Closed {
        /// The roles to wait for. Each must have ended, and all its messages must have been read.
        peers: Vec<String>,
        /// The type that the role goes on with once the peers have ended.
        next: TermId,
    },
    /// `event . next`: a branch that the role takes for a reason outside the session.
    Event {
        /// The type that the role goes on with after the event.
        next: TermId,
    },
    /// `may_never . next`: a branch that the role can take for a reason outside the session, but that is never a way
    /// out, since that reason may never come.
    MayNever {
        /// The type that the role goes on with if the branch is taken.
        next: TermId,
    },
    /// `room peer!label(sort) . next`: waits for room in the peer's queue, and queues a message there.
    SendArm {
        /// The receiver: another single role, or a variable that holds a member.
        peer: String,
        /// The message's name.
        label: String,
        /// The type of the message's payload.
        sort: Sort,
        /// The type that the role goes on with once the message is queued.
        next: TermId,
    },
    /// `cancel(token) . next`: sets a token.
    Cancel {
        /// The token's name.
        token: String,
        /// The type that the role goes on with after setting the token.
        next: TermId,
    },
    /// `cancelled(token) . next`: waits until a token is set.
    Cancelled {
        /// The token's name.
        token: String,
        /// The type that the role goes on with once the token is set.
        next: TermId,
    },
    /// `not_cancelled(token) . next`: the branch that a test of a token takes while the token is not set. Its choice
    /// must also have `cancelled(token)`, and no other wait.
    NotCancelled {
        /// The token's name.
        token: String,
        /// The type that the role goes on with if the token is not set.
        next: TermId,
    },
    /// `close(family) . next`: lets no more members join a family.
    Close {
        /// The family, which must be open.
        family: String,
        /// The type that the role goes on with after closing the family.
        next: TermId,
    },
    /// `name:family?…`, `name:family!…` or `name:family!!…`: exchanges a message with any member of a family. In the
    /// rest of the type, the variable `name` holds that member.
    Bind {
        /// The variable that holds the member with which the message is exchanged.
        name: String,
        /// The send, receive, post or defer, whose peer must be a family.
        message: TermId,
    },
    /// `for name in family { body } . next`: does `body` once for each member of a family. In `body`, `continue` moves
    /// on to the next member.
    For {
        /// The loop variable, which holds the current member in `body`.
        name: String,
        /// The family whose members the loop visits.
        family: String,
        /// What the role does for each member.
        body: TermId,
        /// The type that the role goes on with after every member has been visited.
        next: TermId,
    },
    /// `name:family . next`: the role chooses a member of a family, and stores it in the variable `name`.
    Pick {
        /// The variable that holds the chosen member.
        name: String,
        /// The family to choose from.
        family: String,
        /// The type that the role goes on with after choosing the member.
        next: TermId,
    },
    /// `peer?_`: the role waits for a message from this peer, but accepts no label.
    Silence(String),
    /// `T + T + …`: a choice among these branches.
    Sum(Vec<TermId>),
    /// `rec binder { body }`: a recursive type, or loop, which starts again wherever `body` mentions `binder`.
    Rec {
        /// The name of the loop, such as `X` in `rec X { … }`. The loop starts again wherever `body` mentions it.
        binder: String,
        /// The type that the loop repeats.
        body: TermId,
    },
    /// A reference by name. It is looked up as the variable of an enclosing `rec`, then as `continue` or `continue
    /// name` of an enclosing `for`, then as a declared state. If none of those matches, `abort` means that the role is
    /// certain to fail.
    Name(String),
    /// A placeholder for a type that could not be parsed, or is yet to be inferred. It compiles to an abort.
    Unknown,
}

impl Term {
    /// If the term is an action, such as a send or a `for`: the type that the role goes on with after it.
    pub fn next(&self) -> Option<TermId> {
        match *self {
            Self::Prefix { next, .. }
            | Self::Post { next, .. }
            | Self::Defer { next, .. }
            | Self::SendArm { next, .. }
            | Self::Closed { next, .. }
            | Self::Event { next }
            | Self::MayNever { next }
            | Self::Cancel { next, .. }
            | Self::Cancelled { next, .. }
            | Self::NotCancelled { next, .. }
            | Self::Close { next, .. }
            | Self::For { next, .. }
            | Self::Pick { next, .. } => Some(next),
            Self::End
            | Self::Bind { .. }
            | Self::Silence(_)
            | Self::Sum(_)
            | Self::Rec { .. }
            | Self::Name(_)
            | Self::Unknown => None,
        }
    }

    /// If the term uses a token or closes a family: its keyword, and the name in its parentheses.
    pub(crate) fn call(&self) -> Option<(&'static str, &str)> {
        match self {
            Self::Cancel { token, .. } => Some(("cancel", token)),
            Self::Cancelled { token, .. } => Some(("cancelled", token)),
            Self::NotCancelled { token, .. } => Some(("not_cancelled", token)),
            Self::Close { family, .. } => Some(("close", family)),
            _ => None,
        }
    }
}
