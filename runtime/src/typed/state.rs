//! The states of a typed endpoint.

use std::task::Poll;

use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::protocol::message::Protocol;
use crate::protocol::shape::StateId;

/// A generated type that wraps an endpoint which is in the state `ID`.
pub trait State: Sized {
    type Protocol: Protocol;
    const ID: StateId;

    fn wrap(endpoint: Endpoint<Self::Protocol>) -> Self;
}

/// Moves a typed endpoint to the state `Next` without passing a message, as when an event happens.
#[inline]
pub fn event<Next: State>(mut endpoint: Endpoint<Next::Protocol>) -> Next {
    endpoint.skip_to(Next::ID);
    Next::wrap(endpoint)
}

/// The error for an operation that is polled again after it has finished. Its endpoint is gone, so the error names the
/// session.
#[inline(always)]
pub(super) fn spent<S: State, T>() -> Poll<Result<T>> {
    Poll::Ready(Err(Error::gone(S::Protocol::SHAPE.name)))
}
