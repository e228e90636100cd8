//! Types that make rustc confirm what the macro assumed about a role's body.

pub(crate) mod flag;

use std::convert::Infallible;

use crate::endpoint::Endpoint;
use crate::typed::State;

/// Implemented only by `Result`, which a body or a helper must return. Any other return type gets a clear error.
#[diagnostic::on_unimplemented(
    message = "a function that talks to peers must return a `Result`, not `{Self}`",
    label = "a peer can fail, so use `isosession::Result<{Self}>` or a `Result` of your own"
)]
pub trait Outcome {
    type Value;
    type Error;

    fn into_result(self) -> Result<Self::Value, Self::Error>;
    fn from_error(error: Self::Error) -> Self;
}

impl<T, E> Outcome for Result<T, E> {
    type Value = T;
    type Error = E;

    #[inline]
    fn into_result(self) -> Self {
        self
    }

    #[inline]
    fn from_error(error: E) -> Self {
        Err(error)
    }
}

/// Generated code names `<[(); compile_error!(…)] as Broken>::State` in place of a state whose declaration has a
/// mistake. rustc then reports no further errors about that type.
pub trait Broken {
    type State;
}

impl Broken for [(); 0] {
    type State = Infallible;
}

/// Wraps a value that the body returns at a place that the macro saw. A `return Ok(…)` hidden in another macro lacks
/// the wrapper, so rustc refuses it with an error that shows this name.
pub struct ReturnOutsideAnyMacro<T>(pub(crate) T);

pub type Proven<R> = Result<ReturnOutsideAnyMacro<<R as Outcome>::Value>, <R as Outcome>::Error>;

pub fn absurd(never: Infallible) -> ! {
    match never {}
}

/// Gives a type to a branch of generated code that is never taken.
pub fn unreached<T>() -> T {
    unreachable!("this branch is never taken")
}

/// The identity function. Generated code wraps a block in it, so that the block can stand wherever a call can.
#[inline(always)]
pub fn unchanged<T>(value: T) -> T {
    value
}

/// Implemented by the first state of the role numbered `ROLE`, so that a body outside the session's module can get its
/// endpoint.
#[diagnostic::on_unimplemented(
    message = "the path in `#[isosession::role(…)]` must end in the role's own name, and not in another given by `use … as`"
)]
pub trait StartOf<const ROLE: u32>: State {
    fn endpoint(self) -> Endpoint<Self::Protocol>;
}

/// Lets generated code name the enum of the labels that one receive accepts, which is declared inside an anonymous
/// block. `SITE` is the receive's number.
pub trait ReceiveSite<const SITE: u32> {
    type Message;
}

/// Calls the closure that holds a blocking body. The bound makes rustc infer `FnOnce` for the closure, so that the body
/// can return references that the closure has captured.
#[inline]
pub fn once<R: Outcome, F: FnOnce() -> Proven<R>>(body: F) -> Proven<R> {
    body()
}

#[inline]
pub fn conclude<T, E>(outcome: Result<ReturnOutsideAnyMacro<T>, E>) -> Result<T, E> {
    outcome.map(|proof| proof.0)
}

/// A marker argument that only the helper method numbered `NUMBER` accepts. rustc thereby refuses a call that resolves
/// to another method of the same name.
pub struct MethodThatTalks<const NUMBER: u32>;

/// Gives its second argument, so that generated code can run just before the user's expression. A block would drop that
/// expression's temporaries sooner, and a tuple would keep its value across a later `.await`.
#[inline(always)]
pub fn second<T>(_: ((),), value: T) -> <() as Itself<T>>::Type {
    value
}

/// Names `T` by a detour. rustc then blames a wrong type on the user's expression, and not on an argument of
/// [`second`].
pub trait Itself<T> {
    type Type;
}

impl<T> Itself<T> for () {
    type Type = T;
}
