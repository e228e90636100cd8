//! The future behind `run`: polls whichever role is ready, with no trip through the executor.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use pin_project_lite::pin_project;

use super::inbox::Inbox;
use super::outcome::{Outcome, conclude};
use crate::link::Ports;
use crate::session::{Session, TaskId};
use crate::shape::{Protocol, RoleId};
use crate::sync::Ordering::SeqCst;
use crate::sync::fence;

/// A tree of roles, pinned in place.
pub trait Roles<P> {
    type Output;
    type Error;
    const COUNT: u32;

    /// Calls each closure with its endpoint.
    fn start(self: Pin<&mut Self>, cast: &mut Cast<P>);

    /// Polls the role at `offset` in this tree. Gives `Ready` once for each role.
    fn poll(self: Pin<&mut Self>, offset: u32, turn: &mut Turn<'_, '_>) -> Poll<()>;

    fn finish(self: Pin<&mut Self>) -> Outcome<Self::Output, Self::Error>;
}

/// The endpoints that have yet to be handed out.
pub struct Cast<P>(pub(super) Ports<P>);

/// What one poll of one role needs.
pub struct Turn<'a, 'w> {
    pub(super) cx: &'a mut Context<'w>,
    pub(super) session: &'a Session,
    pub(super) role: RoleId,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Fresh,
    Local,
    Shared,
}

pin_project! {
    #[must_use = "no role runs until this is awaited"]
    pub struct Run<P, R> {
        #[pin]
        roles: R,
        cast: Cast<P>,
        inbox: Arc<Inbox>,
        wakers: Box<[Waker]>,
        unfinished: u32,
        phase: Phase,
    }
}

impl<P: Protocol, R: Roles<P>> Run<P, R> {
    pub(super) fn new(roles: R) -> Self {
        const { assert!(R::COUNT as usize == P::SHAPE.roles.len(), "one task for each role") };
        let inbox = Inbox::new();
        let wakers: Box<[Waker]> = (0..R::COUNT).map(|task| inbox.waker(TaskId(task))).collect();
        let cast = Cast(Ports::new(Session::local(P::SHAPE, wakers[0].clone())));
        Self { roles, cast, inbox, wakers, unfinished: R::COUNT, phase: Phase::Fresh }
    }
}

impl<P: Protocol, R: Roles<P>> Future for Run<P, R> {
    type Output = Result<R::Output, R::Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let hub = this.cast.0.hub().clone();
        let session = &hub.session;

        // The mail comes first: it may be the news that the session is shared.
        this.inbox.deliver(&session.ready);
        let entered = session.mode.enter();
        if *this.phase == Phase::Fresh {
            *this.phase = Phase::Local;
            session.ready.push_all();
            this.roles.as_mut().start(this.cast);
        } else if *this.phase == Phase::Local && entered.is_none() {
            // Nobody reads the plain records any more, so each role must park afresh.
            *this.phase = Phase::Shared;
            session.ready.push_all();
        }

        while let Some(task) = session.ready.pop() {
            let waker = &this.wakers[task.0 as usize];
            session.ready.set_running(task, waker);
            let mut turn = Turn { cx: &mut Context::from_waker(waker), session, role: RoleId(task.0) };
            if this.roles.as_mut().poll(task.0, &mut turn).is_ready() {
                *this.unfinished -= 1;
            }
            // A role that is out of fuel wakes itself, so this is also how a hot loop yields.
            if this.inbox.has_mail() {
                break;
            }
        }

        drop(entered);
        if *this.phase == Phase::Local && session.mode.is_shared() {
            fence(SeqCst);
            hub.drain_all();
        }
        if *this.unfinished == 0 {
            return Poll::Ready(conclude(this.roles.finish()));
        }
        this.inbox.subscribe(cx.waker());
        Poll::Pending
    }
}
