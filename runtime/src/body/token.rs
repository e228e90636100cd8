//! A body's waits for a token: alone, as a `select!` arm, and under a timeout.

use std::future::poll_fn;
use std::task::{Poll, Waker};

use super::operation::{Drive, Operation};
use super::race::Ready;
use super::select::Polled;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::site::TokenSite;
use crate::operation::slow::cancelled;
use crate::operation::wait::{Wait, poll_arm};
use crate::protocol::message::Protocol;
use crate::protocol::shape::TokenId;

/// Implements `stop.cancelled()` in a body.
#[inline]
pub fn body_cancelled<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    site: TokenSite,
) -> Operation<Cancelled<'_, P>> {
    endpoint.port.activity.begin_operation(site.place());
    endpoint.waits_for_token(site.token());
    Operation(Cancelled { endpoint, token: site.token() })
}

pub struct Cancelled<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    token: TokenId,
}

impl<P: Protocol> Drive for Cancelled<'_, P> {
    type Output = Result<()>;

    #[inline]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        cancelled(self.endpoint, self.token, wait)
    }
}

/// Polls a `select!` arm that waits for a token. With no waker it only looks, which is one load while the token is not
/// set.
#[inline(always)]
pub fn poll_cancelled<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    token: TokenId,
) -> Polled<Result<()>> {
    if waker.is_none() && endpoint.port.token_is_unset(token) {
        return Polled::Pending;
    }
    match poll_token(endpoint, waker, token) {
        Poll::Ready(true) => Polled::Ready(Ok(())),
        Poll::Ready(false) => Polled::Ready(Err(endpoint.error())),
        Poll::Pending => Polled::Pending,
    }
}

/// Gives `true` once the token is set, and `false` if the role must fail.
#[inline(never)]
fn poll_token<P: Protocol>(endpoint: &mut Endpoint<P>, waker: Option<&Waker>, token: TokenId) -> Poll<bool> {
    endpoint.waits_for_token(token);
    let polled = poll_arm(&mut endpoint.port, waker, |port, waker| port.token(token, waker));
    if polled.is_ready() {
        endpoint.port.activity.end_wait();
    }
    polled.map(|outcome| outcome.is_ok())
}

/// The part of `timeout(…, stop.cancelled())` that runs under the timeout. It waits for a cancel or an abort.
///
/// It never yields to the executor, since the timer could then fire with the token set. The caller yields first.
#[inline]
pub async fn body_cancelled_ready<P: Protocol>(endpoint: &mut Endpoint<P>, site: TokenSite) -> Ready {
    endpoint.port.activity.begin_race(site.place());
    poll_fn(|cx| poll_token(endpoint, Some(cx.waker()), site.token())).await;
    Ready(())
}
