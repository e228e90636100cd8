//! The seam between a role's operations and what moves its messages: the session's queues, or a network.
//!
//! No call waits. One that cannot go on arranges for the given waker to be woken, and a waker may be left with several
//! links at once. With no waker, a call only looks.

use std::task::Waker;

use crate::error::Error;
use crate::protocol::shape::{LinkId, RoleId, StateId, Tag};

pub(crate) trait Carrier<P> {
    /// Moves `message` into the link. It may stay blocked after that, as a rendezvous does until the message is taken.
    /// `next` is the state that the role will then be in. A message for a role that may leave, and is gone, is dropped.
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt;

    /// Queues `message` behind all that was sent before, whatever the link's capacity. If `most` messages are waiting,
    /// drops it and gives `false`. One for a role that has ended or left is dropped too, and gives `true`.
    fn post(&mut self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Disconnect>;

    /// Moves a message out of the link and into `message`, for a role that is in `state`.
    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt;

    /// What [`receive`](Self::receive) would give, with nothing taken. After `Done` that does not block, even if the
    /// sender leaves meanwhile. After [`Disconnect::Ended`], the waker is still woken if the session aborts.
    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt;

    /// The role does something other than receive what it may have peeked at.
    fn pass_over(&mut self, _: LinkId) {}

    /// What `test` says of the first message, or `None` if there is none. The message stays, and is not held as by a
    /// peek. `test` may run under a lock, so it only matches patterns.
    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool>;

    /// A copy of the message that a peek has found, if its sender is one that can break the protocol.
    fn preview(&mut self, _: LinkId) -> Option<P> {
        None
    }

    /// For a label out of turn from a role that may leave. Tells whether it has thereby left, and the session goes on.
    fn expel(&mut self, _: LinkId, _: Tag) -> bool {
        false
    }

    /// The role's place in its family, where that is in another process.
    fn index(&self) -> usize {
        0
    }

    /// Whether a peer is known to have ended or left.
    fn is_gone(&self, role: RoleId) -> bool;

    /// The role has made its last use of a link.
    fn leave(&mut self, departure: Departure);

    /// For a role that has ended: done once nothing that it sent depends on this process.
    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt;

    /// Who aborted the session and why, if the carrier knows better than the session does.
    fn failure(&mut self) -> Option<(RoleId, Error)>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Departure {
    Ended,
    Failed,
    /// It failed, and is one that may leave. To the others it has ended.
    Left,
    /// It can only fail, and the session aborts once anyone needs it. A network is never told this.
    Failing,
}

#[derive(Clone, Copy)]
pub(crate) enum Attempt {
    Done,
    Disconnected(Disconnect),
    Blocked(Retry),
}

/// Why a link will never be ready.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Disconnect {
    /// The peer has ended or left, all that it sent has been read, and the session goes on.
    Ended,
    Aborted,
}

/// When to try a blocked call again.
#[derive(Clone, Copy)]
pub(crate) enum Retry {
    /// There was no waker, and the peer may answer sooner than a thread can sleep. This many pauses suit the link.
    Spinning(u8),
    /// There is news already.
    Now,
    /// The waker may be missed.
    Shortly,
    WhenWoken,
}

/// What a receiver is about to do with the first message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Intent {
    Take,
    Look,
}
