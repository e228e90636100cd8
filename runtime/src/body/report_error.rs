//! How a function gets the text of its error to its peers before it wakes them.

use std::convert::Infallible;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::failure::{Fallback, Probe};
use super::{Guard, Outcome, Proven};
use crate::endpoint::Endpoint;
use crate::error::cause::Reason;
use crate::protocol::message::Protocol;

/// Fails a role for an error of type `E`.
pub trait ReportsError<E> {
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>);
}

/// For a function whose error has a text.
#[derive(Clone, Copy)]
pub struct WithText;

/// For any other.
#[derive(Clone, Copy)]
pub struct Silent;

impl<E: Display> ReportsError<E> for WithText {
    #[inline]
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail_because(error);
    }
}

impl<E> ReportsError<E> for Silent {
    #[inline]
    fn fail<P: Protocol>(_: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail();
    }
}

impl<A, E: Display> Probe<(A, E)> {
    #[inline(always)]
    pub fn teller(&self) -> WithText {
        WithText
    }
}

impl<A, E> Fallback<(A, E)> {
    #[inline(always)]
    pub fn teller(&self) -> Silent {
        Silent
    }
}

/// An outcome that is certain to be an error. The peers are released before any local is dropped.
#[inline]
pub fn failed<R: Outcome, P: Protocol, T: ReportsError<R::Error>>(
    outcome: Result<Infallible, R::Error>,
    guard: &mut Guard<'_, P, T>,
) -> R {
    let Err(error) = outcome;
    T::fail(&error, guard.endpoint);
    R::from_error(error)
}

/// Runs a macro that returns an error or panics, and releases the peers before any local is dropped.
#[cold]
pub fn raise<R: Outcome, P: Protocol, T: ReportsError<R::Error>>(
    call: impl FnOnce() -> Proven<R>,
    guard: &mut Guard<'_, P, T>,
) -> Proven<R> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(outcome) => outcome.inspect_err(|error| T::fail(error, guard.endpoint)),
        Err(panic) => {
            guard.endpoint.fail_as(Reason::panic(&*panic));
            resume_unwind(panic)
        }
    }
}
