//! A typed endpoint's sends, posts and send arms.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::state::{State, event, resume, spent, suspend};
use crate::diagnose::Place;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::fast;
use crate::operation::site::Site;
use crate::operation::slow::{self, SlowPath};
use crate::operation::wait::{Wait, blocked};
use crate::port::Single;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, Node};

/// Starts a typed endpoint's send, which takes it from the state `From` to `Next`.
#[inline]
#[track_caller]
pub fn send<From: State, Next: State<Protocol = From::Protocol>>(
    endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Sending<From, Next> {
    endpoint.begin_operation(Place::caller(), Direction::Send, link, Single);
    Sending {
        slow: SlowPath::default(),
        endpoint: Some(endpoint),
        link,
        message: Some(message),
        next: PhantomData,
    }
}

/// Posts a message from a typed endpoint, which takes it from the state `From` to `Next`.
#[inline]
pub fn post<From: State, Next: State<Protocol = From::Protocol>>(
    mut endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Result<Next> {
    slow::post(&mut endpoint, Site::new(link, Some(From::ID)), Single, message, None)?;
    Ok(event(endpoint))
}

/// Queues the message of a send arm that has found room, which takes a typed endpoint from the state `From` to `Next`.
#[inline]
pub fn queue<From: State, Next: State<Protocol = From::Protocol>>(
    mut endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Result<Next> {
    slow::queue(&mut endpoint, Site::new(link, Some(From::ID)), Single, message)?;
    Ok(event(endpoint))
}

/// Posts a message from a typed endpoint, unless the link is full. Then the message is dropped, and the inner `Err`
/// gives the endpoint back in its old state.
#[inline]
pub fn try_send<From: State, Next: State<Protocol = From::Protocol>>(
    mut endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Result<Result<Next, From>> {
    let (site, limit) = (Site::new(link, Some(From::ID)), From::Protocol::SHAPE.try_send_limit());
    let is_posted = slow::post(&mut endpoint, site, Single, message, Some(limit))?;
    Ok(if is_posted { Ok(event(endpoint)) } else { Err(From::wrap(endpoint)) })
}

/// A send in the state `S`, which gives the state `Next`. Finish it with `.await`, or block with [`wait`](Self::wait).
///
/// It waits while the link is full, and success means that the message is queued. At capacity 0 it
/// waits for the receiver, and succeeds if and only if the receiver took the message. To a
/// `#[may_leave]` role that is gone, it drops the message and succeeds.
///
/// # Errors
///
/// [`Error::PeerGone`](crate::Error::PeerGone) if the session has been aborted. The message is then dropped. A remote
/// session can also fail with the [`Error`](crate::Error)s of its codec and transport.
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
    slow: SlowPath,
    next: PhantomData<fn() -> Next>,
}

impl<S: State, Next: State<Protocol = S::Protocol>> Sending<S, Next> {
    /// Blocks the thread until the send is over. Inside a task, use `.await` instead.
    ///
    /// # Errors
    ///
    /// [`Error::PeerGone`](crate::Error::PeerGone) if the session has been aborted.
    #[inline]
    pub fn wait(mut self) -> Result<Next> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<Next>> {
        let Some(endpoint) = &mut self.endpoint else { return spent::<S, _>() };
        // Only a `Node::Sum` state can send on several links. In any other state the link is a constant, which the
        // compiler can fold.
        let only = const {
            if let Node::Send(link, _) = S::Protocol::SHAPE.states[S::ID.0 as usize] {
                Some(link)
            } else {
                None
            }
        };
        let site = Site::new(if let Some(link) = only { link } else { self.link }, Some(S::ID));
        if let Err(error) = endpoint.may_wait_here(S::Protocol::SHAPE.link(site.link()).from) {
            self.endpoint = None;
            return Poll::Ready(Err(error));
        }
        if !fast::send(endpoint, site, Single, &mut self.message, matches!(wait, Wait::Poll(_))) {
            ready!(self.slow.send(endpoint, site, Single, &mut self.message, wait))?;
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
        let this = self.get_mut();
        resume(&this.endpoint);
        let polled = this.drive(Wait::Poll(cx.waker()));
        suspend(&this.endpoint);
        polled
    }
}

impl<S: State, Next> fmt::Debug for Sending<S, Next> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sending").field(&self.endpoint).finish()
    }
}
