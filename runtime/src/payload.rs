//! Lets rustc judge payload types, with one error for each mistake.

/// Gives an expression its expected type, with no function for an error to point at.
pub struct Is<T> {
    pub value: T,
}

pub const fn sendable<T: Send + 'static>() {}

#[diagnostic::on_unimplemented(
    message = "mismatch: this label carries `{Self}` here, but `{Other}` for the role at the other end",
    label = "the sender and the receiver must agree on the type"
)]
pub trait SamePayload<Other>: Sized {
    const PROOF: Same<Self, Other>;
}

#[diagnostic::do_not_recommend]
impl<T> SamePayload<T> for T {
    const PROOF: Same<T, T> = Same { there: |value| value, back: |value| value };
}

/// Proof that two spellings are one type. Only making it can fail, so its many uses add no error.
pub struct Same<A, B> {
    there: fn(A) -> B,
    back: fn(B) -> A,
}

pub const fn same<A: SamePayload<B>, B>() -> Same<A, B> {
    A::PROOF
}

impl<A, B> Same<A, B> {
    #[inline(always)]
    pub fn there(self, value: A) -> B {
        (self.there)(value)
    }

    #[inline(always)]
    pub fn back(self, value: B) -> A {
        (self.back)(value)
    }
}
