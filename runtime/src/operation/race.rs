//! The receives of a free body that something else can forestall. None takes a message unless it also gives it.

use std::future::poll_fn;
use std::task::{Poll, Waker, ready};

use super::body::Pick;
use super::step::{Step, refuse};
use super::wait::Wait;
use crate::base::blocking::is_grace_expired;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::port::Found;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, StateId};
use crate::session::carrier::Disconnect;

/// Takes a message if there is one, and gives `None` if the peer is closed. Otherwise `waker` is woken when there is
/// news. After `None`, it is woken if the session aborts.
///
/// It never yields, since another arm would then win out of turn. An async `select!` yields before it tries any arm.
#[inline(always)]
pub fn body_poll<'w, P: Protocol, O: Pick<P>>(
    endpoint: &mut Endpoint<P>,
    waker: impl Into<Option<&'w Waker>>,
) -> Poll<Result<Option<O>>> {
    take(endpoint, waker.into())
}

/// [`body_poll`] with nobody to wake.
#[inline(always)]
pub fn body_try<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>) -> Poll<Result<Option<O>>> {
    take(endpoint, None)
}

#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn take<P: Protocol, O: Pick<P>>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
) -> Poll<Result<Option<O>>> {
    let (link, mut step) = (O::SITE.link(), Step::default());
    // Only the other path looks for a stall.
    let message = match endpoint.port.receive_quickly(
        link,
        StateId::FREE,
        true,
        waker,
        #[inline(always)]
        || waker.is_none() || !is_grace_expired(),
    ) {
        Found::Local(delivery) => delivery.take(),
        Found::CrossThread(delivery) => delivery.take(),
        Found::Parked => return Poll::Pending,
        Found::Slow => match ready!(step.race(endpoint, link, waker)) {
            Some(message) => message,
            None if step.saw_end() => return Poll::Ready(Ok(None)),
            None => return Poll::Ready(Err(step.error(endpoint, O::SITE))),
        },
    };
    let tag = message.tag();
    endpoint.passed(Direction::Receive, link, tag, StateId::FREE);
    Poll::Ready(match O::pick(message) {
        Some(picked) => Ok(Some(picked)),
        None => refuse(endpoint, O::SITE, tag),
    })
}

/// [`body_try`] for some of a peer's arms. It leaves a message that `takes` declines, and the peer's end unless they
/// take that.
pub fn body_try_if<P: Protocol, O: Pick<P>>(
    endpoint: &mut Endpoint<P>,
    takes_end: bool,
    takes: &dyn Fn(&P) -> bool,
) -> Poll<Result<Option<O>>> {
    let link = O::SITE.link();
    // In this order, so that whatever the peer sent before it ended is seen.
    let has_ended = takes_end && endpoint.is_gone(P::SHAPE.link(link).from);
    let is_wanted = endpoint.port.carry(|carrier| carrier.test_first(link, takes)).unwrap_or(has_ended);
    if is_wanted { take(endpoint, None) } else { Poll::Pending }
}

/// Whether the message that is ready is out of turn, and its sender has thereby left.
#[inline]
fn expels<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>) -> bool {
    let link = O::SITE.link();
    P::SHAPE.may_leave(P::SHAPE.link(link).from)
        && endpoint.port.carry(|carrier| {
            let copy = carrier.preview(link).map(|message| (message.tag(), message));
            copy.is_some_and(|(tag, message)| O::pick(message).is_none() && carrier.expel(link, tag))
        })
}

/// Shows that the receive which follows will not wait.
#[derive(Debug)]
pub struct Ready(pub(super) ());

/// Waits for a message or the session's error, or, if `sees_end`, for the peer to be closed. It takes nothing.
/// It never yields, which a timer would take for a wait, so its caller yields first.
#[inline]
pub async fn body_ready<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>, sees_end: bool) -> Ready {
    poll_fn(|cx| {
        let peeked = Wait::Poll(cx.waker())
            .until(&mut endpoint.port, |carrier, waker| carrier.peek(O::SITE.link(), waker));
        if ready!(peeked) == Err(Disconnect::Ended) && !sees_end {
            return Poll::Pending;
        }
        if expels::<P, O>(endpoint) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Ready(()))
    })
    .await
}
