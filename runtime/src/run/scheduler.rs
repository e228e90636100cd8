//! The future behind `run`. It polls whichever role is ready, without returning to the executor between roles.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::outcome::{Outcome, conclude};
use super::wakers::Wakers;
use crate::base::coop;
use crate::base::sync::Ordering::SeqCst;
use crate::base::sync::fence;
use crate::port::Ports;
use crate::port::single::drain_all;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::session::Session;

/// A pinned binary tree whose leaves are the futures of a session's roles.
pub trait Roles<P: Protocol> {
    type Output;
    type Error;
    const COUNT: u32;

    /// Calls each role's closure with its endpoint, to make the role's future.
    fn start(self: Pin<&mut Self>, endpoints: &mut EndpointSource<P>);

    /// Polls the role at `offset` in this tree, and tells whether it has finished.
    fn poll(self: Pin<&mut Self>, offset: u32, cx: &mut Context<'_>) -> bool;

    /// Drops the future of a finished role, and records its result. Gives `true` only the first time, since a finished
    /// task can still be woken.
    fn retire(self: Pin<&mut Self>, offset: u32, session: &Session<P>, role: RoleId) -> bool;

    fn finish(self: Pin<&mut Self>) -> Outcome<Self::Output, Self::Error>;
}

/// The endpoints of a new session that have yet to be handed to their roles.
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
    /// Makes the future that runs all the roles. It is inlined, so that the roles' futures are built in their final
    /// place and are not copied.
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

        // Queue the tasks that were woken from outside before `mode.enter()` decides whether this poll can skip atomic
        // operations, since such a wake-up may announce that another thread now uses the session.
        inbox.deliver(&session.ready);
        let entered = session.mode.enter();
        if is_first_poll {
            *this.phase = Phase::Local;
            session.ready.push_all();
            this.roles.as_mut().start(this.endpoints);
        } else if *this.phase == Phase::Local && entered.is_none() {
            // An endpoint has been used outside this future, so waiting roles can no longer be woken by task number.
            // Poll every role, so that it registers its waker.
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
            // Members can keep waking each other without sending a message. So each poll counts towards the next yield
            // to the executor, or this loop might never yield.
            if const { P::SHAPE.has_families() } {
                coop::spend();
            }
            // Members can wake their peers through ordinary wakers. Queue those tasks here, to save a trip through the
            // executor.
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
