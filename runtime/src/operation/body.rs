//! The operations of a role's body, which keeps one endpoint and lends it out.
//!
//! A body awaits each at once, so one is only cancelled together with its endpoint.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::polling::Polled;
use super::step::{Arrival, Incoming, Outgoing};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::shape::{LinkId, Protocol};

/// The message comes first because its expression may itself use the endpoint.
#[inline(always)]
pub fn body_send<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, link: LinkId) -> BodySending<'_, P> {
    BodySending { outgoing: Outgoing::new(message, endpoint.state(), |due| due == link), endpoint }
}

#[must_use = "nothing is sent until this is awaited or waited for"]
pub struct BodySending<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    outgoing: Outgoing<P>,
}

impl<P: Protocol> BodySending<'_, P> {
    #[inline]
    pub fn wait(mut self) -> Result<()> {
        self.outgoing.wait(self.endpoint)
    }
}

impl<P: Protocol> Unpin for BodySending<'_, P> {}

impl<P: Protocol> Future for BodySending<'_, P> {
    type Output = Result<()>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        let this = self.get_mut();
        this.outgoing.poll(this.endpoint, cx.waker())
    }
}

#[inline(always)]
pub fn body_receive<P: Protocol, O, F: FnOnce(P) -> Option<O>>(
    endpoint: &mut Endpoint<P>,
    link: LinkId,
    pick: F,
) -> BodyReceiving<'_, P, F> {
    BodyReceiving { endpoint, link, pick: Some(pick), polled: Polled::Never }
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct BodyReceiving<'a, P: Protocol, F> {
    endpoint: &'a mut Endpoint<P>,
    link: LinkId,
    pick: Option<F>,
    polled: Polled,
}

impl<P: Protocol, O, F: FnOnce(P) -> Option<O>> BodyReceiving<'_, P, F> {
    #[inline]
    pub fn wait(mut self) -> Result<O> {
        let arrival = self.incoming()?.wait(self.endpoint)?;
        self.deliver(arrival)
    }

    #[inline(always)]
    fn incoming(&mut self) -> Result<Incoming> {
        Incoming::new::<P>(self.endpoint.state(), |due| due == self.link)
            .ok_or_else(|| self.endpoint.misfit())
    }

    #[inline(always)]
    fn deliver(&mut self, Arrival { message, link, tag, next }: Arrival<P>) -> Result<O> {
        let picked = self.pick.take().and_then(|pick| pick(message));
        let output = picked.ok_or_else(|| self.endpoint.refuse(link, tag))?;
        self.endpoint.advance(next);
        Ok(output)
    }
}

impl<P: Protocol, F> Unpin for BodyReceiving<'_, P, F> {}

impl<P: Protocol, O, F: FnOnce(P) -> Option<O>> Future for BodyReceiving<'_, P, F> {
    type Output = Result<O>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<O>> {
        let this = self.get_mut();
        let arrival = ready!(this.incoming()?.poll(this.endpoint, &mut this.polled, cx.waker()))?;
        Poll::Ready(this.deliver(arrival))
    }
}
