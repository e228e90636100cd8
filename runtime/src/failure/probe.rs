//! Finds out which traits the error type of a user's function implements.
//!
//! A body's error type need not implement any trait, so generated code finds out by method resolution. A [`Probe`] has
//! a method only if its type has the trait that the method needs. Otherwise the call derefs to the method of
//! [`Fallback`].

use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::Deref;

use super::ignored_errors::{Convert, KeptError, NoKeptError};
use crate::endpoint::Endpoint;
use crate::error::Error;
use crate::proof::Outcome;
use crate::protocol::message::Protocol;

/// A way to display an error of type `E`, if it has one.
type Describe<E> = Option<fn(&E) -> &dyn Display>;

/// Fails the role if `outcome`, the result of a body or a helper, is an error. A helper that fails may have stopped in
/// any state, so its caller must not send or receive again.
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

/// A value whose methods tell, at compile time, whether the session's error converts into the error of a function that
/// returns `R`.
#[inline(always)]
pub fn probe_output<R: Outcome>() -> Probe<(Error, R::Error)> {
    Probe(Fallback(PhantomData))
}

/// A value whose methods tell, at compile time, whether this result's error converts into the error of a function that
/// returns `R`.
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
