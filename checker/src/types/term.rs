//! The syntax tree of a written type.

use crate::model::id;
use crate::{Direction, Sort};

id! {
    /// The index of a [`Term`] in its [`Declarations`](crate::Declarations). A term may be used by at most one other
    /// term or declaration.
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
        /// The message's payload.
        sort: Sort,
        /// What the role does afterwards.
        next: TermId,
    },
    /// `peer!!label(sort) . next`: queues a message without waiting.
    Post {
        /// The receiver, which may be the role itself.
        peer: String,
        /// The message's name.
        label: String,
        /// The message's payload.
        sort: Sort,
        /// What the role does afterwards.
        next: TermId,
    },
    /// `closed(peer, …) . next`: waits for peers to end.
    Closed {
        /// The roles to wait for. Each must have ended, and all its messages must have been read.
        peers: Vec<String>,
        /// What the role does afterwards.
        next: TermId,
    },
    /// `event . next`: a branch that the role takes for a reason outside the session.
    Event {
        /// What the role does afterwards.
        next: TermId,
    },
    /// `name:family?…`, `name:family!…` or `name:family!!…`: exchanges a message with any member, and binds `name` to
    /// that member in the continuation.
    Bind {
        /// The name to bind.
        name: String,
        /// A [`Prefix`](Self::Prefix) or a [`Post`](Self::Post) whose peer is a family.
        message: TermId,
    },
    /// `for name in family { body } . next`. In `body`, the [`Name`](Self::Name) `continue` moves on to the next
    /// member.
    For {
        /// The name of the current member in `body`.
        name: String,
        /// The family whose members the loop visits.
        family: String,
        /// What the role does for each member.
        body: TermId,
        /// The continuation, after every member has been visited.
        next: TermId,
    },
    /// `name:family . next`: binds `name` to a member of the role's choice.
    Pick {
        /// The name to bind.
        name: String,
        /// The family to choose from.
        family: String,
        /// What the role does afterwards.
        next: TermId,
    },
    /// `peer?_`: the role waits for a message from this peer, but accepts no label.
    Silence(String),
    /// `T + T + …`: a choice among the terms.
    Sum(Vec<TermId>),
    /// `rec binder { body }`: a recursive type.
    Rec {
        /// The recursion variable.
        binder: String,
        /// The type in which the variable is bound.
        body: TermId,
    },
    /// A reference by name. It is looked up as the variable of an enclosing `rec`, then as `continue` or `continue
    /// name` of an enclosing `for`, then as a declared state. If none of those matches, `abort` means that the role is
    /// certain to fail.
    Name(String),
    /// A type that the caller could not read, or has yet to infer. It compiles to an abort.
    Unknown,
}
