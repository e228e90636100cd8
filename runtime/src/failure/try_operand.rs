//! Fails the role when a `?` in its body meets an error, before any local is dropped.
//!
//! rustc may not yet have inferred the operand's error type. It then assumes any trait that a probe asks for, and
//! insists on that trait later. So only the `From` that `?` needs anyway is asked for, and the text is taken from the
//! converted error.

use std::marker::PhantomData;
use std::ops::Deref;

use super::report_error::{Guard, ReportsError};
use crate::proof::Outcome;
use crate::protocol::message::Protocol;

/// A probe for a `?` whose operand has type `A`, in a function whose error type is `E`.
pub struct Tried<A, E>(PhantomData<fn() -> (A, E)>);

/// The fallback for an operand that is no `Result`, or whose error does not convert. The `?` gets the operand
/// unchanged.
pub struct Untouched;

#[inline(always)]
pub fn probe_tried<R: Outcome, A>(_: &A) -> Tried<A, R::Error> {
    Tried(PhantomData)
}

impl<A, E> Deref for Tried<A, E> {
    type Target = Untouched;

    #[inline(always)]
    fn deref(&self) -> &Untouched {
        &Untouched
    }
}

impl<V, A, E: From<A>> Tried<Result<V, A>, E> {
    #[inline]
    #[track_caller]
    pub fn convert<P: Protocol, T: ReportsError<E>>(
        &self,
        operand: Result<V, A>,
        guard: &mut Guard<'_, P, T>,
    ) -> Result<V, E> {
        match operand {
            Ok(value) => Ok(value),
            Err(error) => {
                let error = E::from(error);
                T::fail(&error, guard.endpoint);
                Err(error)
            }
        }
    }
}

impl Untouched {
    #[inline(always)]
    pub fn convert<A, G>(&self, operand: A, _: &mut G) -> A {
        operand
    }
}
