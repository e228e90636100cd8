//! The receives that something else can beat: a `select!` arm, `try_recv`, and a receive with a timeout.
//!
//! They take a message only when they also give it to the caller, so losing a race loses no message.

use std::future::poll_fn;
use std::task::{Poll, Waker, ready};
use std::time::Duration;

use super::receive::{FromMessage, reject};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::family::Member;
use crate::operation::slow::SlowPath;
use crate::operation::wait::{Wait, block, suspend};
use crate::port::{Filter, Found, ReceiveMode, Whom};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, StateId};
use crate::session::carrier::Disconnect;

/// A message, or `None` if the peer has ended and all that it sent has been read.
type MessageOrEnd<O, W> = Result<Option<<W as Whom>::Received<O>>>;

/// Polls the `select!` arms that receive from one peer. If this gives `Pending`, a message or the peer's end will wake
/// `waker`. If it reports the peer's end, an abort of the session will still wake `waker`.
///
/// It never yields to the executor, since another arm would then win out of turn. The `select!` yields before it polls.
#[inline(always)]
pub fn body_poll<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    from: W,
) -> Poll<MessageOrEnd<O, W>> {
    poll::<P, O, W>(endpoint, waker, None, from)
}

/// Polls the `select!` arms that receive from one peer, when other arms read the same queue. If `takes` gives `false`
/// for the oldest message, that message stays queued for the other arms.
pub fn body_poll_if<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    takes_end: bool,
    takes: &dyn Fn(Member, &P) -> bool,
    from: W,
) -> Poll<MessageOrEnd<O, W>> {
    poll::<P, O, W>(endpoint, waker, Some(Filter { takes, takes_end }), from)
}

#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn poll<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    filter: Option<Filter<'_, P>>,
    from: W,
) -> Poll<MessageOrEnd<O, W>> {
    let (link, mut slow) = (O::SITE.link(), SlowPath::default());
    if waker.is_some() {
        endpoint.waits_on(Direction::Receive, link, from);
    }
    let found = match filter {
        None => endpoint.port.receive_fast(link, StateId::UNTRACKED, from, ReceiveMode::Racing, waker),
        Some(_) => Found::Slow,
    };
    let (sender, message) = match found {
        Found::Local(delivery) => (W::sender(Member::NONE), delivery.take()),
        Found::CrossThread(delivery) => (W::sender(Member::NONE), delivery.take()),
        Found::Taken(sender, message) => (W::sender(sender), message),
        Found::Parked if waker.is_some() => return suspend(),
        Found::Parked => return Poll::Pending,
        Found::Slow => match ready!(slow.race(endpoint, link, from, filter, waker)) {
            Some(received) => received,
            None if slow.saw_end() => return Poll::Ready(Ok(None)),
            None => return Poll::Ready(Err(slow.error(endpoint, O::SITE))),
        },
    };
    let tag = message.tag();
    endpoint.passed(Direction::Receive, link, tag, StateId::UNTRACKED);
    Poll::Ready(match O::from_message(message) {
        Some(received) => Ok(Some(W::received(sender, received))),
        None => reject(endpoint, O::SITE, tag),
    })
}

/// `peer.try_recv()`, which gives `None` if no message is there, whether or not the peer has ended.
#[inline(always)]
pub fn try_receive<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    from: W,
) -> Result<Option<W::Received<O>>> {
    if let Poll::Ready(received) = body_poll::<P, O, W>(endpoint, None, from) { received } else { Ok(None) }
}

/// Implements `peer.recv_timeout(limit)`. If the peer has ended, it still waits until `limit` has passed, and then
/// gives `None`.
pub fn receive_within<P: Protocol, O: FromMessage<P>, W: Whom>(
    limit: Duration,
    endpoint: &mut Endpoint<P>,
    from: W,
) -> Result<Option<W::Received<O>>> {
    endpoint.port.activity.begin_race(O::SITE.place());
    let poll = |waker: &Waker| match body_poll::<P, O, W>(endpoint, Some(waker), from) {
        Poll::Ready(Ok(None)) => Poll::Pending,
        other => other,
    };
    block(Some(limit), poll).unwrap_or(Ok(None))
}

/// Proof that the operation under a timeout will not wait, which [`body_ready`] gives for a receive.
#[derive(Debug)]
pub struct Ready(pub(super) ());

/// The part of `timeout(…, peer.recv())` that runs under the timeout. It waits for a message, for an abort or, if it
/// `sees_end`, for the peer's end, and takes nothing.
///
/// It never yields to the executor, since the timer could then fire with a message there. The caller yields first.
#[inline]
pub async fn body_ready<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    sees_end: bool,
    from: W,
) -> Ready {
    endpoint.port.activity.begin_race(O::SITE.place());
    endpoint.waits_on(Direction::Receive, O::SITE.link(), from);
    poll_fn(|cx| {
        let link = O::SITE.link();
        let peeked =
            Wait::Poll(cx.waker()).until(&mut endpoint.port, |port, waker| port.peek(link, from, waker));
        if ready!(peeked) == Err(Disconnect::Ended) && !sees_end {
            return Poll::Pending;
        }
        if evict_if_unexpected::<P, O>(endpoint) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Ready(()))
    })
    .await
}

/// If the next message from a remote `#[may_leave]` peer has a label that is not in the enum `O`, removes that peer
/// from the session and gives `true`.
#[inline]
fn evict_if_unexpected<P: Protocol, O: FromMessage<P>>(endpoint: &mut Endpoint<P>) -> bool {
    let link = O::SITE.link();
    P::SHAPE.may_leave(P::SHAPE.link(link).from)
        && endpoint.port.carry(|carrier| {
            let copy = carrier.preview(link).map(|message| (message.tag(), message));
            copy.is_some_and(|(tag, message)| O::from_message(message).is_none() && carrier.evict(link, tag))
        })
}
