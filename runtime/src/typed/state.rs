//! The states of a typed endpoint.

use std::task::Poll;

use crate::diagnose::{IS_ON, Place};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::port::Single;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, Node, StateId, Summand};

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

/// Records for reports that an endpoint in the state `S` begins to wait for peers or tokens, at the caller's line.
#[inline(always)]
#[track_caller]
pub(super) fn begin_receive<S: State>(endpoint: &Endpoint<S::Protocol>) {
    if IS_ON {
        endpoint.port.activity.resume();
        endpoint.port.activity.begin_operation(Place::caller());
        let waits_on = |&link| endpoint.waits_on(Direction::Receive, link, Single);
        match &S::Protocol::SHAPE.states[S::ID.index()] {
            Node::Receive(link, _) => waits_on(link),
            Node::Sum(summands) => summands.iter().for_each(|summand| match *summand {
                Summand::Cancelled(token, _) => endpoint.waits_for_token(token),
                Summand::SendArm(link, _) => endpoint.waits_for_room(link, Single),
                _ => summand.awaited().iter().for_each(waits_on),
            }),
            _ => {}
        }
    }
}

/// Records for reports that an operation is being polled.
#[inline(always)]
pub(super) fn resume<P: Protocol>(endpoint: &Option<Endpoint<P>>) {
    if IS_ON && let Some(endpoint) = endpoint {
        endpoint.port.activity.resume();
    }
}

/// Records for reports that an operation has been polled. If it still holds its endpoint, it waits or has failed.
#[inline(always)]
pub(super) fn suspend<P: Protocol>(endpoint: &Option<Endpoint<P>>) {
    if IS_ON && let Some(endpoint) = endpoint {
        endpoint.port.activity.suspend();
    }
}

/// The error for an operation that is polled again after it has finished. Its endpoint is gone, so the error names the
/// session.
#[inline(always)]
pub(super) fn spent<S: State, T>() -> Poll<Result<T>> {
    Poll::Ready(Err(Error::gone(S::Protocol::SHAPE.name)))
}
