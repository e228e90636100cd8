//! The common cases, inside `run` and between tasks or threads, inlined where it is used.
//!
//! Whatever is unusual is left, untouched, to [`super::step`]. Every closure here must be inlined, or it keeps a
//! site's constants from folding.

use super::cold_path;
use super::site::Site;
use super::wait::Wait;
use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::port::Found;
use crate::protocol::message::Protocol;
use crate::protocol::shape::Direction;

/// Takes the message if it could be sent. A caller that `can_yield` is refused when it is time to.
#[inline(always)]
pub(super) fn send<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    site: Site,
    message: &mut Option<P>,
    can_yield: bool,
) -> bool {
    let (state, Some(unsent)) = (site.state(endpoint), &message) else { return false };
    let tag = unsent.tag();
    let Some(next) = P::SHAPE.after(state, Direction::Send, site.link(), tag) else { return false };
    let is_sent = (!can_yield || coop::has_budget())
        && (endpoint.port.send_quickly(site.link(), state, message)
            || super::member::send(endpoint, site.link(), state, message));
    if !is_sent {
        cold_path();
        return false;
    }
    if can_yield {
        coop::spend();
    }
    endpoint.passed(Direction::Send, site.link(), tag, next);
    true
}

#[inline(always)]
pub(super) fn find<'e, P: Protocol>(
    endpoint: &'e mut Endpoint<P>,
    site: Site,
    sees_end: bool,
    wait: Wait<'_>,
) -> Found<'e, P> {
    let state = site.state(endpoint);
    let waker = wait.waker();
    if !site.receives::<P>(state) || waker.is_some() && !coop::has_budget() {
        return Found::Slow;
    }
    match endpoint.port.receive_quickly(site.link(), state, sees_end, waker, || true) {
        Found::Parked if waker.is_none() => Found::Slow,
        found @ (Found::Local(_) | Found::CrossThread(_)) if waker.is_some() => {
            coop::spend();
            found
        }
        found => found,
    }
}

/// Gives the next message, by the quick path if that will do, and moves the endpoint on. It returns from the caller if
/// there is none: as a function, its result would be taken apart again at a cost of a quarter of the whole.
///
/// If `$sees_end`, the end of the sender is no error, and `$at_end` is returned for it.
macro_rules! receive {
    ($protocol:ty, $step:expr, $endpoint:expr, $site:expr, $wait:expr $(, if $sees_end:expr => $at_end:expr)?) => {{
        let (state, link) = ($site.state($endpoint), $site.link());
        let message = match local::find($endpoint, $site, false $(|| $sees_end)?, $wait) {
            Found::Local(delivery) => delivery.take(),
            Found::CrossThread(delivery) => delivery.take(),
            Found::Parked => return $crate::base::coop::pending(),
            Found::Slow => match ready!($step.receive($endpoint, $site, $wait)) {
                Some(message) => message,
                $(None if $sees_end && $step.saw_end() => return Poll::Ready($at_end),)?
                None => return Poll::Ready(Err($step.error($endpoint, $site))),
            },
        };
        let tag = message.tag();
        let Some(next) = <$protocol>::SHAPE.after(state, Direction::Receive, link, tag) else {
            return Poll::Ready(Err(Step::Refused(tag).error($endpoint, $site)));
        };
        $endpoint.passed(Direction::Receive, link, tag, next);
        (message, tag)
    }};
}
pub(super) use receive;
