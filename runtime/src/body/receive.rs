//! A body's `recv` and `next`, which wait for one peer and for nothing else.

use std::marker::PhantomData;
use std::task::Poll;

use super::operation::{Drive, Operation};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::fast;
use crate::operation::site::Site;
use crate::operation::slow::SlowPath;
use crate::operation::wait::Wait;
use crate::port::Whom;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, Tag};

/// Implemented by the enum that the macro declares for one receive. The enum has only the labels that can arrive there.
pub trait FromMessage<P>: Sized {
    const SITE: Site;

    /// Converts from the enum of all the session's messages. `None` if the message's label cannot arrive at this
    /// receive.
    fn from_message(message: P) -> Option<Self>;
}

/// Implements `peer.recv()` in a body. The peer's end is an error.
#[inline]
pub fn body_receive<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    from: W,
) -> Operation<Recv<'_, P, O, W>> {
    endpoint.begin_operation(O::SITE.place(), Direction::Receive, O::SITE.link(), from);
    Operation(Recv { endpoint, from, slow: SlowPath::default(), output: PhantomData })
}

/// `peer.next()`, which gives `None` once the peer has ended and all that it sent has been read.
#[inline]
pub fn body_next<P: Protocol, O: FromMessage<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    from: W,
) -> Operation<Next<'_, P, O, W>> {
    Operation(Next(body_receive(endpoint, from).0))
}

pub struct Recv<'a, P: Protocol, O, W> {
    endpoint: &'a mut Endpoint<P>,
    from: W,
    slow: SlowPath,
    output: PhantomData<fn() -> O>,
}

impl<P: Protocol, O: FromMessage<P>, W: Whom> Drive for Recv<'_, P, O, W> {
    type Output = Result<W::Received<O>>;

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Self::Output> {
        let (sender, message, tag) =
            fast::receive!(P, self.slow, self.endpoint, O::SITE, self.from => W, wait);
        match O::from_message(message) {
            Some(received) => Poll::Ready(Ok(W::received(sender, received))),
            None => Poll::Ready(Err(SlowPath::Unexpected(tag).error(self.endpoint, O::SITE))),
        }
    }
}

pub struct Next<'a, P: Protocol, O, W>(Recv<'a, P, O, W>);

impl<P: Protocol, O: FromMessage<P>, W: Whom> Drive for Next<'_, P, O, W> {
    type Output = Result<Option<W::Received<O>>>;

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Self::Output> {
        let Recv { endpoint, from, slow, .. } = &mut self.0;
        let (sender, message, tag) =
            fast::receive!(P, slow, endpoint, O::SITE, *from => W, wait, if true => Ok(None));
        match O::from_message(message) {
            Some(received) => Poll::Ready(Ok(Some(W::received(sender, received)))),
            None => Poll::Ready(reject(endpoint, O::SITE, tag)),
        }
    }
}

/// Handles a label that the receive does not accept, which only a remote peer can send. A peer that may leave is
/// removed from the session, and this gives `Ok(None)` as if that peer had ended. From any other peer, the label aborts
/// the session.
#[cold]
pub(super) fn reject<P: Protocol, O>(endpoint: &mut Endpoint<P>, site: Site, tag: Tag) -> Result<Option<O>> {
    let may_leave = P::SHAPE.may_leave(P::SHAPE.link(site.link()).from);
    if may_leave && endpoint.port.carry(|carrier| carrier.evict(site.link(), tag)) {
        return Ok(None);
    }
    Err(SlowPath::Unexpected(tag).error(endpoint, site))
}
