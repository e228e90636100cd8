//! The operations of typed endpoints, which consume one state and give the next.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::choose::Choice;
use super::local;
use super::site::Site;
use super::step::{Step, blocked, confirm};
use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::port::Found;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, Node, StateId};

/// A newtype over an endpoint that is in the state `ID`.
pub trait State: Sized {
    type Protocol: Protocol;
    const ID: StateId;

    fn wrap(endpoint: Endpoint<Self::Protocol>) -> Self;
}

pub trait Receive<Output>: State {
    /// Called only with a message that the table accepts, after the endpoint has moved on.
    fn accept(endpoint: Endpoint<Self::Protocol>, link: LinkId, message: Self::Protocol) -> Option<Output>;

    /// Called only with the links of one of the state's `closed`s. It moves the endpoint on.
    fn closed(_: Endpoint<Self::Protocol>, _: &[LinkId]) -> Option<Output> {
        None
    }
}

#[inline]
pub fn send<From: State, Next: State<Protocol = From::Protocol>>(
    endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Sending<From, Next> {
    Sending {
        step: Step::default(),
        endpoint: Some(endpoint),
        link,
        message: Some(message),
        next: PhantomData,
    }
}

/// Moves on with no message to pass, as for a summand `event . Next`.
#[inline]
pub fn event<Next: State>(mut endpoint: Endpoint<Next::Protocol>) -> Next {
    endpoint.skip_to(Next::ID);
    Next::wrap(endpoint)
}

/// Takes the summand `end`.
#[inline]
pub fn finish<End: State>(mut endpoint: Endpoint<End::Protocol>) -> Finishing<End> {
    endpoint.end();
    Finishing { endpoint: Some(endpoint) }
}

#[inline]
pub fn receive<S: Receive<O>, O>(endpoint: Endpoint<S::Protocol>) -> Receiving<S, O> {
    Receiving { step: Step::default(), endpoint: Some(endpoint), output: PhantomData }
}

/// A send in the state `S`, which gives the state `Next`. Finish it with `.await`, or block with [`wait`](Self::wait).
///
/// It waits while the link is full, and success means that the message is queued. At capacity 0 it
/// waits for the receiver, and succeeds if and only if the receiver took the message. To a
/// `#[may_leave]` role that is gone, it drops the message and succeeds.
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
    link: LinkId,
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
        // Only a sum can have several links, and a constant folds where a field would not.
        let site = match const { matches!(S::Protocol::SHAPE.states[S::ID.0 as usize], Node::Sum(_)) } {
            true => Site::new(self.link, Some(S::ID)),
            false => const { Site::first::<S::Protocol>(S::ID) },
        };
        if !local::send(endpoint, site, &mut self.message, matches!(wait, Wait::Poll(_))) {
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
/// If `S` has a `closed`, `Output` has a variant for it. That comes once the sender has ended and all that it sent has
/// been read. A sender that fails gives an error instead, unless it is `#[may_leave]`. If `S` waits on several peers,
/// this takes whichever is ready, and passes none over for ever.
///
/// # Errors
///
/// - [`Error::PeerGone`] if the session has been aborted and nothing is left queued from the peers of `S`, or if those
///   have all ended and `S` has no `closed` for that.
/// - [`Error::Unexpected`] if a label arrives that `S` does not accept. That aborts the session.
/// - In a remote session, the [`Error`]s of its codec and transport.
///
/// # Cancel safety
///
/// Dropping this unfinished drops the endpoint, which aborts the session and drops the messages
/// queued for this role. In a timeout or a `select!`, wait with the state's `ready()` instead, which
/// only borrows it.
#[must_use = "dropping a receive aborts the session; finish it with `.await` or `.wait()`"]
pub struct Receiving<S: State, Output> {
    endpoint: Option<Endpoint<S::Protocol>>,
    step: Step,
    output: PhantomData<fn() -> Output>,
}

impl<S: Receive<Output>, Output> Receiving<S, Output> {
    /// Blocks the thread until the receive is over. Inside a task, use `.await` instead.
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
        let (mut site, mut sees_end) = const { (Self::FIRST, Self::sees_end(Self::FIRST)) };
        if const { S::Protocol::SHAPE.states[S::ID.0 as usize].waits_beyond(Self::FIRST.link()) } {
            site = match ready!(self.step.choose(endpoint, S::ID, site.link(), wait)) {
                Choice::Link(link) => Site::new(link, Some(S::ID)),
                Choice::Closed(links) => return Poll::Ready(self.close(links)),
            };
            sees_end = Self::sees_end(site);
        }
        let (message, tag) = local::receive!(
            S::Protocol, self.step, endpoint, site, wait, if sees_end => self.close(&[site.link()])
        );
        let Some(endpoint) = self.endpoint.take() else { return spent::<S, _>() };
        match S::accept(endpoint, site.link(), message) {
            Some(output) => Poll::Ready(Ok(output)),
            None => Poll::Ready(Err(S::Protocol::SHAPE.unexpected(site.link(), tag))),
        }
    }

    const FIRST: Site = Site::first::<S::Protocol>(S::ID);

    /// Whether `S` has a `closed` for this link alone.
    const fn sees_end(site: Site) -> bool {
        S::Protocol::SHAPE.after_close(S::ID, site.link()).is_some()
    }

    #[cold]
    fn close(&mut self, links: &[LinkId]) -> Result<Output> {
        let output = self.endpoint.take().and_then(|endpoint| S::closed(endpoint, links));
        output.ok_or_else(|| Error::gone(S::Protocol::SHAPE.name))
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

/// The end of a role that chose to `finish()`, which gives the state `End`.
///
/// The role has already ended, so this may simply be dropped. In a remote session, `.await` it or block with
/// [`wait`](Self::wait) before the process exits: it is over once every peer has all that the role sent. In any other
/// session it is over at once.
///
/// # Errors
///
/// In a remote session, [`Error::PeerGone`] if a peer was lost before it confirmed, or an [`Error`] of the transport.
///
/// # Cancel safety
///
/// Dropping this aborts nothing. What is still to be sent goes out in the background, within the session's timeout.
pub struct Finishing<End: State> {
    endpoint: Option<Endpoint<End::Protocol>>,
}

impl<End: State> Finishing<End> {
    /// Blocks the thread until the peers have confirmed. Inside a task, use `.await` instead.
    ///
    /// # Errors
    ///
    /// As for `.await`.
    pub fn wait(mut self) -> Result<End> {
        blocked(self.drive(Wait::Block))
    }

    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<End>> {
        if let Some(endpoint) = &mut self.endpoint {
            ready!(confirm(endpoint, wait))?;
        }
        self.endpoint.take().map_or_else(spent::<End, _>, |endpoint| Poll::Ready(Ok(End::wrap(endpoint))))
    }
}

impl<End: State> Unpin for Finishing<End> {}

impl<End: State> Future for Finishing<End> {
    type Output = Result<End>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<End>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

impl<End: State> fmt::Debug for Finishing<End> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Finishing").field(&self.endpoint).finish()
    }
}

/// For an operation that is polled again after it gave its endpoint away, and so has no role to name.
#[inline(always)]
fn spent<S: State, T>() -> Poll<Result<T>> {
    Poll::Ready(Err(Error::gone(S::Protocol::SHAPE.name)))
}
