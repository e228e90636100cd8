//! Runs all the members of a fixed family as one role of `run` or `run_blocking`.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::thread::{Builder, scope};

use super::inbox::Inbox;
use super::outcome::{Outcome, gather, record_member_outcome};
use crate::base::coop;
use crate::base::sync::Arc;
use crate::endpoint::Endpoint;
use crate::family::{MemberScheduler, MemberSlotId};
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, StateId};
use crate::session::Session;
use crate::typed::State;
use crate::wake::TaskId;

/// How many members are polled before the session's other roles get a turn.
const ROUND: u32 = 32;

/// The endpoints of all the members of a fixed family, whose first state is `S`.
pub struct MemberEndpoints<S: State> {
    pub(super) session: Arc<Session<S::Protocol>>,
    pub(super) role: RoleId,
    pub(super) endpoints: Vec<Endpoint<S::Protocol>>,
    start: PhantomData<fn() -> S>,
}

impl<S: State> State for MemberEndpoints<S> {
    type Protocol = S::Protocol;
    const ID: StateId = S::ID;

    /// Exchanges the one endpoint that a new session has for the whole family for an endpoint for each member.
    fn wrap(mut family: Endpoint<S::Protocol>) -> Self {
        let (session, role) = (family.port.close_for_members(), family.port.role());
        Self { endpoints: members(&session, role), session, role, start: PhantomData }
    }
}

/// Makes the endpoint of each member of a fixed family. It is called once, after `Port::close_for_members` has closed
/// the endpoint that stood for the whole family.
pub(crate) fn members<P: Protocol>(session: &Arc<Session<P>>, role: RoleId) -> Vec<Endpoint<P>> {
    let member =
        |slot| Endpoint::new(Port::for_member(session.clone(), role, MemberSlotId(slot), StateId::UNTRACKED));
    (0..session.family(role).size).map(member).collect()
}

/// The typed endpoint of each member of a fixed family, in its first state, as the generated `open` returns them.
pub fn member_starts<S: State>(family: Endpoint<S::Protocol>) -> Vec<S> {
    MemberEndpoints::<S>::wrap(family).endpoints.into_iter().map(S::wrap).collect()
}

/// Turns the user's closure for one member into a role of `run` that polls all the members of a fixed family.
pub fn family_task<S, F, Fut, T, E>(
    mut member: F,
) -> impl FnOnce(MemberEndpoints<S>) -> MemberTasks<S::Protocol, Fut, T, E>
where
    S: State,
    F: FnMut(S) -> Fut,
    Fut: Future<Output = Result<T, E>>,
{
    move |MemberEndpoints { session, role, endpoints, .. }| {
        let inbox = Inbox::new();
        let start = |(slot, endpoint)| match catch_unwind(AssertUnwindSafe(|| member(S::wrap(endpoint)))) {
            Ok(future) => Progress::Running(Box::pin(future), inbox.waker(TaskId(slot))),
            Err(panic) => {
                Progress::Over(record_member_outcome(Err(panic), &session, role, MemberSlotId(slot)))
            }
        };
        let members: Vec<_> = (0..).zip(endpoints).map(start).collect();
        let unfinished = members.iter().filter(|member| matches!(member, Progress::Running(..))).count();
        session.family(role).scheduler.ready.push_all();
        MemberTasks { session, role, members, unfinished, inbox, is_subscribed: false, was_local: false }
    }
}

enum Progress<Fut, T, E> {
    Running(Pin<Box<Fut>>, Waker),
    Over(Outcome<T, E>),
    Dropping,
}

/// The future that runs a fixed family's members inside `run`. It polls only the members that have been woken.
#[must_use = "no member runs until this is awaited"]
pub struct MemberTasks<P: Protocol, Fut, T, E> {
    session: Arc<Session<P>>,
    role: RoleId,
    members: Vec<Progress<Fut, T, E>>,
    unfinished: usize,
    inbox: std::sync::Arc<Inbox>,
    /// Whether `inbox` already holds the waker of the task that polls this future.
    is_subscribed: bool,
    /// Whether, at the last poll, all the session's roles were inside one `run`. If so, a waiting member may have
    /// registered only its task number, and no waker.
    was_local: bool,
}

impl<P: Protocol, Fut, T, E> Unpin for MemberTasks<P, Fut, T, E> {}

impl<P: Protocol, Fut: Future<Output = Result<T, E>>, T, E> MemberTasks<P, Fut, T, E> {
    #[inline(always)]
    fn scheduler(&self) -> &MemberScheduler {
        &self.session.family(self.role).scheduler
    }

    /// Queues the members that have been woken. Tells whether `run` is polling this future directly and holds all the
    /// session's roles, so that a waiting member can register its task number instead of a waker.
    fn begin_turn(&mut self, waker: &Waker) -> bool {
        let (session, scheduler) = (&*self.session, &self.session.family(self.role).scheduler);
        let is_local = session.mode.is_local() && session.ready.is_running_task(waker);
        if is_local {
            scheduler.set_parent_task(session.ready.running());
        } else if self.was_local {
            scheduler.ready.push_all();
        }
        self.was_local = is_local;
        if self.inbox.has_woken() {
            self.inbox.deliver(&scheduler.ready);
            self.is_subscribed = false;
        }
        is_local
    }

    fn resume(&mut self, task @ TaskId(slot): TaskId, is_local: bool) {
        let member = &mut self.members[slot as usize];
        let Progress::Running(future, waker) = member else { return };
        if is_local {
            self.session.family(self.role).scheduler.ready.set_running(task, waker);
        }
        let caught =
            match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(&mut Context::from_waker(waker)))) {
                Ok(Poll::Pending) => return,
                Ok(Poll::Ready(result)) => Ok(result),
                Err(panic) => Err(panic),
            };
        self.session.family(self.role).scheduler.ready.forget_waker();
        // Drop the finished future now, because it may still hold the member's endpoint.
        let finished = std::mem::replace(member, Progress::Dropping);
        let dropped = catch_unwind(AssertUnwindSafe(|| drop(finished)));
        let caught = caught.and_then(|result| dropped.map(|()| result));
        *member = Progress::Over(record_member_outcome(caught, &self.session, self.role, MemberSlotId(slot)));
        self.unfinished -= 1;
    }
}

impl<P: Protocol, Fut: Future<Output = Result<T, E>>, T, E> Future for MemberTasks<P, Fut, T, E> {
    type Output = Result<Vec<T>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let is_local = this.begin_turn(cx.waker());
        for _ in 0..ROUND {
            if this.unfinished == 0 {
                let over = |member| if let Progress::Over(outcome) = member { Some(outcome) } else { None };
                return Poll::Ready(gather(this.members.drain(..).filter_map(over)));
            }
            let Some(task) = this.scheduler().ready.pop() else {
                if !std::mem::replace(&mut this.is_subscribed, is_local) {
                    this.inbox.subscribe(cx.waker());
                }
                return Poll::Pending;
            };
            this.resume(task, is_local);
            // If the capacity that the members share is full, the next member's send would wait too, so let the
            // receiver drain the queue first.
            if this.scheduler().take_pool_full() || !coop::has_budget() {
                break;
            }
        }
        if is_local {
            this.session.ready.push(this.scheduler().parent_task())
        } else {
            cx.waker().wake_by_ref()
        }
        Poll::Pending
    }
}

/// Turns the user's closure for one member into a role of `run_blocking` that gives each member a scoped thread.
pub fn family_thread<S, F, T: Send, E: Send>(
    member: F,
) -> impl FnOnce(MemberEndpoints<S>) -> Result<Vec<T>, E> + Send
where
    S: State<Protocol: Send>,
    F: Fn(S) -> Result<T, E> + Send + Sync,
{
    move |MemberEndpoints { session, role, endpoints, .. }| {
        let (member, session, name) = (&member, &*session, S::Protocol::SHAPE.role_name(role));
        let record = |slot, caught| record_member_outcome(caught, session, role, MemberSlotId(slot));
        scope(|scope| {
            let spawn = |(slot, endpoint)| {
                let run_member =
                    move || record(slot, catch_unwind(AssertUnwindSafe(|| member(S::wrap(endpoint)))));
                Builder::new().name(format!("{name}[{slot}]")).spawn_scoped(scope, run_member)
            };
            let threads: Vec<_> = (0..).zip(endpoints).map(spawn).collect();
            gather((0..).zip(threads).map(|(slot, spawned)| {
                let joined = match spawned {
                    Ok(thread) => thread.join(),
                    Err(error) => catch_unwind(AssertUnwindSafe(|| {
                        panic!("cannot start a thread for `{name}[{slot}]`: {error}")
                    })),
                };
                joined.unwrap_or_else(|panic| record(slot, Err(panic)))
            }))
        })
    }
}
