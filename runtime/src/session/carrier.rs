//! A *carrier* moves one role's messages: through the session's queues in this process, or over a network.
//!
//! No call waits. A call that cannot go on registers the given waker, and one waker may be registered with several
//! links at once. With no waker, a call only tries.

use std::task::Waker;

use crate::error::Error;
use crate::protocol::shape::{LinkId, RoleId, StateId, Tag};

pub(crate) trait Carrier<P> {
    /// One attempt to send: moves `message` into the link. The attempt may still be blocked after that, as on a link of
    /// capacity 0, where it is repeated with `None` until the message is taken. `next` is the state that the role will
    /// be in afterwards. A message for a `#[may_leave]` role that is gone is dropped.
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt;

    /// Queues `message` behind all earlier messages, whatever the link's capacity. If `limit` messages are already
    /// queued, drops it and gives `false`. A message for a role that has ended or left is dropped too, and gives
    /// `true`.
    fn post(&mut self, link: LinkId, message: P, limit: Option<u32>) -> Result<bool, Disconnect>;

    /// Moves a message out of the link and into `message`, for a role that is in `state`.
    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt;

    /// Tells whether a receive on `link` would succeed, but takes nothing. After `Done` the receive will not block,
    /// even if the sender leaves meanwhile. After [`Disconnect::Ended`], the waker is still woken if the session
    /// aborts.
    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt;

    /// Announces that the role does not take, for now, any message that `peek` has found on this link. A rendezvous
    /// message may then be dropped if its sender leaves.
    fn pass_over(&mut self, _: LinkId) {}

    /// Applies `test` to the link's oldest message, or gives `None` if there is none. The message stays queued but,
    /// unlike after `peek`, a rendezvous message may still be dropped if its sender leaves. `test` may run under a
    /// lock, so it must only match patterns.
    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool>;

    /// A copy of the message that a peek has found, so that its label can be checked. It is `None` within one process,
    /// since only a remote sender can send a wrong label.
    fn preview(&mut self, _: LinkId) -> Option<P> {
        None
    }

    /// Removes from the session a remote `#[may_leave]` sender that sent an unexpected label. Gives `true` if the
    /// sender was removed, so that the session goes on without it.
    fn evict(&mut self, _: LinkId, _: Tag) -> bool {
        false
    }

    /// This member's index in its family, for a member that runs in a client process. It is 0 for any other role.
    fn index(&self) -> usize {
        0
    }

    /// Whether a peer is known to have ended or left.
    fn is_gone(&self, role: RoleId) -> bool;

    /// Announces that the role will not use its links again, and why.
    fn leave(&mut self, departure: Departure);

    /// Waits, after the role has ended, until all that it sent would arrive even if this process exited.
    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt;

    /// The role that aborted the session, with the error to report, if another process has reported an abort.
    fn failure(&mut self) -> Option<(RoleId, Error)>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Departure {
    Ended,
    Failed,
    /// The role failed, but is `#[may_leave]`, so its peers see that as its end.
    Left,
    /// The role is certain to fail, and the session aborts once a peer needs it. A role whose messages all go over a
    /// network fails at once instead.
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

/// When to try a blocked send or receive again.
#[derive(Clone, Copy)]
pub(crate) enum Retry {
    /// The caller gave no waker, and should spin, since the peer may answer sooner than a thread can go to sleep. The
    /// number scales the pause between attempts.
    Spinning(u8),
    /// Retry at once, because the link changed while the waker was being registered.
    Now,
    /// Retry soon without waiting for a wake-up, which may not come.
    Shortly,
    WhenWoken,
}

/// Whether a receiver is about to take the link's oldest message, or only to look at it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Intent {
    Take,
    Look,
}
