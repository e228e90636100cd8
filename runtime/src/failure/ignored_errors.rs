//! Stops a body that ignores the session's errors from looping for ever, and keeps the first error that it ignored.

use std::marker::PhantomData;

use crate::endpoint::Endpoint;
use crate::error::{Error, GaveUp};
use crate::protocol::message::Protocol;

/// A function that converts the error type `A` to `B`, or `None` if `B` does not implement `From<A>`.
pub(super) type Convert<A, B> = Option<fn(A) -> B>;

#[derive(Clone, Copy)]
pub enum LoopKind {
    /// A `for` loop, which will probably end by itself. It may run about a million times after the role has failed.
    Counted = 1,
    /// A loop that may never end by itself, such as a `loop`. It may run 16 times after the role has failed, which
    /// leaves room for retries and for cleaning up.
    Endless = 1 << 16,
}

/// Counts a function's loop iterations since its role failed, so that a loop that ignores errors can be stopped. Each
/// iteration adds the value of its `LoopKind`.
pub struct IterationsSinceFailure(u32);

impl IterationsSinceFailure {
    pub const NONE: Self = Self(0);

    #[cold]
    pub fn is_spinning(&mut self, kind: LoopKind) -> bool {
        self.0 += kind as u32;
        self.0 > 1 << 20
    }
}

/// The error to return from a function that is stopped because it keeps looping after its role has failed: `kept`, a
/// helper's error that the function ignored, or else the session's `error` converted to `E`. If neither is available,
/// this unwinds.
#[cold]
pub fn give_up<E>(error: Error, kept: Option<E>, convert: Convert<Error, E>) -> E {
    match (kept, convert) {
        (Some(kept), _) => kept,
        (None, Some(convert)) => convert(error),
        (None, None) => std::panic::resume_unwind(Box::new(GaveUp(error))),
    }
}

/// Keeps the first error that a helper returned and its caller ignored, so that it can still be reported as the cause.
pub struct KeptError<E>(pub(super) Option<E>);

impl<E> KeptError<E> {
    #[inline]
    pub fn keep<T, A>(&mut self, result: Result<T, A>, convert: Convert<A, E>) -> Result<T, ()> {
        result.map_err(|error| self.0 = self.0.take().or_else(|| Some(convert?(error))))
    }

    pub fn take(&mut self) -> Option<E> {
        self.0.take()
    }

    /// Gives the helper's error that was ignored earlier, if `result` is an error and the session was started by `run`,
    /// `run_blocking` or `spawn`, which must report the first failure. Otherwise gives `Ok`, so that the caller reports
    /// `result`'s own error.
    #[inline]
    pub fn instead_of<T, A, P: Protocol>(
        &mut self,
        result: &Result<T, A>,
        endpoint: &Endpoint<P>,
    ) -> Result<(), E> {
        self.0.take_if(|_| result.is_err() && endpoint.port.session().collects_results()).map_or(Ok(()), Err)
    }
}

/// Replaces [`KeptError`], the store for a helper's ignored error, when that error is not `Send`. It keeps nothing, so
/// that the body's future can still be `Send`.
pub struct NoKeptError<E>(pub(super) PhantomData<fn() -> E>);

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
