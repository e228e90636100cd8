//! The operations of a role's body, which keeps one endpoint and lends it out.
//!
//! A body awaits each at once, so one is only cancelled together with its endpoint.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::driver::{Blocking, Driver, blocked};
use super::step::Step;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::shape::{LinkId, Protocol};

/// The message comes first because its expression may itself use the endpoint.
#[inline]
pub fn body_send<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, link: LinkId) -> BodySending<'_, P> {
    BodySending { endpoint, message: Some(message), step: Step::on(link) }
}

#[must_use = "nothing is sent until this is awaited or waited for"]
pub struct BodySending<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    message: Option<P>,
    step: Step,
}

impl<P: Protocol> BodySending<'_, P> {
    #[inline]
    pub fn wait(mut self) -> Result<()> {
        blocked(self.step.send(self.endpoint, &mut self.message, Blocking))
    }
}

impl<P: Protocol> Unpin for BodySending<'_, P> {}

impl<P: Protocol> Future for BodySending<'_, P> {
    type Output = Result<()>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        let this = self.get_mut();
        this.step.send(this.endpoint, &mut this.message, cx.waker())
    }
}

#[inline]
pub fn body_receive<P: Protocol, O, F: FnOnce(P) -> Option<O>>(
    endpoint: &mut Endpoint<P>,
    link: LinkId,
    pick: F,
) -> BodyReceiving<'_, P, F> {
    BodyReceiving { endpoint, pick: Some(pick), step: Step::on(link) }
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct BodyReceiving<'a, P: Protocol, F> {
    endpoint: &'a mut Endpoint<P>,
    pick: Option<F>,
    step: Step,
}

impl<P: Protocol, O, F: FnOnce(P) -> Option<O>> BodyReceiving<'_, P, F> {
    #[inline]
    pub fn wait(mut self) -> Result<O> {
        blocked(self.drive(Blocking))
    }

    #[inline(always)]
    fn drive(&mut self, driver: impl Driver) -> Poll<Result<O>> {
        let message = ready!(self.step.receive(self.endpoint, driver))?;
        let picked = self.pick.take().and_then(|pick| pick(message));
        Poll::Ready(picked.ok_or_else(|| self.step.refuse(self.endpoint)))
    }
}

impl<P: Protocol, F> Unpin for BodyReceiving<'_, P, F> {}

impl<P: Protocol, O, F: FnOnce(P) -> Option<O>> Future for BodyReceiving<'_, P, F> {
    type Output = Result<O>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<O>> {
        self.get_mut().drive(cx.waker())
    }
}
