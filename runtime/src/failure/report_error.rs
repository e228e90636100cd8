//! Fails a role as soon as its body or a helper fails, and stores the error's text for the peers before waking them.

use std::convert::Infallible;
use std::fmt::Display;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::probe::{Fallback, Probe};
use crate::endpoint::Endpoint;
use crate::error::cause::Reason;
use crate::proof::{Outcome, Proven, ReturnOutsideAnyMacro};
use crate::protocol::message::Protocol;

/// A way to fail a role because of an error of type `E`: with the error's text, or without.
pub trait ReportsError<E> {
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>);
}

/// Reports an error that implements `Display`, so the peers see its text.
#[derive(Clone, Copy)]
pub struct WithText;

/// Reports an error that does not implement `Display`, so the peers see only that the role failed.
#[derive(Clone, Copy)]
pub struct WithoutText;

impl<E: Display> ReportsError<E> for WithText {
    #[inline]
    fn fail<P: Protocol>(error: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail_because(error);
    }
}

impl<E> ReportsError<E> for WithoutText {
    #[inline]
    fn fail<P: Protocol>(_: &E, endpoint: &mut Endpoint<P>) {
        endpoint.fail();
    }
}

impl<A, E: Display> Probe<(A, E)> {
    #[inline(always)]
    pub fn reporter(&self) -> WithText {
        WithText
    }
}

impl<A, E> Fallback<(A, E)> {
    #[inline(always)]
    pub fn reporter(&self) -> WithoutText {
        WithoutText
    }
}

/// Fails the role if its function is left in any way but by returning `Ok`. The guard is dropped before the function's
/// parameters, whose destructors may wait for a peer.
pub struct Guard<'a, P: Protocol, T> {
    pub endpoint: &'a mut Endpoint<P>,
    reporter: PhantomData<T>,
    has_succeeded: bool,
}

impl<'a, P: Protocol, T> Guard<'a, P, T> {
    #[inline(always)]
    pub fn new(endpoint: &'a mut Endpoint<P>, _: T) -> Self {
        if cfg!(feature = "tokio") {
            endpoint.port.session().body_thread(endpoint.port.role()).record();
        }
        Self { endpoint, reporter: PhantomData, has_succeeded: false }
    }
}

impl<P: Protocol, T> Drop for Guard<'_, P, T> {
    #[inline]
    fn drop(&mut self) {
        if !self.has_succeeded {
            self.endpoint.fail_as(Reason::Stopped.unless_panicking());
        }
    }
}

/// Wraps the result that a body or a helper returns, to prove that the macro saw that return. An error fails the role
/// at once, since the destructor of a local may be about to wait for a peer.
#[inline]
pub fn returned<R: Outcome, P: Protocol, T: ReportsError<R::Error>>(
    outcome: R,
    guard: &mut Guard<'_, P, T>,
) -> Proven<R> {
    let outcome = outcome.into_result();
    guard.has_succeeded = outcome.is_ok();
    outcome.map(ReturnOutsideAnyMacro).inspect_err(|error| T::fail(error, guard.endpoint))
}

/// Fails the role with the error that its body or helper is returning, before any local is dropped. The check assumed
/// that this return value is an `Err`, and the `Infallible` makes rustc confirm that.
#[inline]
pub fn failed<R: Outcome, P: Protocol, T: ReportsError<R::Error>>(
    outcome: Result<Infallible, R::Error>,
    guard: &mut Guard<'_, P, T>,
) -> R {
    let Err(error) = outcome;
    T::fail(&error, guard.endpoint);
    R::from_error(error)
}

/// Runs a macro such as `bail!` or `panic!`, which returns an error or panics, and fails the role before any local is
/// dropped.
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
