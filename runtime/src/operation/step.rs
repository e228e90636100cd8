//! One move through the table, in any circumstances. It is out of line, so that a protocol has one copy.
//!
//! An [`Error`] is large, so a step only notes why it failed, and the caller asks for the error on a cold branch.

use std::task::{Poll, ready};

use super::local::Site;
use super::wait::{Closed, Wait};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::shape::{Protocol, Tag, follow};

/// What an operation remembers between polls.
#[derive(Clone, Copy, Default)]
pub(super) enum Step {
    #[default]
    Fresh,
    /// The tag is kept for when a rendezvous has taken the message itself.
    Sending(Tag),
    /// The state does not allow the operation.
    Misfit,
    Closed,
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
        let (role, state) = (endpoint.port.role(), endpoint.state());
        let next = match (site.outputs::<P>(state), *self) {
            (Some(moves), Self::Sending(tag)) if state == site.state(endpoint) => follow(moves, tag),
            _ => None,
        };
        let Some(next) = next else { return self.stop(Self::Misfit, false) };
        if ready!(wait.until(&mut endpoint.port, |port| port.try_send(site.link(), message))).is_err() {
            return self.stop(Self::Closed, false);
        }
        endpoint.advance(role, next);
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
        if site.inputs::<P>(endpoint.state()).is_none() || endpoint.state() != site.state(endpoint) {
            return self.stop(Self::Misfit, None);
        }
        let mut message = None;
        match ready!(wait.until(&mut endpoint.port, |port| port.try_receive(site.link(), &mut message))) {
            Ok(()) => Poll::Ready(message),
            Err(Closed) => self.stop(Self::Closed, None),
        }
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
        match self {
            Self::Closed => endpoint.closed(site.link()),
            Self::Refused(tag) => {
                endpoint.abort();
                P::SHAPE.unexpected(site.link(), tag)
            }
            _ => endpoint.misfit(),
        }
    }
}

/// Unwraps what a step gave under [`Wait::Block`].
#[inline]
pub(super) fn blocked<T>(poll: Poll<T>) -> T {
    match poll {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a blocking step returns only when it is over"),
    }
}
