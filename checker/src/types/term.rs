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
