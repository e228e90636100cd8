//! A typed endpoint's receive, which can also wait for a token or for room to send.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::choose::{Choice, Reserved, poll_choice};
use super::state::{State, begin_receive, resume, spent, suspend};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::operation::fast;
use crate::operation::site::Site;
use crate::operation::slow::{self, SlowPath};
use crate::operation::wait::{Wait, blocked};
use crate::port::Single;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, TokenId};

/// A state of a typed endpoint that waits for a peer or a token. The macro implements this, to build what the receive
/// returns (`Output`).
pub trait Receive<Output>: State {
    /// Builds the receive's result from a message. The endpoint is already in its next state, and the message's label
    /// is one that was expected.
    fn accept(endpoint: Endpoint<Self::Protocol>, link: LinkId, message: Self::Protocol) -> Option<Output>;

    /// Builds the receive's result for the case that the senders of these links have ended, and advances the endpoint
    /// to its next state.
    fn closed(_: Endpoint<Self::Protocol>, _: &[LinkId]) -> Option<Output> {
        None
    }

    /// Builds the receive's result for the case that this token is set, and advances the endpoint to its next state.
    fn cancelled(_: Endpoint<Self::Protocol>, _: TokenId) -> Option<Output> {
        None
    }

    /// Builds the receive's result for the case that there is room on this link. The endpoint stays in its state.
    fn room(_: Endpoint<Self::Protocol>, _: LinkId) -> Option<Output> {
        None
    }
}

#[inline]
#[track_caller]
pub fn receive<S: Receive<O>, O>(endpoint: Endpoint<S::Protocol>) -> Receiving<S, O> {
    begin_receive::<S>(&endpoint);
    Receiving { slow: SlowPath::default(), endpoint: Some(endpoint), output: PhantomData }
}

/// A receive in the state `S`, which gives the payload and the next state as `Output`. Finish it with
/// `.await`, or block with [`wait`](Self::wait).
///
/// If `S` has a `closed`, `Output` has a variant for it. That comes once the sender has ended and all that it sent has
/// been read. A sender that fails gives an error instead, unless it is `#[may_leave]`. If `S` waits on several peers,
/// this takes whichever is ready, and passes none over for ever.
///
/// If `S` has a `cancelled`, this is also over once that token is set. If it has a `room`, this is also over once there
/// is room for that peer, and gives a value whose methods then queue the message.
///
/// # Errors
///
/// - [`Error::PeerGone`] if the session has been aborted and nothing is left queued from the peers of `S`, or if those
///   have all ended and `S` has no `closed` for that and waits for no token.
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
    slow: SlowPath,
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

    /// Makes this receive take the room that the state's `ready()` has found, if it has found any.
    #[doc(hidden)]
    #[inline]
    pub fn after(mut self, reserved: Reserved) -> Self {
        self.slow = reserved.link().map_or(self.slow, SlowPath::Reserved);
        self
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<Output>> {
        let Some(endpoint) = &mut self.endpoint else { return spent::<S, _>() };
        let role = match Self::FIRST {
            Choice::Link(link) => S::Protocol::SHAPE.link(link).to,
            _ => endpoint.port.role(),
        };
        if let Err(error) = endpoint.may_wait_here(role) {
            self.endpoint = None;
            return Poll::Ready(Err(error));
        }
        let (site, sees_end) = match Self::ONLY {
            Some(only) => only,
            None => match ready!(poll_choice(&mut self.slow, endpoint, S::ID, Self::FIRST, wait)) {
                Choice::Link(link) => Self::receive_on(link),
                Choice::Closed(links) => return Poll::Ready(self.close(links)),
                Choice::Token(token) => {
                    ready!(slow::cancelled(endpoint, token, wait))?;
                    return Poll::Ready(self.output(|endpoint| S::cancelled(endpoint, token)));
                }
                Choice::Room(link) => {
                    ready!(wait.proceed(&endpoint.port));
                    endpoint.port.activity.end_wait();
                    return Poll::Ready(self.output(|endpoint| S::room(endpoint, link)));
                }
                Choice::NoRoom(link) => {
                    return Poll::Ready(Err(endpoint.blame(S::Protocol::SHAPE.link(link).to)));
                }
            },
        };
        let ((), message, tag) = fast::receive!(
            S::Protocol, self.slow, endpoint, site, Single => Single, wait, if sees_end => self.close(&[site.link()])
        );
        let Some(endpoint) = self.endpoint.take() else { return spent::<S, _>() };
        match S::accept(endpoint, site.link(), message) {
            Some(output) => Poll::Ready(Ok(output)),
            None => Poll::Ready(Err(S::Protocol::SHAPE.unexpected(site.link(), tag))),
        }
    }

    const FIRST: Choice = Choice::first::<S::Protocol>(S::ID);

    /// [`Self::receive_on`] for the one link of `S`, unless `S` waits for anything else.
    const ONLY: Option<(Site, bool)> = match Self::FIRST {
        Choice::Link(link) if !S::Protocol::SHAPE.states[S::ID.0 as usize].waits_beyond(link) => {
            Some(Self::receive_on(link))
        }
        _ => None,
    };

    /// The site of a receive on `link`, and whether `S` has a `closed(peer)` whose only peer is the link's sender.
    const fn receive_on(link: LinkId) -> (Site, bool) {
        (Site::new(link, Some(S::ID)), S::Protocol::SHAPE.after_close(S::ID, link).is_some())
    }

    #[cold]
    fn close(&mut self, links: &[LinkId]) -> Result<Output> {
        self.output(|endpoint| S::closed(endpoint, links))
    }

    fn output(&mut self, build: impl FnOnce(Endpoint<S::Protocol>) -> Option<Output>) -> Result<Output> {
        self.endpoint.take().and_then(build).ok_or_else(|| Error::gone(S::Protocol::SHAPE.name))
    }
}

impl<S: State, Output> Unpin for Receiving<S, Output> {}

impl<S: Receive<Output>, Output> Future for Receiving<S, Output> {
    type Output = Result<Output>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Output>> {
        let this = self.get_mut();
        resume(&this.endpoint);
        let polled = this.drive(Wait::Poll(cx.waker()));
        suspend(&this.endpoint);
        polled
    }
}

impl<S: State, Output> fmt::Debug for Receiving<S, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Receiving").field(&self.endpoint).finish()
    }
}
