//! What a body's generated code does when the body fails, or is certain to.
//!
//! A body's error type need not implement any trait, so generated code finds out by method resolution. A [`Probe`] has
//! a method only if its type has the trait that the method needs. Otherwise the call derefs to the method of
//! [`Fallback`].

use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::Deref;

use super::Outcome;
use crate::endpoint::Endpoint;
use crate::error::{Error, GaveUp};
use crate::protocol::message::Protocol;

/// What a role will do once the current body or helper has passed its last message.
#[derive(Clone, Copy)]
pub enum Afterwards {
    /// The role may pass more messages, or may end only when its body returns.
    Continues,
    Ends,
    /// The role is certain to fail, though it may run for a long time before that.
    Aborts,
}

/// Called after a body's or a helper's last message, so that the peers learn early that the role has ended or will
/// fail.
#[inline(always)]
pub fn after_last_message<P: Protocol>(endpoint: &mut Endpoint<P>, afterwards: Afterwards) {
    match afterwards {
        Afterwards::Continues => {}
        Afterwards::Ends => endpoint.end(),
        Afterwards::Aborts => endpoint.mark_failing(),
    }
}

type Describe<E> = Option<fn(&E) -> &dyn Display>;
type Convert<A, B> = Option<fn(A) -> B>;

/// Fails the role if a function returns an error. A helper that fails may have stopped in any state, so its caller must
/// pass no more messages.
#[inline]
pub fn fail_on_error<T, E, P: Protocol>(
    outcome: &Result<T, E>,
    describe: Describe<E>,
    endpoint: &mut Endpoint<P>,
) {
    match (outcome, describe) {
        (Ok(_), _) => {}
        (Err(error), Some(describe)) => endpoint.fail_because(describe(error)),
        (Err(_), None) => endpoint.fail(),
    }
}

#[derive(Clone, Copy)]
pub enum LoopKind {
    /// A `for` loop, which will probably end by itself. It may run about a million times after the role has failed.
    Counted = 1,
    /// Any other loop. It may run 16 times after the role has failed, which leaves room for retries and for cleaning
    /// up.
    Endless = 1 << 16,
}

/// A weighted count of the loop iterations that a function has made since its role failed. It stops a loop that ignores
/// errors from spinning for ever.
pub struct IterationsSinceFailure(u32);

impl IterationsSinceFailure {
    pub const NONE: Self = Self(0);

    #[cold]
    pub fn is_spinning(&mut self, kind: LoopKind) -> bool {
        self.0 += kind as u32;
        self.0 > 1 << 20
    }
}

/// The error with which a function that ignores the session's errors is made to return. If its error type cannot be
/// made from the session's, the function unwinds instead.
#[cold]
pub fn give_up<E>(error: Error, kept: Option<E>, convert: Convert<Error, E>) -> E {
    match (kept, convert) {
        (Some(kept), _) => kept,
        (None, Some(convert)) => convert(error),
        (None, None) => std::panic::resume_unwind(Box::new(GaveUp(error))),
    }
}

/// Keeps the first error that a helper returned and its caller ignored, so that it can still be reported as the cause.
pub struct KeptError<E>(Option<E>);

impl<E> KeptError<E> {
    #[inline]
    pub fn keep<T, A>(&mut self, result: Result<T, A>, convert: Convert<A, E>) -> Result<T, ()> {
        result.map_err(|error| self.0 = self.0.take().or_else(|| Some(convert?(error))))
    }

    pub fn take(&mut self) -> Option<E> {
        self.0.take()
    }

    /// If `result` is an error and `run` or `spawn` collects the results, gives the kept error, because those report
    /// the first failure. Any other caller gets the operation's own error.
    #[inline]
    pub fn instead_of<T, A, P: Protocol>(
        &mut self,
        result: &Result<T, A>,
        endpoint: &Endpoint<P>,
    ) -> Result<(), E> {
        self.0.take_if(|_| result.is_err() && endpoint.port.session().collects_results()).map_or(Ok(()), Err)
    }
}

/// Stands in for a [`KeptError`] whose error is not `Send`, which would keep the body's future from being `Send`. It
/// keeps nothing.
pub struct NoKeptError<E>(PhantomData<fn() -> E>);

impl<E> NoKeptError<E> {
    #[inline]
    pub fn keep<T, A>(&mut self, result: Result<T, A>, _: Convert<A, E>) -> Result<T, ()> {
        result.map_err(drop)
    }

    pub fn take(&mut self) -> Option<E> {
        None
    }

    #[inline]
    pub fn instead_of<T, A, P: Protocol>(&mut self, _: &Result<T, A>, _: &Endpoint<P>) -> Result<(), E> {
        Ok(())
    }
}

pub struct Probe<T>(Fallback<T>);

pub struct Fallback<T>(PhantomData<fn() -> T>);

impl<T> Deref for Probe<T> {
    type Target = Fallback<T>;

    #[inline(always)]
    fn deref(&self) -> &Fallback<T> {
        &self.0
    }
}

#[inline(always)]
pub fn probe<T>(_: &T) -> Probe<T> {
    Probe(Fallback(PhantomData))
}

/// A probe for converting the session's error into the error of a function that returns `R`.
#[inline(always)]
pub fn probe_output<R: Outcome>() -> Probe<(Error, R::Error)> {
    Probe(Fallback(PhantomData))
}

/// A probe for converting this result's error into the error of a function that returns `R`.
#[inline(always)]
pub fn probe_error<R: Outcome, T, A>(_: &Result<T, A>) -> Probe<(A, R::Error)> {
    Probe(Fallback(PhantomData))
}

impl<T, E> Probe<Result<T, E>> {
    #[inline(always)]
    pub fn fail_on_error<P: Protocol>(&self, result: &Result<T, E>, endpoint: &mut Endpoint<P>) {
        if result.is_err() {
            endpoint.fail();
        }
    }
}

impl<T, E: Display> Probe<Result<T, E>> {
    #[inline(always)]
    pub fn description(&self) -> Describe<E> {
        Some(|error| error)
    }
}

impl<A, B: From<A>> Probe<(A, B)> {
    #[inline(always)]
    pub fn conversion(&self) -> Convert<A, B> {
        Some(B::from)
    }
}

impl<A, E: Send> Probe<(A, E)> {
    #[inline(always)]
    pub fn error_store(&self) -> KeptError<E> {
        KeptError(None)
    }
}

impl<T> Fallback<T> {
    #[inline(always)]
    pub fn fail_on_error<P: Protocol>(&self, _: &T, _: &mut Endpoint<P>) {}

    #[inline(always)]
    pub fn description<E>(&self) -> Describe<E> {
        None
    }
}

impl<A, B> Fallback<(A, B)> {
    #[inline(always)]
    pub fn conversion(&self) -> Convert<A, B> {
        None
    }

    #[inline(always)]
    pub fn error_store(&self) -> NoKeptError<B> {
        NoKeptError(PhantomData)
    }
}
