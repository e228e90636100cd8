//! One move through the table, in any circumstances. It is out of line, so that a protocol has one copy.
//!
//! An [`Error`] is large, so a step only notes why it failed, and the caller asks for the error on a cold branch.

use std::task::{Poll, ready};

use super::local::Site;
use super::wait::{Closed, Wait};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::link::Hub;
use crate::shape::{Protocol, Tag, follow};
use crate::trace::Action;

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
        let state = endpoint.state();
        let (Some(moves), Self::Sending(tag), true) =
            (site.outputs::<P>(state), *self, state == site.state(endpoint))
        else {
            return self.stop(Self::Misfit, false);
        };
        let Some(next) = follow(moves, tag) else { return self.stop(Self::Misfit, false) };
        let link = site.link();
        let sent = match endpoint.port.hub() {
            #[cfg(feature = "remote")]
            Hub { remote: Some(remote), .. } => {
                wait.on(|waker| remote.poll_send(link, message, P::SHAPE.is_end(next), waker))
            }
            Hub { .. } => wait.until(&mut endpoint.port, |port| port.try_send(link, message)),
        };
        if ready!(sent).is_err() {
            return self.stop(Self::Closed, false);
        }
        endpoint.passed(Action::Send, link, tag, next);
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
        let (link, mut message) = (site.link(), None);
        let received = match endpoint.port.hub() {
            #[cfg(feature = "remote")]
            Hub { remote: Some(remote), .. } => {
                wait.on(|waker| remote.poll_receive(link, endpoint.state(), &mut message, waker))
            }
            Hub { .. } => wait.until(&mut endpoint.port, |port| port.try_receive(link, &mut message)),
        };
        match ready!(received) {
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
