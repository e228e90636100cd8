//! All that the roles of one session share in this process: the queues, who has left, and whom to wake.
//!
//! A waiting role registers on a queue's count of pushes or pops (a [`Cursor`]), and then checks whether its peer has
//! left. A leaving role records that it has left, and then takes the waiters from its cursors. Both write to the
//! cursor, so at least one of them sees the other.

pub(crate) mod carrier;
mod families;
mod inspect;
pub(crate) mod remote_members;
mod replies;
mod successor;
mod tokens;

use std::sync::OnceLock;
use std::task::Waker;

use remote_members::RemoteMembers;

use crate::base::blocking::{BodyThread, TasksAtOpen};
use crate::base::inline_list::InlineList;
use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::base::sync::{Arc, AtomicBool, AtomicU32, Mutex, RwLock};
use crate::diagnose::Registration;
use crate::error::cause::{Cause, Reason};
use crate::family::Family;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};
use crate::queue::links::Queues;
use crate::queue::{Count, Cursor, QueueAccess, Waiting};
use crate::session::carrier::{Carrier, Departure, Disconnect, Retry};
use crate::token::Tokens;
use crate::trace::SessionId;
use crate::wake::{Access, Mode, NONE, ReadyTasks, Waiter, WakerSlot};

/// When a role failed, relative to the session's other failures. Earlier is less.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FailureOrder(u32);

/// The state of one role that the session's other roles can see.
struct RoleStatus {
    /// Whether the role has ended or failed, and so will not use its links again.
    left: AtomicBool,
    /// Whether the role left because it is certain to fail. It is set before `left`.
    is_failing: AtomicBool,
    cause: OnceLock<Cause>,
    body_thread: BodyThread,
    failure_order: AtomicU32,
    /// The role's state at the moment when a helper gave the borrowed endpoint back, kept until the helper's caller
    /// resumes from it. Otherwise [`StateId::LENT`].
    returned: AtomicU32,
    waiter: Waiter,
}

pub struct Session<P: Protocol> {
    /// This comes first, so that a report can no longer read the session by the time that the rest is dropped.
    pub(crate) registration: Registration,
    pub(crate) mode: Mode,
    pub(crate) ready: ReadyTasks,
    pub(crate) queues: Queues<P>,
    /// A linked list of the session's families. A family keeps its links' messages itself, so those links' `queues`
    /// stay empty.
    families: Option<Box<Family<P>>>,
    /// `None` in a session that has no token.
    tokens: Option<Arc<Tokens>>,
    /// The connections to other processes, in a session that has a server.
    remote_members: Option<RemoteMembers<P>>,
    /// The session that a supervisor last opened in this one's place.
    successor: RwLock<Option<Arc<Self>>>,
    /// In a remote session, the connection to the peers in other processes. It carries every message, so `queues` stay
    /// empty.
    pub(crate) network: Option<Mutex<Box<dyn Carrier<P> + Send>>>,
    /// Keeps a message from being popped by two threads. It is held to discard a message that its receiver will never
    /// take, and by a receiver while it inspects a rendezvous message that the sender could withdraw.
    pub(crate) draining: Mutex<()>,
    pub(crate) id: SessionId,
    roles: InlineList<RoleStatus, 2>,
    /// The role that aborted the session, or [`NONE`].
    culprit: AtomicU32,
    failures: AtomicU32,
    /// Whether `run`, `run_blocking` or `spawn` collects the roles' results, and so must report the error that came
    /// first.
    collects_results: AtomicBool,
    pub(crate) tasks_at_open: TasksAtOpen,
}

impl<P: Protocol> Session<P> {
    /// A session whose roles may run on any thread.
    #[inline(always)]
    pub(crate) fn shared() -> Self {
        Self::new(Mode::shared(), ReadyTasks::new(0))
    }

    /// A session whose roles all start inside one `run` future. `runner` wakes that future.
    #[inline(always)]
    pub(crate) fn local(runner: Waker) -> Self {
        Self::new(Mode::local(runner), ReadyTasks::new(P::SHAPE.roles.len()))
    }

    #[inline(always)]
    fn new(mode: Mode, ready: ReadyTasks) -> Self {
        #[cfg(all(feature = "tokio", not(loom)))]
        crate::base::determinism::reset_for_a_new_runtime();
        let status = || RoleStatus {
            left: AtomicBool::new(false),
            is_failing: AtomicBool::new(false),
            cause: OnceLock::new(),
            body_thread: BodyThread::default(),
            failure_order: AtomicU32::new(NONE),
            returned: AtomicU32::new(StateId::LENT.0),
            waiter: Waiter::default(),
        };
        Self {
            registration: Registration::new(),
            mode,
            ready,
            queues: Queues::new(),
            families: None,
            tokens: if const { P::SHAPE.tokens.is_empty() } {
                None
            } else {
                Some(Arc::new(Tokens::new(P::SHAPE)))
            },
            remote_members: None,
            successor: RwLock::new(None),
            network: None,
            draining: Mutex::new(()),
            id: SessionId::fresh(),
            roles: InlineList::new(P::SHAPE.roles.len(), status),
            culprit: AtomicU32::new(NONE),
            failures: AtomicU32::new(0),
            collects_results: AtomicBool::new(false),
            tasks_at_open: TasksAtOpen::now(),
        }
    }

    #[inline]
    pub(crate) fn collecting_results(self) -> Self {
        self.collect_results();
        self
    }

    #[inline]
    pub(crate) fn collect_results(&self) {
        self.collects_results.store(true, Relaxed);
    }

    pub(crate) fn collects_results(&self) -> bool {
        self.collects_results.load(Relaxed)
    }

    #[inline]
    pub(crate) fn body_thread(&self, role: RoleId) -> &BodyThread {
        &self.roles[role.index()].body_thread
    }

    /// How a send or a receive must synchronise on the queues now, which depends on whether one `run` future polls all
    /// the roles. The answer is stale once any of the user's code has run.
    #[inline(always)]
    pub(crate) fn queue_access(&self) -> QueueAccess {
        if self.mode.was_never_local() {
            return QueueAccess::CrossThread;
        }
        if self.mode.access() == Access::Local { QueueAccess::Local } else { QueueAccess::Shared }
    }

    #[inline(always)]
    pub(crate) fn has_left(&self, role: RoleId) -> bool {
        self.roles[role.index()].left.load(Acquire)
    }

    /// Why waiting for `peer` would be in vain: the peer has left, or the session has aborted. `None` if neither is so.
    #[inline]
    pub(crate) fn disconnect(&self, peer: RoleId) -> Option<Disconnect> {
        // Read `has_left` before `culprit`, since a role that fails aborts the session before it leaves.
        let has_left = self.has_left(peer);
        if self.culprit().is_some() {
            Some(Disconnect::Aborted)
        } else {
            has_left.then_some(Disconnect::Ended)
        }
    }

    /// Aborts the session and gives `Aborted` if `peer`, which the calling role needs, has left because it is certain
    /// to fail. Otherwise gives `disconnect` back.
    #[cold]
    pub(crate) fn abort_if_failing(&self, peer: RoleId, disconnect: Disconnect) -> Disconnect {
        if disconnect == Disconnect::Ended && self.roles[peer.index()].is_failing.load(Relaxed) {
            self.abort(peer);
            return Disconnect::Aborted;
        }
        disconnect
    }

    /// The shared record of why `role` failed. It is empty until the role fails.
    pub(crate) fn cause(&self, role: RoleId) -> &Cause {
        self.roles[role.index()].cause.get_or_init(Cause::default)
    }

    /// The role that aborted the session.
    #[inline]
    pub(crate) fn culprit(&self) -> Option<RoleId> {
        Some(RoleId(self.culprit.load(Acquire))).filter(|role| role.0 != NONE)
    }

    /// Schedules the running task to be polled again, after the other tasks that are ready.
    #[cold]
    pub(crate) fn resume(&self, waker: &Waker) {
        if self.mode.is_local() && self.ready.is_running_task(waker) {
            return self.ready.push(self.ready.running());
        }
        waker.wake_by_ref();
    }

    /// Registers the running task of `run` to be polled again at the next push or pop that `cursor` counts. The caller
    /// must have [`Access::Local`].
    #[inline(always)]
    pub(crate) fn park_locally(&self, cursor: &Cursor) {
        cursor.park(self.ready.running());
    }

    /// Registers `role` to be woken when `cursor`, the count of `peer`'s pushes or pops, advances past `count`, or when
    /// the peer leaves or the session aborts.
    #[inline]
    pub(crate) fn watch(
        &self,
        role: RoleId,
        peer: RoleId,
        cursor: &Cursor,
        count: Count,
        waker: &Waker,
    ) -> Retry {
        if self.mode.is_local() && self.ready.is_running_task(waker) {
            self.park_locally(cursor);
            return Retry::WhenWoken;
        }
        self.mode.share();
        let is_settled = self.mode.is_settled();
        match cursor.watch(count, self.roles[role.index()].waiter.register(waker))
            && self.disconnect(peer).is_none()
        {
            false => Retry::Now,
            true if is_settled => Retry::WhenWoken,
            // The peer may be in the middle of a send or a receive inside `run` that uses plain stores, and would then
            // miss the waker that was just registered.
            true => Retry::Shortly,
        }
    }

    /// Registers `role` to be woken when `peer` pushes or pops past `count`, as [`Self::watch`] does, but skips the
    /// work if the same waker is still registered. That is common when a role waits on several links.
    #[inline]
    pub(crate) fn keep_watching(
        &self,
        role: RoleId,
        peer: RoleId,
        cursor: &Cursor,
        count: Count,
        waker: &Waker,
    ) -> Retry {
        let is_watched = self.mode.is_settled()
            && self.roles[role.index()].waiter.is_usual(waker)
            && cursor.is_watched(count, WakerSlot::Usual);
        if is_watched { Retry::WhenWoken } else { self.watch(role, peer, cursor, count, waker) }
    }

    /// Registers `role` to be woken when `peer` pushes or pops past `count`, in a session that was not started by
    /// `run`. Tells whether the role may now sleep.
    #[inline(always)]
    pub(crate) fn watch_cross_thread(
        &self,
        role: RoleId,
        peer: RoleId,
        cursor: &Cursor,
        count: Count,
        waker: &Waker,
    ) -> bool {
        cursor.keep_watching(count, &self.roles[role.index()].waiter, waker)
            && self.disconnect(peer).is_none()
    }

    /// Wakes whoever was waiting for a push or a pop on a queue. `role` is the role at the queue's other end, the only
    /// one that can have waited.
    #[inline(always)]
    pub(crate) fn wake(&self, role: RoleId, waiting: Waiting) {
        match waiting {
            Waiting::Nobody => {}
            Waiting::Task(task) => self.ready.wake(task),
            Waiting::Role(waker_slot) => self.roles[role.index()].waiter.wake(waker_slot),
        }
    }

    /// Wakes the role that waits on `link` for `mover`, which is the role at the link's other end.
    #[inline]
    fn interrupt(&self, link: LinkId, mover: RoleId, access: Access) {
        let (queue, ends) = (self.queues.of(link), P::SHAPE.link(link));
        let (cursor, waiter) =
            if ends.from == mover { (&queue.pushed, ends.to) } else { (&queue.popped, ends.from) };
        self.wake(waiter, cursor.interrupt(access));
    }

    /// Records that `role` will not use its links again, and wakes its peers. Only the role's own endpoint calls this.
    pub(crate) fn leave(&self, role: RoleId, departure: Departure) {
        match departure {
            Departure::Failed => self.abort(role),
            Departure::Failing => {
                self.roles[role.index()].is_failing.store(true, Relaxed);
                // Switch to thread-safe operations, because the fast paths inside `run` do not check for a peer that is
                // certain to fail.
                self.mode.share();
            }
            Departure::Ended | Departure::Left => {}
        }
        let access = self.mode.access();
        self.roles[role.index()].left.store(true, Release);
        P::SHAPE.roles[role.index()].links.iter().for_each(|&link| self.interrupt(link, role, access));
    }

    /// Stores the role's state when a helper gives its borrowed endpoint back, for the helper's caller to resume from.
    #[inline]
    pub(crate) fn give_back(&self, role: RoleId, state: StateId) {
        self.roles[role.index()].returned.store(state.0, Release);
    }

    /// Takes the role's state that a helper stored when it gave its borrowed endpoint back. Gives [`StateId::LENT`] if
    /// none is stored.
    #[inline]
    pub(crate) fn take_back(&self, role: RoleId) -> StateId {
        StateId(self.roles[role.index()].returned.swap(StateId::LENT.0, AcqRel))
    }

    /// Records that a role's code failed, and gives its place in the order of failures. That aborts the session, unless
    /// the role had ended or may leave.
    #[cold]
    pub(crate) fn report_failure(&self, role: RoleId) -> FailureOrder {
        if !self.has_left(role) && !P::SHAPE.may_leave(role) && !Self::is_family(role) {
            self.abort(role);
        }
        self.failure_order(role)
    }

    /// Handles the failure of a role, or of the `member` of a fixed family, that had already ended. With `fail_fast`
    /// that aborts the session. Without it no role is told, so a report is the only place that shows it.
    #[cold]
    pub(crate) fn fail_after_end(&self, role: RoleId, member: Option<usize>, reason: Reason) {
        if P::SHAPE.aborts_after_end(role) {
            self.abort(role);
        } else if !P::SHAPE.may_leave(role) && self.culprit().is_none() {
            self.registration.failed_after_end(role, member, reason);
        }
    }

    #[cold]
    pub(crate) fn abort(&self, role: RoleId) {
        // Record this failure's order before anyone can see the abort, so that it precedes the failures that the abort
        // causes.
        self.failure_order(role);
        self.mode.share();
        let is_first = self.culprit.compare_exchange(NONE, role.0, AcqRel, Acquire).is_ok();
        // Every role that fails does this, so that the watches are set by the time that any of them returns.
        self.abort_tokens();
        if is_first {
            for link in P::SHAPE.link_ids() {
                self.interrupt(link, P::SHAPE.link(link).from, Access::Shared);
                self.interrupt(link, P::SHAPE.link(link).to, Access::Shared);
            }
            self.interrupt_families();
        }
    }

    /// Whether a failure of `role` has been recorded.
    #[inline]
    pub(crate) fn has_failed(&self, role: RoleId) -> bool {
        self.roles[role.index()].failure_order.load(Relaxed) != NONE
    }

    fn failure_order(&self, role: RoleId) -> FailureOrder {
        let now = self.failures.fetch_add(1, Relaxed);
        let earlier = self.roles[role.index()].failure_order.compare_exchange(NONE, now, Relaxed, Relaxed);
        FailureOrder(earlier.err().unwrap_or(now))
    }
}
