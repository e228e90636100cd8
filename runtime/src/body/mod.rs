//! Types that make rustc hold a role's body to what the macro assumed of it.

pub(crate) mod failure;
pub(crate) mod flag;
pub(crate) mod report_error;
pub(crate) mod select;
pub(crate) mod try_operand;

use std::convert::Infallible;
use std::marker::PhantomData;

use crate::endpoint::Endpoint;
use crate::error::cause::Reason;
use crate::family::Member;
use crate::operation::typed::State;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use report_error::ReportsError;

/// The return type of a body or a helper.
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

/// With a `compile_error!` for the length, this gives a type that rustc says nothing more about. It stands for a
/// state whose declaration has a mistake.
pub trait Broken {
    type State;
}

impl Broken for [(); 0] {
    type State = Infallible;
}

/// A value returned where the checker could see it. A `return Ok` hidden in a macro has no way to make one, and
/// rustc's error for it shows this name.
pub struct ReturnOutsideAnyMacro<T>(T);

pub type Proven<R> = Result<ReturnOutsideAnyMacro<<R as Outcome>::Value>, <R as Outcome>::Error>;

/// Fails the role if its function is left in any way but by returning `Ok`. It is dropped before the parameters, one of
/// which may wait for a peer.
pub struct Guard<'a, P: Protocol, T> {
    pub endpoint: &'a mut Endpoint<P>,
    teller: PhantomData<T>,
    has_succeeded: bool,
}

impl<'a, P: Protocol, T> Guard<'a, P, T> {
    #[inline(always)]
    pub fn new(endpoint: &'a mut Endpoint<P>, _: T) -> Self {
        if cfg!(feature = "tokio") {
            endpoint.port.session().body_thread(endpoint.port.role()).record();
        }
        Self { endpoint, teller: PhantomData, has_succeeded: false }
    }
}

impl<P: Protocol, T> Drop for Guard<'_, P, T> {
    #[inline]
    fn drop(&mut self) {
        if !self.has_succeeded {
            self.endpoint.fail_as(Reason::Stopped.unless_panicking());
        }
    }
}

/// An error releases the peers at once, since a local that is dropped next may wait for them too.
#[inline]
pub fn returned<R: Outcome, P: Protocol, T: ReportsError<R::Error>>(
    outcome: R,
    guard: &mut Guard<'_, P, T>,
) -> Proven<R> {
    let outcome = outcome.into_result();
    guard.has_succeeded = outcome.is_ok();
    outcome.map(ReturnOutsideAnyMacro).inspect_err(|error| T::fail(error, guard.endpoint))
}

pub fn absurd(never: Infallible) -> ! {
    match never {}
}

/// Gives a type to a branch that is never taken.
pub fn unreached<T>() -> T {
    unreachable!("this branch is never taken")
}

/// Lets generated code stand wherever a call can.
#[inline(always)]
pub fn unchanged<T>(value: T) -> T {
    value
}

/// The first state of the role with this number, which a body in another file opens.
#[diagnostic::on_unimplemented(
    message = "the path in `#[isosession::role(…)]` must end in the role's own name, and not in another given by `use … as`"
)]
pub trait Plays<const ROLE: u32>: State {
    fn endpoint(self) -> Endpoint<Self::Protocol>;
}

/// Names the enum that one receive gives, which is declared in a block of its own.
pub trait Receives<const SITE: u32> {
    type Message;
}

/// Runs a blocking body. As `FnOnce`, it may return what it borrows.
#[inline]
pub fn once<R: Outcome, F: FnOnce() -> Proven<R>>(body: F) -> Proven<R> {
    body()
}

#[inline]
pub fn conclude<T, E>(outcome: Result<ReturnOutsideAnyMacro<T>, E>) -> Result<T, E> {
    outcome.map(|proof| proof.0)
}

/// Only the one method with this number takes it.
pub struct MethodThatTalks<const NUMBER: u32>;

/// The index comes first because its expression may itself use the endpoint.
#[inline]
#[track_caller]
pub fn member<P: Protocol>(index: usize, endpoint: &Endpoint<P>, family: RoleId) -> Member {
    endpoint.member(family, index)
}

/// The index of `worker[i]` in a loop over every index, which a macro could have bound afresh.
#[inline]
#[track_caller]
pub fn in_turn(index: usize, turn: usize) -> usize {
    assert!(index == turn, "the check took this index for the variable of the loop around it; rename one");
    index
}

#[inline]
pub fn member_is_gone<P: Protocol>(member: Member, endpoint: &Endpoint<P>, family: RoleId) -> bool {
    endpoint.member_is_gone(family, member)
}
