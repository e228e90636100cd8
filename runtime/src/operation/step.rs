//! One move through the table: what a state allows, and where it leads.

use std::task::{Poll, Waker, ready};

use super::polling::{self, Polled};
use super::{Transfer, blocking};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::link::{Closed, Port};
use crate::session::Access;
use crate::shape::{LinkId, Move, Node, Protocol, StateId, Tag, follow};

struct Put<'a, P> {
    link: LinkId,
    message: &'a mut Option<P>,
}

impl<P: Protocol> Transfer<P> for Put<'_, P> {
    type Output = ();

    fn link(&self) -> LinkId {
        self.link
    }

    #[inline(always)]
    fn attempt(&mut self, port: &mut Port<P>, access: Access) -> Poll<Result<(), Closed>> {
        port.try_send(self.link, self.message, access)
    }
}

struct Take(LinkId);

impl<P: Protocol> Transfer<P> for Take {
    type Output = P;

    fn link(&self) -> LinkId {
        self.0
    }

    #[inline(always)]
    fn attempt(&mut self, port: &mut Port<P>, access: Access) -> Poll<Result<P, Closed>> {
        port.try_receive(self.0, access)
    }
}

/// A send that has not finished.
pub(super) struct Outgoing<P> {
    /// `None` once it is in the link.
    message: Option<P>,
    /// The link and the next state, or `None` if the send does not fit or is over.
    route: Option<(LinkId, StateId)>,
    polled: Polled,
}

impl<P: Protocol> Outgoing<P> {
    /// Looks the message up in `state`, if the caller's view of that state `fits`.
    #[inline(always)]
    pub(super) fn new(message: P, state: StateId, fits: impl FnOnce(LinkId) -> bool) -> Self {
        let route = match P::SHAPE.states.get(state.index()) {
            Some(&Node::Send(link, moves)) if fits(link) => {
                follow(moves, message.tag()).map(|next| (link, next))
            }
            _ => None,
        };
        Self { message: Some(message), route, polled: Polled::Never }
    }

    #[inline(always)]
    pub(super) fn poll(&mut self, endpoint: &mut Endpoint<P>, waker: &Waker) -> Poll<Result<()>> {
        let Some((link, next)) = self.route else { return Poll::Ready(Err(endpoint.misfit())) };
        let mut put = Put { link, message: &mut self.message };
        let sent = ready!(polling::poll(&mut put, &mut endpoint.port, &mut self.polled, waker));
        Poll::Ready(self.finish(endpoint, sent, next))
    }

    #[inline]
    pub(super) fn wait(&mut self, endpoint: &mut Endpoint<P>) -> Result<()> {
        let Some((link, next)) = self.route else { return Err(endpoint.misfit()) };
        let sent = blocking::wait(&mut Put { link, message: &mut self.message }, &mut endpoint.port);
        self.finish(endpoint, sent, next)
    }

    #[inline(always)]
    fn finish(&mut self, endpoint: &mut Endpoint<P>, sent: Result<(), Closed>, next: StateId) -> Result<()> {
        self.route = None;
        sent.map_err(|closed| endpoint.closed(closed))?;
        endpoint.advance(next);
        Ok(())
    }
}

/// What a state can receive.
#[derive(Clone, Copy)]
pub(super) struct Incoming {
    link: LinkId,
    moves: &'static [Move],
}

/// A message that the table accepts. The endpoint has yet to move on.
pub(super) struct Arrival<P> {
    pub(super) message: P,
    pub(super) link: LinkId,
    pub(super) tag: Tag,
    pub(super) next: StateId,
}

impl Incoming {
    /// Looks `state` up, if the caller's view of that state `fits`.
    #[inline(always)]
    pub(super) fn new<P: Protocol>(state: StateId, fits: impl FnOnce(LinkId) -> bool) -> Option<Self> {
        match P::SHAPE.states.get(state.index()) {
            Some(&Node::Receive(link, moves)) if fits(link) => Some(Self { link, moves }),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn poll<P: Protocol>(
        self,
        endpoint: &mut Endpoint<P>,
        polled: &mut Polled,
        waker: &Waker,
    ) -> Poll<Result<Arrival<P>>> {
        let taken = ready!(polling::poll(&mut Take(self.link), &mut endpoint.port, polled, waker));
        Poll::Ready(self.check(endpoint, taken))
    }

    #[inline]
    pub(super) fn wait<P: Protocol>(self, endpoint: &mut Endpoint<P>) -> Result<Arrival<P>> {
        let taken = blocking::wait(&mut Take(self.link), &mut endpoint.port);
        self.check(endpoint, taken)
    }

    #[inline(always)]
    fn check<P: Protocol>(self, endpoint: &mut Endpoint<P>, taken: Result<P, Closed>) -> Result<Arrival<P>> {
        let message = taken.map_err(|closed| endpoint.closed(closed))?;
        let (link, tag) = (self.link, message.tag());
        match follow(self.moves, tag) {
            Some(next) => Ok(Arrival { message, link, tag, next }),
            None => Err(endpoint.refuse(link, tag)),
        }
    }
}
