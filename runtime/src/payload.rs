//! Helpers with which generated code has rustc check payload types, so that each mistake gives one error.

/// Generated code writes `Is::<T> { value }.value` to require the type `T`. Unlike a function call, that adds no note
/// to rustc's error.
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
    const PROOF: Same<T, T> = Same { convert: |value| value, convert_back: |value| value };
}

/// Converts between the sender's and the receiver's spelling of one payload type. If the two types differ, rustc
/// reports only the one call of [`same`], and not every conversion.
pub struct Same<A, B> {
    convert: fn(A) -> B,
    convert_back: fn(B) -> A,
}

pub const fn same<A: SamePayload<B>, B>() -> Same<A, B> {
    A::PROOF
}

impl<A, B> Same<A, B> {
    #[inline(always)]
    pub fn convert(self, value: A) -> B {
        (self.convert)(value)
    }

    #[inline(always)]
    pub fn convert_back(self, value: B) -> A {
        (self.convert_back)(value)
    }
}
