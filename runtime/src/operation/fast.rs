//! The common case of a send or a receive, inlined into the user's code so that its link and state are constants.
//!
//! Anything else is left untouched for [`SlowPath`](super::slow::SlowPath). Every closure here must be inlined too, or
//! the constants do not fold.

use super::site::Site;
use super::wait::Wait;
use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::port::{Found, ReceiveMode, Recipient, Whom};
use crate::protocol::message::Protocol;
use crate::protocol::shape::Direction;

/// Has the compiler move the calling branch out of the hot path.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}

/// Sends the message and gives `true`, if that need not wait. With `can_yield`, it also gives `false` when the task is
/// due to yield to its executor.
#[inline(always)]
pub(crate) fn send<P: Protocol, W: Recipient>(
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: W,
    message: &mut Option<P>,
    can_yield: bool,
) -> bool {
    let (state, Some(unsent)) = (site.state(endpoint), &message) else { return false };
    let tag = unsent.tag();
    let Some(next) = P::SHAPE.after(state, Direction::Send, site.link(), tag) else { return false };
    if can_yield && !coop::has_budget() || !endpoint.port.send_fast(site.link(), state, to, message) {
        cold_path();
        return false;
    }
    if can_yield {
        coop::spend();
    }
    endpoint.passed(Direction::Send, site.link(), tag, next);
    true
}

/// The fast path of a receive that waits for nothing else: finds the next message, or registers the waker. With
/// `sees_end`, the sender's end is no error.
#[inline(always)]
pub(crate) fn find<'e, P: Protocol, W: Whom>(
    endpoint: &'e mut Endpoint<P>,
    site: Site,
    from: W,
    sees_end: bool,
    wait: Wait<'_>,
) -> Found<'e, P> {
    let (state, waker) = (site.state(endpoint), wait.waker());
    endpoint.port.announce_receive(site.link(), from);
    if !site.receives::<P>(state) || waker.is_some() && !coop::has_budget() {
        return Found::Slow;
    }
    let mode = if sees_end { ReceiveMode::MessageOrEnd } else { ReceiveMode::Message };
    match endpoint.port.receive_fast(site.link(), state, from, mode, waker) {
        Found::Parked if waker.is_none() => Found::Slow,
        found @ (Found::Local(_) | Found::CrossThread(_) | Found::Taken(..)) if waker.is_some() => {
            coop::spend();
            found
        }
        found => found,
    }
}

/// A complete receive that races with nothing, such as a plain `recv()`: gives the sender, the message and its label's
/// number, and advances the endpoint.
///
/// If there is no message, it returns from the calling function. It is a macro because a function's result would be
/// built and taken apart again, which costs a quarter of a receive. If `$sees_end`, the sender's end returns `$at_end`.
macro_rules! receive {
    ($protocol:ty, $slow:expr, $endpoint:expr, $site:expr, $from:expr => $whom:ty, $wait:expr $(, if $sees_end:expr => $at_end:expr)?) => {{
        use std::task::{Poll, ready};

        use $crate::family::Member;
        use $crate::operation::{fast, slow::SlowPath, wait};
        use $crate::port::{Found, Whom};
        use $crate::protocol::shape::Direction;

        let (state, link) = ($site.state($endpoint), $site.link());
        let (sender, message) = match fast::find($endpoint, $site, $from, false $(|| $sees_end)?, $wait) {
            Found::Local(delivery) => (<$whom as Whom>::sender(Member::NONE), delivery.take()),
            Found::CrossThread(delivery) => (<$whom as Whom>::sender(Member::NONE), delivery.take()),
            Found::Taken(sender, message) => (<$whom as Whom>::sender(sender), message),
            Found::Parked => return wait::suspend(),
            Found::Slow => {
                fast::cold_path();
                match ready!($slow.receive($endpoint, $site, $from, $wait)) {
                    Some(received) => received,
                    $(None if $sees_end && $slow.saw_end() => return Poll::Ready($at_end),)?
                    None => return Poll::Ready(Err($slow.error($endpoint, $site))),
                }
            }
        };
        let tag = message.tag();
        let Some(next) = <$protocol>::SHAPE.after(state, Direction::Receive, link, tag) else {
            return Poll::Ready(Err(SlowPath::Unexpected(tag).error($endpoint, $site)));
        };
        $endpoint.passed(Direction::Receive, link, tag, next);
        (sender, message, tag)
    }};
}
pub(crate) use receive;
