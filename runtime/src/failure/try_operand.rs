//! Fails the role when a `?` in its body meets an error, before any local is dropped.
//!
//! Generated code uses method resolution to test whether the error in `operand?` implements a trait. If rustc has not
//! yet inferred the error's type, it assumes that the trait is implemented, and reports an error later if it is not. So
//! the code tests only for the `From` that `?` needs anyway, and takes the text for the peers from the converted error.

use std::marker::PhantomData;
use std::ops::Deref;

use super::report_error::{Guard, ReportsError};
use crate::proof::Outcome;
use crate::protocol::message::Protocol;

/// Handles the `operand` of `operand?`, which has the type `A`, in a function whose error type is `E`. If `A` is a
/// `Result` whose error converts to `E`, `convert` fails the role on an `Err`. For any other `A`, the call derefs to
/// the `convert` of [`Untouched`].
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
