//! Fails the role when a `?` in its body meets an error, before any local is dropped.
//!
//! Generated code finds out which traits the operand's error has by method resolution. But rustc may not yet have
//! inferred that type. It then assumes any trait that is asked for, and insists on that trait later. So only the `From`
//! that `?` needs anyway is asked for, and the text is taken from the converted error.

use std::marker::PhantomData;
use std::ops::Deref;

use super::report_error::{Guard, ReportsError};
use crate::proof::Outcome;
use crate::protocol::message::Protocol;

/// Handles the operand, of type `A`, of a `?` in a function whose error type is `E`. If it is a `Result` whose error
/// converts, an error fails the role at once. Any other operand derefs to [`Untouched`].
pub struct Tried<A, E>(PhantomData<fn() -> (A, E)>);

/// Handles an operand of `?` that is no `Result`, or whose error does not convert, by passing it on unchanged.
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
