//! The future behind `run`: polls whichever role is ready, with no trip through the executor.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::outcome::{Outcome, conclude};
use super::wakers::Wakers;
use crate::base::coop;
use crate::base::sync::Ordering::SeqCst;
use crate::base::sync::fence;
use crate::port::{Ports, drain_all};
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::session::Session;

/// A tree of roles, pinned in place.
pub trait Roles<P: Protocol> {
    type Output;
    type Error;
    const COUNT: u32;

    /// Calls each closure with its endpoint.
    fn start(self: Pin<&mut Self>, endpoints: &mut EndpointSource<P>);

    /// Polls the role at `offset` in this tree, and tells whether it has finished.
    fn poll(self: Pin<&mut Self>, offset: u32, cx: &mut Context<'_>) -> bool;

    /// Judges a role that has finished. It is true once for each role, since a finished task can still be woken.
    fn retire(self: Pin<&mut Self>, offset: u32, session: &Session<P>, role: RoleId) -> bool;

    fn finish(self: Pin<&mut Self>) -> Outcome<Self::Output, Self::Error>;
}

/// The endpoints that have yet to be handed out.
pub struct EndpointSource<P: Protocol>(pub(super) Ports<P>);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Fresh,
    Local,
    Shared,
}

pin_project! {
    #[must_use = "no role runs until this is awaited"]
    pub struct Run<P: Protocol, R> {
        #[pin]
        roles: R,
        endpoints: EndpointSource<P>,
        wakers: Option<Wakers>,
        unfinished: u32,
        phase: Phase,
    }
}

impl<P: Protocol, R: Roles<P>> Run<P, R> {
    /// Inlined, so that the roles are built where they stay.
    #[inline(always)]
    pub(super) fn new(roles: R, sizes: &[usize]) -> Self {
        const { assert!(R::COUNT as usize == P::SHAPE.roles.len(), "one task for each role") };
        let wakers = Wakers::of(R::COUNT);
        let endpoints = prepare(&wakers, sizes);
        Self { roles, endpoints, wakers: Some(wakers), unfinished: R::COUNT, phase: Phase::Fresh }
    }
}

fn prepare<P: Protocol>(wakers: &Wakers, sizes: &[usize]) -> EndpointSource<P> {
    EndpointSource(Ports::new(Session::local(wakers.by_task[0].clone()).sized(sizes).collecting_results()))
}

impl<P: Protocol, R: Roles<P>> Future for Run<P, R> {
    type Output = Result<R::Output, R::Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        ready!(coop::poll_proceed(cx.waker()));
        let session = &*this.endpoints.0.session().clone();
        let wakers = this.wakers.as_ref().expect("`run` was polled after it had finished");
        let (inbox, wakers, is_first_poll) = (&*wakers.inbox, &*wakers.by_task, *this.phase == Phase::Fresh);

        // The mail comes first: it may be the news that the session is shared.
        inbox.deliver(&session.ready);
        let entered = session.mode.enter();
        if is_first_poll {
            *this.phase = Phase::Local;
            session.ready.push_all();
            this.roles.as_mut().start(this.endpoints);
        } else if *this.phase == Phase::Local && entered.is_none() {
            // Nobody reads the plain records any more, so each role must park afresh.
            *this.phase = Phase::Shared;
            session.ready.push_all();
        }

        let mut has_yielded = false;
        while let Some(task) = session.ready.pop() {
            let waker = &wakers[task.0 as usize];
            session.ready.set_running(task, waker);
            if this.roles.as_mut().poll(task.0, &mut Context::from_waker(waker))
                && this.roles.as_mut().retire(task.0, session, RoleId(task.0))
            {
                *this.unfinished -= 1;
            }
            // A family's tasks can keep waking each other with no message, and no trip through the executor.
            if const { P::SHAPE.has_families() } {
                coop::spend();
            }
            // A family wakes its peers by mail, which should not cost a trip through the executor.
            if const { P::SHAPE.has_families() } && inbox.has_woken() {
                inbox.deliver(&session.ready);
                if entered.is_some() && session.mode.is_shared() {
                    waker.wake_by_ref();
                }
            }
            has_yielded = coop::poll_between_tasks(cx.waker()).is_pending();
            if has_yielded || inbox.has_woken() {
                break;
            }
        }

        drop(entered);
        if *this.phase == Phase::Local && session.mode.is_shared() {
            fence(SeqCst);
            drain_all(session);
        }
        if has_yielded {
            return Poll::Pending;
        }
        if *this.unfinished == 0 {
            if let Some(wakers) = this.wakers.take_if(|_| is_first_poll) {
                wakers.recycle();
            }
            return Poll::Ready(conclude(this.roles.finish()));
        }
        inbox.subscribe(cx.waker());
        Poll::Pending
    }
}
