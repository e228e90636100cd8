//! How a function gets the text of its error to its peers before it wakes them.

use std::convert::Infallible;
use std::fmt::Display;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::failure::{Fallback, Probe, probe};
use super::{Guard, Outcome, Proven};
use crate::cause::Reason;
use crate::endpoint::Endpoint;
use crate::message::Protocol;

/// Fails a role for an error of type `E`.
pub trait Teller<E> {
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>);
}

/// For a function whose error has a text.
#[derive(Clone, Copy)]
pub struct Telling;

/// For any other.
#[derive(Clone, Copy)]
pub struct Silent;

impl<E: Display> Teller<E> for Telling {
    #[inline]
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail_because(error);
    }
}

impl<E> Teller<E> for Silent {
    #[inline]
    fn fail<P: Protocol>(_: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail();
    }
}

impl<A, E: Display> Probe<(A, E)> {
    #[inline(always)]
    pub fn teller(&self) -> Telling {
        Telling
    }
}

impl<A, E> Fallback<(A, E)> {
    #[inline(always)]
    pub fn teller(&self) -> Silent {
        Silent
    }
}

impl Telling {
    #[inline(always)]
    pub fn probe<T>(self, operand: &T) -> TextProbe<T> {
        TextProbe(probe(operand))
    }
}

impl Silent {
    #[inline(always)]
    pub fn probe<T>(self, operand: &T) -> Probe<T> {
        probe(operand)
    }
}

/// For the operand of a `?`, whose error is of a type of its own.
pub struct TextProbe<T>(Probe<T>);

impl<T> Deref for TextProbe<T> {
    type Target = Probe<T>;

    #[inline(always)]
    fn deref(&self) -> &Probe<T> {
        &self.0
    }
}

impl<T, E: Display> TextProbe<Result<T, E>> {
    #[inline(always)]
    pub fn fail_on_error<P: Protocol>(&self, result: &Result<T, E>, endpoint: &mut Endpoint<P>) {
        if let Err(error) = result {
            endpoint.fail_because(error);
        }
    }
}

/// An outcome that is certain to be an error. The peers are released before any local is dropped.
#[inline]
pub fn failed<R: Outcome, P: Protocol, T: Teller<R::Error>>(
    outcome: Result<Infallible, R::Error>,
    guard: &mut Guard<'_, P, T>,
) -> R {
    let Err(error) = outcome;
    T::fail(&error, guard.endpoint);
    R::from_error(error)
}

/// Runs a macro that returns an error or panics, and releases the peers before any local is dropped.
#[cold]
pub fn raise<R: Outcome, P: Protocol, T: Teller<R::Error>>(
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

/// The conversion that a `?` is about to make.
#[inline(always)]
pub fn converted<R: Outcome<Error: From<E>>, T, E>(result: Result<T, E>) -> Result<T, R::Error> {
    result.map_err(From::from)
}
