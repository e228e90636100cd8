//! The trait that a transport implements, by which it supplies connections (pipes) to a role's peers.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::context::TransportContext;
use super::pipe::Pipe;
use crate::error::Error;

/// Supplies the connections (pipes) from one role to its peers, in one session.
///
/// Its methods, and those of its pipes, are called from the role's task and from a background thread, one call at a
/// time. They must not block. The first call is made from the task that awaits `connect`.
pub trait Transport: Send + 'static {
    /// Returns the next pipe that may lead to a peer.
    ///
    /// A role needs one pipe to each of [`TransportContext::peers`], opened from either end, and drops any other after
    /// its handshake. `serve` needs one pipe to each client, and a client needs one to its server.
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>>;

    /// Cleans up. It is called after the role and its peers have exchanged their last frames.
    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let _ = cx;
        Poll::Ready(())
    }

    /// Wraps a server's transport so that it takes no new clients once `stop` is ready. A family of `[..]` then ends
    /// when its last client and its last handle have gone.
    fn until(self, stop: impl Future + Send + 'static) -> impl Transport
    where
        Self: Sized,
    {
        Until { transport: self, stop: Some(Box::pin(stop)) }
    }
}

/// The transport that [`Transport::until`] returns.
struct Until<T, F> {
    transport: T,
    /// The future that stops the server taking new clients. `None` once it has completed.
    stop: Option<Pin<Box<F>>>,
}

impl<T: Transport, F: Future + Send + 'static> Transport for Until<T, F> {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        match self.stop.take_if(|stop| stop.as_mut().poll(cx).is_ready()) {
            Some(_) => Poll::Ready(Err(Setback::Closed)),
            None => self.transport.poll_pipe(context, cx),
        }
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.transport.poll_close(cx)
    }
}

/// Why a transport has no pipe to give.
#[derive(Debug)]
#[non_exhaustive]
pub enum Setback {
    /// A temporary error, after which the transport tries again. The latest one is reported if the deadline passes.
    Passing(io::Error),
    /// The transport cannot go on, so the session is aborted.
    Fatal(io::Error),
    /// Another process already has this role.
    RoleTaken,
    /// The server has refused this client, for this reason.
    Refused(String),
    /// The server must take no more clients.
    Closed,
}

impl Setback {
    /// For a temporary setback, the text to report if the deadline passes. For any other, the role's error.
    pub(crate) fn into_problem(self, context: &TransportContext) -> Result<String, Error> {
        match self {
            Self::Passing(error) => Ok(error.to_string()),
            Self::Closed => Ok("the transport was told to stop".into()),
            Self::Fatal(error) => Err(Error::Transport { detail: error.to_string() }),
            Self::RoleTaken => Err(Error::RoleTaken { role: context.role }),
            Self::Refused(detail) => Err(Error::Refused { detail }),
        }
    }
}
