//! The results of a send, receive or peek on a link to another process.

use std::task::Poll;

use crate::error::Error;
use crate::error::cause::{Cause, Reason};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::session::carrier::{Attempt, Disconnect, Retry};

/// The state of an operation: done, waiting, or failed because its link is disconnected. After
/// [`Disconnect::Aborted`], [`Carrier::failure`](crate::session::carrier::Carrier::failure) has the error.
pub(crate) type Progress<T = ()> = Poll<Result<T, Disconnect>>;

pub(crate) fn to_attempt(progress: Progress) -> Attempt {
    match progress {
        Poll::Ready(Ok(())) => Attempt::Done,
        Poll::Ready(Err(disconnect)) => Attempt::Disconnected(disconnect),
        Poll::Pending => Attempt::Blocked(Retry::WhenWoken),
    }
}

/// Whether a receive from `link` in `state` is its role's last operation, given the message and next state that it got.
///
/// A last receive must not return until the peers have all that the role sent, since the process may then exit.
pub(crate) fn is_last_receive<P: Protocol>(
    link: LinkId,
    state: StateId,
    received: &Result<(P, StateId), Disconnect>,
) -> bool {
    let next = match received {
        Ok((_, next)) => Some(*next),
        Err(Disconnect::Ended) => P::SHAPE.after_close(state, link),
        Err(Disconnect::Aborted) => None,
    };
    next.is_some_and(|next| P::SHAPE.is_end(next))
}

/// The error for a role in another process that has gone, with the reason if that is known.
pub(crate) fn peer_gone(role: &'static str, reason: Option<Reason>) -> Error {
    let cause = Cause::default();
    if let Some(reason) = reason {
        cause.note(reason);
    }
    Error::PeerGone { role, cause }
}
