//! One move, in any circumstances and by either carrier. It is out of line, so that a protocol has one copy.
//!
//! An [`Error`] is large, so a step only notes why it failed, and the caller asks for the error on a cold branch.

use std::task::{Poll, Waker, ready};

use super::choose::{Choice, choose, pass_over};
use super::site::Site;
use super::stall::is_stalled;
use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::error::cause::Reason;
use crate::error::{Error, Result};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, StateId, Tag};
use crate::session::carrier::{Attempt, Disconnect};

/// What an operation remembers between polls.
#[derive(Clone, Copy, Default)]
pub(super) enum Step {
    #[default]
    Fresh,
    /// The tag is kept for when a rendezvous has taken the message itself.
    Sending(Tag),
    /// Of a state's several links, the receive is on this one.
    Chosen(LinkId),
    /// The state does not allow the operation.
    WrongState,
    Disconnect(Disconnect),
    /// The state does not accept what arrived.
    Refused(Tag),
}

impl Step {
    #[inline(always)]
    pub(super) fn send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        message: &mut Option<P>,
        wait: Wait<'_>,
    ) -> Poll<Result<()>> {
        match self.try_send(endpoint, site, message, wait) {
            Poll::Ready(true) => Poll::Ready(Ok(())),
            Poll::Ready(false) => Poll::Ready(Err(self.error(endpoint, site))),
            Poll::Pending => Poll::Pending,
        }
    }

    #[inline(never)]
    fn try_send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        message: &mut Option<P>,
        wait: Wait<'_>,
    ) -> Poll<bool> {
        if let Some(message) = message {
            *self = Self::Sending(message.tag());
        }
        let (state, link) = (endpoint.state(), site.link());
        let (Self::Sending(tag), true) = (*self, state == site.state(endpoint)) else {
            return self.stop(Self::WrongState, false);
        };
        let Some(next) = P::SHAPE.after(state, Direction::Send, link, tag) else {
            return self.stop(Self::WrongState, false);
        };
        ready!(wait.proceed(&endpoint.port));
        let sent = wait.until(
            &mut endpoint.port,
            #[inline(always)]
            |carrier, waker| carrier.send(link, next, message, waker),
        );
        if let Err(disconnect) = ready!(sent) {
            return self.stop(Self::Disconnect(disconnect), false);
        }
        endpoint.passed(Direction::Send, link, tag, next);
        self.stop(Self::Fresh, true)
    }

    /// Gives a message, or else nothing and then an [`error`](Self::error). It leaves the endpoint's state as it is.
    #[inline(never)]
    pub(super) fn try_receive<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        wait: Wait<'_>,
    ) -> Poll<Option<P>> {
        let (state, link, mut message) = (endpoint.state(), site.link(), None);
        if state != site.state(endpoint) || !site.receives::<P>(state) {
            return self.stop(Self::WrongState, None);
        }
        ready!(wait.proceed(&endpoint.port));
        let received = wait.until(
            &mut endpoint.port,
            #[inline(always)]
            |carrier, waker| carrier.receive(link, state, &mut message, waker),
        );
        match ready!(received) {
            Ok(()) => Poll::Ready(message),
            Err(disconnect) => self.stop(Self::Disconnect(disconnect), None),
        }
    }

    /// [`Self::try_receive`] for one link of several, in a free body.
    #[inline(never)]
    pub(super) fn race<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        link: LinkId,
        waker: Option<&Waker>,
    ) -> Poll<Option<P>> {
        if endpoint.state() != StateId::FREE {
            return self.stop(Self::WrongState, None);
        }
        loop {
            let mut message = None;
            let received = endpoint.port.carry(
                #[inline(always)]
                |carrier| carrier.receive(link, StateId::FREE, &mut message, None),
            );
            let waker = match (received, waker) {
                (Attempt::Done, _) => return Poll::Ready(message),
                (Attempt::Disconnected(disconnect @ Disconnect::Aborted), _)
                | (Attempt::Disconnected(disconnect), None) => {
                    return self.stop(Self::Disconnect(disconnect), None);
                }
                (Attempt::Blocked(_), None) => return Poll::Pending,
                (Attempt::Blocked(_), _) if is_stalled(&endpoint.port) => {
                    return self.stop(Self::Disconnect(Disconnect::Aborted), None);
                }
                (_, Some(waker)) => waker,
            };
            let peeked =
                Wait::Poll(waker).until(&mut endpoint.port, |carrier, waker| carrier.peek(link, waker));
            if let Err(disconnect) = ready!(peeked) {
                return self.stop(Self::Disconnect(disconnect), None);
            }
        }
    }

    /// Waits until one of the several links of `state` is ready, and then keeps to that. `first` is any of them.
    #[inline(never)]
    pub(super) fn choose<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        state: StateId,
        first: LinkId,
        wait: Wait<'_>,
    ) -> Poll<Choice> {
        if let Self::Chosen(link) = *self {
            return Poll::Ready(Choice::Link(link));
        }
        let mut choice = Choice::Link(first);
        // If none ever will be, the receive on the chosen link finds out why.
        let _ = ready!(wait.until(&mut endpoint.port, |carrier, waker| choose(
            carrier,
            state,
            &mut choice,
            waker
        )));
        let link = if let Choice::Link(link) = choice { Some(link) } else { None };
        pass_over(endpoint, link);
        self.stop(link.map_or(Self::Fresh, Self::Chosen), choice)
    }

    /// Whether a receive gave nothing because its sender has ended.
    #[inline(always)]
    pub(super) fn saw_end(self) -> bool {
        matches!(self, Self::Disconnect(Disconnect::Ended))
    }

    #[inline(always)]
    fn stop<T>(&mut self, why: Self, output: T) -> Poll<T> {
        *self = why;
        Poll::Ready(output)
    }

    /// Aborts the session, if that has not happened yet, and says why the step failed.
    #[cold]
    #[inline(never)]
    pub(super) fn error<P: Protocol>(self, endpoint: &mut Endpoint<P>, site: Site) -> Error {
        let ends = P::SHAPE.link(site.link());
        match self {
            Self::Disconnect(_) => {
                endpoint.blame(if ends.from == endpoint.port.role() { ends.to } else { ends.from })
            }
            Self::Refused(tag) => {
                let error = P::SHAPE.unexpected(site.link(), tag);
                endpoint.note(Reason::error(&error));
                endpoint.abort();
                error
            }
            _ => endpoint.error(),
        }
    }
}

/// For a label that a free body does not take here. Only a remote peer sends one, and if it may leave, it now has.
#[cold]
pub(super) fn refuse<P: Protocol, O>(endpoint: &mut Endpoint<P>, site: Site, tag: Tag) -> Result<Option<O>> {
    let may_leave = P::SHAPE.may_leave(P::SHAPE.link(site.link()).from);
    if may_leave && endpoint.port.carry(|carrier| carrier.expel(site.link(), tag)) {
        return Ok(None);
    }
    Err(Step::Refused(tag).error(endpoint, site))
}

/// Waits until the peers of a role that has ended have all that it sent. For any other role there is nothing to wait for.
pub(super) fn confirm<P: Protocol>(endpoint: &mut Endpoint<P>, wait: Wait<'_>) -> Poll<Result<()>> {
    if !endpoint.has_ended() {
        return Poll::Ready(Ok(()));
    }
    let confirmed = ready!(wait.until(&mut endpoint.port, |carrier, waker| carrier.confirm(waker)));
    Poll::Ready(confirmed.map_err(|_| endpoint.error()))
}

/// Unwraps what a step gave under [`Wait::Block`].
#[inline]
pub(super) fn blocked<T>(poll: Poll<T>) -> T {
    match poll {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a blocking step returns only when it is over"),
    }
}
