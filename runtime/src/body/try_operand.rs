//! The operand of a `?` in a body.
//!
//! rustc may have yet to infer the operand's error. It takes such a type to have every trait, and insists on it later.
//! So nothing is asked of it but the `From` that the `?` needs anyway, and the text is that of the function's own error.

use std::marker::PhantomData;
use std::ops::Deref;

use super::report_error::ReportsError;
use super::{Guard, Outcome};
use crate::protocol::message::Protocol;

/// For an operand of type `A`, in a function whose error is `E`.
pub struct Tried<A, E>(PhantomData<fn() -> (A, E)>);

/// For an operand that is no `Result`, or whose error does not convert. The `?` gets it as it is.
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
