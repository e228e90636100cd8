//! What a body does when it fails, or is sure to.
//!
//! A body's error type need not have any trait. A [`Probe`] has a method only if its type has what that needs, and
//! otherwise the call goes on to the one in [`Fallback`].

use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::Deref;

use super::Outcome;
use crate::endpoint::Endpoint;
use crate::error::{Error, GaveUp};
use crate::protocol::message::Protocol;

/// What a role does once the function at hand has returned.
#[derive(Clone, Copy)]
pub enum Afterwards {
    /// It goes on, or may only end when its body does.
    Talks,
    Ends,
    /// It is certain to fail, though it may run for long before that.
    Aborts,
}

/// Called where the function at hand has passed its last message.
#[inline(always)]
pub fn fall_silent<P: Protocol>(endpoint: &mut Endpoint<P>, afterwards: Afterwards) {
    match afterwards {
        Afterwards::Talks => {}
        Afterwards::Ends => endpoint.end(),
        Afterwards::Aborts => endpoint.mark_failing(),
    }
}

type Describe<E> = Option<fn(&E) -> &dyn Display>;
type Convert<A, B> = Option<fn(A) -> B>;

/// Where a function returns. A helper that fails may have stopped at any state, so its caller cannot go on talking.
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
pub enum Lap {
    /// Of a `for`, which may well end by itself.
    Counted = 1,
    /// Of any other loop. Sixteen leave room for retries and for cleaning up.
    Endless = 1 << 16,
}

/// The turns that a function's loops have taken since its role failed.
pub struct Laps(u32);

impl Laps {
    pub const NONE: Self = Self(0);

    #[cold]
    pub fn is_spinning(&mut self, lap: Lap) -> bool {
        self.0 += lap as u32;
        self.0 > 1 << 20
    }
}

/// The error for a function that must stop. If it has no way to hold one, this unwinds.
#[cold]
pub fn give_up<E>(error: Error, kept: Option<E>, convert: Convert<Error, E>) -> E {
    match (kept, convert) {
        (Some(kept), _) => kept,
        (None, Some(convert)) => convert(error),
        (None, None) => std::panic::resume_unwind(Box::new(GaveUp(error))),
    }
}

/// The first error of a helper that its caller dropped unread.
pub struct Kept<E>(Option<E>);

impl<E> Kept<E> {
    #[inline]
    pub fn keep<T, A>(&mut self, result: Result<T, A>, convert: Convert<A, E>) -> Result<T, ()> {
        result.map_err(|error| self.0 = self.0.take().or_else(|| Some(convert?(error))))
    }

    pub fn take(&mut self) -> Option<E> {
        self.0.take()
    }

    /// `run` owes its caller the first error. Anyone else gets the operation's, as the code says.
    #[inline]
    pub fn instead_of<T, A, P: Protocol>(
        &mut self,
        result: &Result<T, A>,
        endpoint: &Endpoint<P>,
    ) -> Result<(), E> {
        self.0.take_if(|_| result.is_err() && endpoint.port.session().collects_results()).map_or(Ok(()), Err)
    }
}

/// In place of a [`Kept`] that would stop a future from being `Send`.
pub struct Lost<E>(PhantomData<fn() -> E>);

impl<E> Lost<E> {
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

/// From the session's error to that of a function which returns `R`.
#[inline(always)]
pub fn probe_output<R: Outcome>() -> Probe<(Error, R::Error)> {
    Probe(Fallback(PhantomData))
}

/// From the error of this result to that of a function which returns `R`.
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
    pub fn keeper(&self) -> Kept<E> {
        Kept(None)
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
    pub fn keeper(&self) -> Lost<B> {
        Lost(PhantomData)
    }
}
