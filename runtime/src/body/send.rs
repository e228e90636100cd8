//! A body's `send`, `post`, `try_send` and `defer`.
//!
//! The message is each function's first argument, because the expression that builds it may itself use the endpoint.

use std::task::Poll;

use super::operation::{Drive, Operation};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::family::Member;
use crate::operation::fast;
use crate::operation::site::Site;
use crate::operation::slow::{SlowPath, post};
use crate::operation::wait::Wait;
use crate::port::Recipient;
use crate::protocol::message::Protocol;
use crate::protocol::shape::Direction;
use crate::reply::Reply;

/// Implements `peer.send(…)` in an async body. The first attempt is made before the await, so that the message is not
/// copied into the future.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn body_send<P: Protocol, W: Recipient>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: W,
) -> Operation<Option<Unsent<'_, P, W>>> {
    let mut message = Some(message);
    endpoint.port.activity.reach(site.place());
    if fast::send(endpoint, site, to, &mut message, true) {
        return Operation(None);
    }
    Unsent::begin(endpoint, message, site, to)
}

/// Implements `peer.send(…)` in a blocking body, which never yields to an executor.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn body_send_blocking<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
) -> Result<()> {
    let mut message = Some(message);
    endpoint.port.activity.reach(site.place());
    if fast::send(endpoint, site, to, &mut message, false) {
        return Ok(());
    }
    Unsent::begin(endpoint, message, site, to).wait()
}

/// A send whose first attempt did not finish it.
pub struct Unsent<'a, P: Protocol, W> {
    endpoint: &'a mut Endpoint<P>,
    message: Option<P>,
    site: Site,
    to: W,
    slow: SlowPath,
}

impl<'a, P: Protocol, W: Recipient> Unsent<'a, P, W> {
    #[inline(always)]
    fn begin(
        endpoint: &'a mut Endpoint<P>,
        message: Option<P>,
        site: Site,
        to: W,
    ) -> Operation<Option<Self>> {
        endpoint.begin_operation(site.place(), Direction::Send, site.link(), to);
        Operation(Some(Self { endpoint, message, site, to, slow: SlowPath::default() }))
    }
}

impl<P: Protocol, W: Recipient> Drive for Option<Unsent<'_, P, W>> {
    type Output = Result<()>;

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        match self {
            None => Poll::Ready(Ok(())),
            Some(Unsent { endpoint, message, site, to, slow }) => {
                slow.send(endpoint, *site, *to, message, wait)
            }
        }
    }
}

/// `peer.post(…)`: queues the message however many are waiting.
#[inline]
pub fn body_post<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
) -> Result<()> {
    post(endpoint, site, to, message, None).map(drop)
}

/// `peer.try_send(…)`: posts the message and gives `true`, unless the link already holds as many as the session's
/// `capacity`.
#[inline]
pub fn body_try_send<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
) -> Result<bool> {
    post(endpoint, site, to, message, Some(P::SHAPE.try_send_limit()))
}

/// `member.defer(Label)`: ends the member for every role, and gives the value that sends its last message. `wrap` makes
/// that message from its payload.
#[inline]
pub fn body_defer<P: Protocol + Send, T: 'static>(
    wrap: fn(T) -> P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    member: Member,
) -> Reply<T> {
    Reply::new(endpoint, site, member, wrap)
}
