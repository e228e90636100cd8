//! The `run` function, and the tree of nested pairs in which it holds the async roles.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::Pair;
use super::outcome::{Outcome, both, record_outcome};
use super::scheduler::{EndpointSource, Roles, Run};
use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::session::Session;
use crate::typed::State;

/// Runs every role on the calling task, and gives their results as nested pairs.
///
/// # Errors
///
/// That of the role that failed first. A panic is passed on once the other roles have finished.
///
/// # Cancel safety
///
/// Dropping the future drops every role, and so aborts the session.
#[inline]
pub fn run<P: Protocol, Tree: Tasks<P>>(tree: Tree, sizes: &[usize]) -> Run<P, Tree::Roles> {
    Run::new(tree.into_roles(), sizes)
}

pub fn task<S, F, Fut, T, E>(role: F) -> Task<S, F, Fut, T, E>
where
    S: State,
    F: FnOnce(S) -> Fut,
    Fut: Future<Output = Result<T, E>>,
{
    Task { role: Some(role), future: None, caught: None, outcome: None, start: PhantomData }
}

type LeavingTask<S, F, Fut, E> = Task<S, F, IsolatedError<Fut, E>, <Fut as Future>::Output, E>;

/// Wraps the closure of a `#[may_leave]` role for `run`, so that its error is returned as part of its output and does
/// not fail the session.
pub fn leaving_task<S, F, Fut, E>(role: F) -> LeavingTask<S, impl FnOnce(S) -> IsolatedError<Fut, E>, Fut, E>
where
    S: State,
    F: FnOnce(S) -> Fut,
    Fut: Future,
{
    task(|start| IsolatedError { future: role(start), error: PhantomData })
}

/// Wraps the closure of a family whose members may leave, so that a member's error is returned as part of its output.
pub fn leaving_members<S, Fut, E>(
    mut member: impl FnMut(S) -> Fut,
) -> impl FnMut(S) -> IsolatedError<Fut, E> {
    move |start| IsolatedError { future: member(start), error: PhantomData }
}

pin_project! {
    /// Wraps a future's whole output in `Ok`, so that `run` does not treat the future's error as a failure of the
    /// session.
    pub struct IsolatedError<Fut, E> {
        #[pin]
        future: Fut,
        error: PhantomData<fn() -> E>,
    }
}

impl<Fut: Future, E> Future for IsolatedError<Fut, E> {
    type Output = Result<Fut::Output, E>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().future.poll(cx).map(Ok)
    }
}

/// The async roles that `run` is given: one [`Task`], or a nested [`Pair`] of them.
pub trait Tasks<P: Protocol> {
    type Roles: Roles<P>;

    fn into_roles(self) -> Self::Roles;
}

pin_project! {
    pub struct Task<S, F, Fut, T, E> {
        role: Option<F>,
        #[pin]
        future: Option<Fut>,
        caught: Option<std::thread::Result<Result<T, E>>>,
        outcome: Option<Outcome<T, E>>,
        start: PhantomData<fn(S)>,
    }
}

impl<P: Protocol, S, F, Fut, T, E> Tasks<P> for Task<S, F, Fut, T, E>
where
    Self: Roles<P>,
{
    type Roles = Self;

    fn into_roles(self) -> Self {
        self
    }
}

impl<P: Protocol, S, F, Fut, T, E> Roles<P> for Task<S, F, Fut, T, E>
where
    S: State<Protocol = P>,
    F: FnOnce(S) -> Fut,
    Fut: Future<Output = Result<T, E>>,
{
    type Output = T;
    type Error = E;
    const COUNT: u32 = 1;

    fn start(self: Pin<&mut Self>, EndpointSource(ports): &mut EndpointSource<P>) {
        let mut this = self.project();
        let port = ports.next();
        let call = || this.future.set(this.role.take().map(|role| role(S::wrap(Endpoint::new(port)))));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(call)) {
            *this.caught = Some(Err(panic));
        }
    }

    #[inline]
    fn poll(self: Pin<&mut Self>, _: u32, cx: &mut Context<'_>) -> bool {
        let this = self.project();
        let Some(future) = this.future.as_pin_mut() else { return true };
        *this.caught = Some(match catch_unwind(AssertUnwindSafe(|| future.poll(cx))) {
            Ok(Poll::Pending) => return false,
            Ok(Poll::Ready(result)) => Ok(result),
            Err(panic) => Err(panic),
        });
        true
    }

    #[inline(never)]
    fn retire(self: Pin<&mut Self>, _: u32, session: &Session<P>, role: RoleId) -> bool {
        let mut this = self.project();
        let Some(caught) = this.caught.take() else { return false };
        // Drop the finished future now, because it may still hold the role's endpoint.
        let dropped = catch_unwind(AssertUnwindSafe(|| this.future.set(None)));
        *this.outcome =
            Some(record_outcome(caught.and_then(|result| dropped.map(|()| result)), session, role));
        true
    }

    fn finish(self: Pin<&mut Self>) -> Outcome<T, E> {
        self.project().outcome.take().expect("`run` was polled after it had finished")
    }
}

pin_project! {
    /// Two groups of roles' futures, like a [`Pair`] but with halves that can be pinned.
    pub struct Both<A, B> {
        #[pin]
        left: A,
        #[pin]
        right: B,
    }
}

impl<P: Protocol, A: Tasks<P>, B: Tasks<P>> Tasks<P> for Pair<A, B>
where
    B::Roles: Roles<P, Error = <A::Roles as Roles<P>>::Error>,
{
    type Roles = Both<A::Roles, B::Roles>;

    fn into_roles(self) -> Self::Roles {
        Both { left: self.0.into_roles(), right: self.1.into_roles() }
    }
}

impl<P: Protocol, A: Roles<P>, B: Roles<P, Error = A::Error>> Roles<P> for Both<A, B> {
    type Output = (A::Output, B::Output);
    type Error = A::Error;
    const COUNT: u32 = A::COUNT + B::COUNT;

    fn start(self: Pin<&mut Self>, endpoints: &mut EndpointSource<P>) {
        let this = self.project();
        this.left.start(endpoints);
        this.right.start(endpoints);
    }

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, offset: u32, cx: &mut Context<'_>) -> bool {
        let this = self.project();
        if offset < A::COUNT { this.left.poll(offset, cx) } else { this.right.poll(offset - A::COUNT, cx) }
    }

    fn retire(self: Pin<&mut Self>, offset: u32, session: &Session<P>, role: RoleId) -> bool {
        let this = self.project();
        match offset.checked_sub(A::COUNT) {
            None => this.left.retire(offset, session, role),
            Some(offset) => this.right.retire(offset, session, role),
        }
    }

    fn finish(self: Pin<&mut Self>) -> Outcome<Self::Output, Self::Error> {
        let this = self.project();
        both(this.left.finish(), this.right.finish())
    }
}
