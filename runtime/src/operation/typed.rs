//! The operations of typed endpoints, which consume one state and give the next.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::local::{self, Site};
use super::step::{Step, blocked};
use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::link::Found;
use crate::shape::{Protocol, StateId, follow};

/// A newtype over an endpoint that is in the state `ID`.
pub trait State: Sized {
    type Protocol: Protocol;
    const ID: StateId;

    fn wrap(endpoint: Endpoint<Self::Protocol>) -> Self;
}

pub trait Receive<Output>: State {
    /// Called only with a message that the table accepts, after the endpoint has moved on.
    fn accept(endpoint: Endpoint<Self::Protocol>, message: Self::Protocol) -> Option<Output>;
}

#[inline]
pub fn send<From: State, Next: State<Protocol = From::Protocol>>(
    endpoint: Endpoint<From::Protocol>,
    message: From::Protocol,
) -> Sending<From, Next> {
    Sending { step: Step::default(), endpoint: Some(endpoint), message: Some(message), next: PhantomData }
}

#[inline]
pub fn receive<S: Receive<O>, O>(endpoint: Endpoint<S::Protocol>) -> Receiving<S, O> {
    Receiving { step: Step::default(), endpoint: Some(endpoint), output: PhantomData }
}

/// A send in the state `S`, which gives the state `Next`. Finish it with `.await`, or block with [`wait`](Self::wait).
///
/// It waits while the link is full, and success means that the message is queued. At capacity 0 it
/// waits for the receiver, and succeeds if and only if the receiver took the message.
///
/// # Errors
///
/// [`Error::PeerGone`] if the session has been aborted. The message is then dropped. A remote
/// session can also fail with the [`Error`]s of its codec and transport.
///
/// # Cancel safety
///
/// Dropping this unfinished drops the endpoint, which aborts the session. The message is dropped too,
/// unless a receiver at capacity 0 has just taken it. To go on after a timeout or a `select!`, keep
/// the future and poll it through `&mut`.
#[must_use = "dropping a send aborts the session; finish it with `.await` or `.wait()`"]
pub struct Sending<S: State, Next> {
    endpoint: Option<Endpoint<S::Protocol>>,
    message: Option<S::Protocol>,
    step: Step,
    next: PhantomData<fn() -> Next>,
}

impl<S: State, Next: State<Protocol = S::Protocol>> Sending<S, Next> {
    /// Blocks the thread until the send is over. Inside a task, use `.await` instead.
    ///
    /// # Errors
    ///
    /// [`Error::PeerGone`] if the session has been aborted.
    #[inline]
    pub fn wait(mut self) -> Result<Next> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<Next>> {
        let Some(endpoint) = &mut self.endpoint else { return spent::<S, _>() };
        let site = const { Site::of::<S::Protocol>(S::ID) };
        if !local::send(endpoint, site, &mut self.message) {
            ready!(self.step.send(endpoint, site, &mut self.message, wait))?;
        }
        let Some(endpoint) = self.endpoint.take() else { return spent::<S, _>() };
        Poll::Ready(Ok(Next::wrap(endpoint)))
    }
}

impl<S: State, Next> Unpin for Sending<S, Next> {}

impl<S: State, Next: State<Protocol = S::Protocol>> Future for Sending<S, Next> {
    type Output = Result<Next>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Next>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

impl<S: State, Next> fmt::Debug for Sending<S, Next> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sending").field(&self.endpoint).finish()
    }
}

/// A receive in the state `S`, which gives the payload and the next state as `Output`. Finish it with
/// `.await`, or block with [`wait`](Self::wait).
///
/// # Errors
///
/// - [`Error::PeerGone`] if the session has been aborted and nothing is left queued on this link.
/// - [`Error::Unexpected`] if a label arrives that `S` does not accept. That aborts the session.
/// - In a remote session, the [`Error`]s of its codec and transport.
///
/// # Cancel safety
///
/// Dropping this unfinished drops the endpoint, which aborts the session and drops the messages
/// queued for this role. To go on after a timeout or a `select!`, keep the future and poll it
/// through `&mut`.
#[must_use = "dropping a receive aborts the session; finish it with `.await` or `.wait()`"]
pub struct Receiving<S: State, Output> {
    endpoint: Option<Endpoint<S::Protocol>>,
    step: Step,
    output: PhantomData<fn() -> Output>,
}

impl<S: Receive<Output>, Output> Receiving<S, Output> {
    /// Blocks the thread until a message arrives. Inside a task, use `.await` instead.
    ///
    /// # Errors
    ///
    /// [`Error::PeerGone`] or [`Error::Unexpected`], as for `.await`.
    #[inline]
    pub fn wait(mut self) -> Result<Output> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<Output>> {
        let Some(endpoint) = &mut self.endpoint else { return spent::<S, _>() };
        let site = const { Site::of::<S::Protocol>(S::ID) };
        let (message, tag) = local::receive!(S::Protocol, self.step, endpoint, site, wait);
        let Some(endpoint) = self.endpoint.take() else { return spent::<S, _>() };
        match S::accept(endpoint, message) {
            Some(output) => Poll::Ready(Ok(output)),
            None => Poll::Ready(Err(S::Protocol::SHAPE.unexpected(site.link(), tag))),
        }
    }
}

impl<S: State, Output> Unpin for Receiving<S, Output> {}

impl<S: Receive<Output>, Output> Future for Receiving<S, Output> {
    type Output = Result<Output>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Output>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

impl<S: State, Output> fmt::Debug for Receiving<S, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Receiving").field(&self.endpoint).finish()
    }
}

/// For an operation that is polled again after it gave its endpoint away, and so has no role to name.
#[inline(always)]
fn spent<S: State, T>() -> Poll<Result<T>> {
    Poll::Ready(Err(Error::PeerGone { role: S::Protocol::SHAPE.name }))
}
