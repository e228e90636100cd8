//! The end of a typed endpoint that may choose to finish.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::state::{State, spent};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::slow::confirm;
use crate::operation::wait::{Wait, blocked};

/// Ends a typed endpoint's role, in a state where `end` is one of its choices.
#[inline]
pub fn finish<End: State>(mut endpoint: Endpoint<End::Protocol>) -> Finishing<End> {
    endpoint.end();
    Finishing { endpoint: Some(endpoint) }
}

/// The future that a typed endpoint's `finish()` returns, which gives the state `End`.
///
/// The role has already ended, so this may simply be dropped. In a remote session, `.await` it or block with
/// [`wait`](Self::wait) before the process exits: it is over once every peer has all that the role sent. In any other
/// session it is over at once.
///
/// # Errors
///
/// In a remote session, [`Error::PeerGone`](crate::Error::PeerGone) if a peer was lost before it confirmed, or an [`Error`](crate::Error) of the transport.
///
/// # Cancel safety
///
/// Dropping this aborts nothing. What is still to be sent goes out in the background, within the session's timeout.
pub struct Finishing<End: State> {
    endpoint: Option<Endpoint<End::Protocol>>,
}

impl<End: State> Finishing<End> {
    /// Blocks the thread until remote peers have confirmed that they have all the role's messages. Inside a task, use
    /// `.await` instead.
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
