//! The operations of typed endpoints, which consume one state and give the next.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::driver::{Blocking, Driver, blocked};
use super::step::Step;
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::shape::{Protocol, StateId};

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
) -> Sending<Next> {
    Sending { step: Step::from_state(From::ID, &endpoint), endpoint: Some(endpoint), message: Some(message) }
}

#[inline]
pub fn receive<S: Receive<O>, O>(endpoint: Endpoint<S::Protocol>) -> Receiving<S, O> {
    Receiving { step: Step::from_state(S::ID, &endpoint), endpoint: Some(endpoint), output: PhantomData }
}

/// A send that gives the state `Next`. Finish it with `.await`, or block with [`wait`](Self::wait).
///
/// It waits while the link is full, and success means that the message is queued. At capacity 0 it
/// waits for the receiver, and succeeds if and only if the receiver took the message.
///
/// # Errors
///
/// [`Error::PeerGone`] if the session has been aborted. The message is then dropped.
///
/// # Cancel safety
///
/// Dropping this unfinished drops the endpoint, which aborts the session. The message is dropped too,
/// unless a receiver at capacity 0 has just taken it. To go on after a timeout or a `select!`, keep
/// the future and poll it through `&mut`.
#[must_use = "dropping a send aborts the session; finish it with `.await` or `.wait()`"]
pub struct Sending<Next: State> {
    endpoint: Option<Endpoint<Next::Protocol>>,
    message: Option<Next::Protocol>,
    step: Step,
}

impl<Next: State> Sending<Next> {
    /// Blocks the thread until the send is over. Inside a task, use `.await` instead.
    ///
    /// # Errors
    ///
    /// [`Error::PeerGone`] if the session has been aborted.
    #[inline]
    pub fn wait(mut self) -> Result<Next> {
        blocked(self.drive(Blocking))
    }

    #[inline(always)]
    fn drive(&mut self, driver: impl Driver) -> Poll<Result<Next>> {
        let endpoint = self.endpoint.as_mut().ok_or_else(spent::<Next>)?;
        ready!(self.step.send(endpoint, &mut self.message, driver))?;
        Poll::Ready(self.endpoint.take().map(Next::wrap).ok_or_else(spent::<Next>))
    }
}

impl<Next: State> Unpin for Sending<Next> {}

impl<Next: State> Future for Sending<Next> {
    type Output = Result<Next>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Next>> {
        self.get_mut().drive(cx.waker())
    }
}

impl<Next: State> fmt::Debug for Sending<Next> {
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
        blocked(self.drive(Blocking))
    }

    #[inline(always)]
    fn drive(&mut self, driver: impl Driver) -> Poll<Result<Output>> {
        let endpoint = self.endpoint.as_mut().ok_or_else(spent::<S>)?;
        let message = ready!(self.step.receive(endpoint, driver))?;
        let endpoint = self.endpoint.take().ok_or_else(spent::<S>)?;
        // A refusal drops the endpoint, which aborts the session anywhere but at the end.
        let ended = S::Protocol::SHAPE
            .is_end(endpoint.state())
            .then(|| (endpoint.port.hub().clone(), endpoint.port.role()));
        Poll::Ready(S::accept(endpoint, message).ok_or_else(|| {
            if let Some((hub, role)) = ended {
                hub.session.abort(role);
            }
            self.step.unexpected::<S::Protocol>()
        }))
    }
}

impl<S: State, Output> Unpin for Receiving<S, Output> {}

impl<S: Receive<Output>, Output> Future for Receiving<S, Output> {
    type Output = Result<Output>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Output>> {
        self.get_mut().drive(cx.waker())
    }
}

impl<S: State, Output> fmt::Debug for Receiving<S, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Receiving").field(&self.endpoint).finish()
    }
}

/// For an operation that is polled again after it gave its endpoint away, and so has no role to name.
#[cold]
fn spent<S: State>() -> Error {
    Error::PeerGone { role: S::Protocol::SHAPE.name }
}
