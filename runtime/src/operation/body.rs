//! The operations of a role's body, which keeps one endpoint and lends it out.
//!
//! A body awaits each at once, so one is only cancelled together with its endpoint.

use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::local;
use super::site::Site;
use super::step::{Step, blocked, confirm, refuse};
use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::port::Found;
use crate::protocol::message::Protocol;
use crate::protocol::shape::Direction;

/// The message comes first because its expression may itself use the endpoint.
///
/// The await follows at once, so the first attempt is made here, where the message goes straight into its slot.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn body_send<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> BodySending<'_, P> {
    let mut message = Some(message);
    if local::send(endpoint, site, &mut message, true) {
        return BodySending(None);
    }
    BodySending(Some(Unsent { endpoint, message, site, step: Step::default() }))
}

/// [`body_send`] for a blocking body, which has no task to yield.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn body_send_and_wait<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> Result<()> {
    let mut message = Some(message);
    if local::send(endpoint, site, &mut message, false) {
        return Ok(());
    }
    BodySending(Some(Unsent { endpoint, message, site, step: Step::default() })).wait()
}

#[must_use = "this may have sent nothing until it is awaited or waited for"]
pub struct BodySending<'a, P: Protocol>(Option<Unsent<'a, P>>);

struct Unsent<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    message: Option<P>,
    site: Site,
    step: Step,
}

impl<P: Protocol> BodySending<'_, P> {
    #[inline]
    pub fn wait(mut self) -> Result<()> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        match &mut self.0 {
            None => Poll::Ready(Ok(())),
            Some(Unsent { endpoint, message, site, step }) => step.send(endpoint, *site, message, wait),
        }
    }
}

impl<P: Protocol> Unpin for BodySending<'_, P> {}

impl<P: Protocol> Future for BodySending<'_, P> {
    type Output = Result<()>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

/// The labels that one receive in a body tells apart.
pub trait Pick<P>: Sized {
    const SITE: Site;

    fn pick(message: P) -> Option<Self>;
}

#[inline]
pub fn body_receive<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>) -> BodyReceiving<'_, P, O> {
    BodyReceiving { endpoint, step: Step::default(), output: PhantomData }
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct BodyReceiving<'a, P: Protocol, O> {
    endpoint: &'a mut Endpoint<P>,
    step: Step,
    output: PhantomData<fn() -> O>,
}

impl<P: Protocol, O: Pick<P>> BodyReceiving<'_, P, O> {
    #[inline]
    pub fn wait(mut self) -> Result<O> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<O>> {
        let (message, tag) = local::receive!(P, self.step, self.endpoint, O::SITE, wait);
        match O::pick(message) {
            Some(picked) => Poll::Ready(Ok(picked)),
            None => Poll::Ready(Err(Step::Refused(tag).error(self.endpoint, O::SITE))),
        }
    }
}

impl<P: Protocol, O: Pick<P>> Future for BodyReceiving<'_, P, O> {
    type Output = Result<O>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<O>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

/// [`body_receive`], at a free site, that gives `None` once the peer has ended and all that it sent has been read.
#[inline]
pub fn body_next<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>) -> BodyNext<'_, P, O> {
    BodyNext(body_receive(endpoint))
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct BodyNext<'a, P: Protocol, O>(BodyReceiving<'a, P, O>);

impl<P: Protocol, O: Pick<P>> BodyNext<'_, P, O> {
    #[inline]
    pub fn wait(mut self) -> Result<Option<O>> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<Option<O>>> {
        let BodyReceiving { endpoint, step, .. } = &mut self.0;
        let (message, tag) = local::receive!(P, step, endpoint, O::SITE, wait, if true => Ok(None));
        match O::pick(message) {
            Some(picked) => Poll::Ready(Ok(Some(picked))),
            None => Poll::Ready(refuse(endpoint, O::SITE, tag)),
        }
    }
}

impl<P: Protocol, O: Pick<P>> Future for BodyNext<'_, P, O> {
    type Output = Result<Option<O>>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

/// Ends the role at once, unless it has failed. The operation then waits for remote peers to confirm.
#[inline]
pub fn body_finish<P: Protocol>(endpoint: &mut Endpoint<P>) -> BodyFinishing<'_, P> {
    endpoint.end();
    BodyFinishing(endpoint)
}

#[must_use = "remote peers may not have the role's messages until this is awaited or waited for"]
pub struct BodyFinishing<'a, P: Protocol>(&'a mut Endpoint<P>);

impl<P: Protocol> BodyFinishing<'_, P> {
    #[inline]
    pub fn wait(self) -> Result<()> {
        blocked(confirm(self.0, Wait::Block))
    }
}

impl<P: Protocol> Future for BodyFinishing<'_, P> {
    type Output = Result<()>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        confirm(self.get_mut().0, Wait::Poll(cx.waker()))
    }
}
