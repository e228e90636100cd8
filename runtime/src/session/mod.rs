//! All that the roles of one session share in this process: the queues, who has left, and whom to wake.
//!
//! A waiter leaves a ticket on a [`Cursor`], and then looks whether its peer has left. A role that leaves says so, and
//! then takes the tickets. Both write to the cursor, so one of them sees the other.

pub(crate) mod carrier;
mod families;
pub(crate) mod remote_members;

use std::sync::OnceLock;
use std::task::Waker;

use families::Families;

use crate::base::blocking::{BodyThread, TasksAtOpen};
use crate::base::inline_list::InlineList;
use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::base::sync::{AtomicBool, AtomicU32, Mutex};
use crate::error::cause::Cause;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};
use crate::queue::{Count, Cursor, QueueAccess, Queues, Waiting};
use crate::session::carrier::{Carrier, Departure, Disconnect, Retry};
use crate::trace::SessionId;
use crate::wake::{Access, Mode, NONE, ReadyTasks, Waiter, WakerSlot};

/// A role's place in the order of failures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FailureOrder(u32);

/// What the others know of one role.
struct RoleStatus {
    /// The role has made its last use of a link.
    left: AtomicBool,
    /// It has left with nothing to do but fail. This is set first.
    is_failing: AtomicBool,
    cause: OnceLock<Cause>,
    body_thread: BodyThread,
    failure_order: AtomicU32,
    /// The state that a loan has given back, and otherwise [`StateId::LENT`].
    returned: AtomicU32,
    waiter: Waiter,
}

pub struct Session<P: Protocol> {
    pub(crate) mode: Mode,
    pub(crate) ready: ReadyTasks,
    pub(crate) queues: Queues<P>,
    /// They carry their own messages, and their queues stay empty.
    families: Families<P>,
    /// Where the other roles are in other processes. It then carries every message, and the queues stay empty.
    pub(crate) network: Option<Mutex<Box<dyn Carrier<P> + Send>>>,
    /// Held by whoever pops a message that its receiver does not get, and by a receiver that tests an offer.
    pub(crate) draining: Mutex<()>,
    pub(crate) id: SessionId,
    roles: InlineList<RoleStatus, 2>,
    /// The role that aborted the session.
    culprit: AtomicU32,
    failures: AtomicU32,
    /// Whether someone gathers the roles' results, and owes its caller the error that came first.
    collects_results: AtomicBool,
    pub(crate) tasks_at_open: TasksAtOpen,
}

impl<P: Protocol> Session<P> {
    /// A session whose roles may be anywhere.
    #[inline(always)]
    pub(crate) fn shared() -> Self {
        Self::new(Mode::shared(), ReadyTasks::new(0))
    }

    /// A session whose roles start inside the `run` that `runner` wakes.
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
            mode,
            ready,
            queues: Queues::new(),
            families: Families::none(),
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

    /// How an operation uses the queues. Stale once any code of the user's has run.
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

    /// Why waiting for `peer` would be in vain.
    #[inline]
    pub(crate) fn disconnect(&self, peer: RoleId) -> Option<Disconnect> {
        // In this order, since a role that fails aborts the session before it leaves.
        let has_left = self.has_left(peer);
        if self.culprit().is_some() {
            Some(Disconnect::Aborted)
        } else {
            has_left.then_some(Disconnect::Ended)
        }
    }

    /// For a role that needs `peer` and finds this cut. If the peer is doomed, that aborts the session.
    #[cold]
    pub(crate) fn abort_if_failing(&self, peer: RoleId, disconnect: Disconnect) -> Disconnect {
        if disconnect == Disconnect::Ended && self.roles[peer.index()].is_failing.load(Relaxed) {
            self.abort(peer);
            return Disconnect::Aborted;
        }
        disconnect
    }

    /// Why the role has failed, if it has.
    pub(crate) fn cause(&self, role: RoleId) -> &Cause {
        self.roles[role.index()].cause.get_or_init(Cause::default)
    }

    /// The role that aborted the session.
    #[inline]
    pub(crate) fn culprit(&self) -> Option<RoleId> {
        Some(RoleId(self.culprit.load(Acquire))).filter(|role| role.0 != NONE)
    }

    /// Has the running task polled again, after the others that are ready.
    #[cold]
    pub(crate) fn resume(&self, waker: &Waker) {
        if self.mode.is_local() && self.ready.is_running_task(waker) {
            return self.ready.push(self.ready.running());
        }
        waker.wake_by_ref();
    }

    /// Has the running task resumed when the cursor moves. Needs local access.
    #[inline(always)]
    pub(crate) fn park_locally(&self, cursor: &Cursor) {
        cursor.park(self.ready.running());
    }

    /// Has `role` resumed when the cursor, which `peer` owns, moves on from `count`, or when the link is cut.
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
            // The peer may still be in a local operation, which does not see the ticket.
            true => Retry::Shortly,
        }
    }

    /// [`Self::watch`] for a wait on several links, whose last round may have left its ticket on this one.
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

    /// [`Self::keep_watching`] in a session that was never local. Tells whether the role may now sleep.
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

    /// `role` is the one that can wait for the cursor that gave `waiting`.
    #[inline(always)]
    pub(crate) fn wake(&self, role: RoleId, waiting: Waiting) {
        match waiting {
            Waiting::Nobody => {}
            Waiting::Task(task) => self.ready.wake(task),
            Waiting::Role(waker_slot) => self.roles[role.index()].waiter.wake(waker_slot),
        }
    }

    /// Wakes whoever waits on a link for `mover`, which is one of its roles.
    #[inline]
    fn interrupt(&self, link: LinkId, mover: RoleId, access: Access) {
        let (queue, ends) = (self.queues.of(link), P::SHAPE.link(link));
        let (cursor, waiter) =
            if ends.from == mover { (&queue.pushed, ends.to) } else { (&queue.popped, ends.from) };
        self.wake(waiter, cursor.interrupt(access));
    }

    /// Only the role's own port calls this, once it has made its last use of a link.
    pub(crate) fn leave(&self, role: RoleId, departure: Departure) {
        match departure {
            Departure::Failed => self.abort(role),
            Departure::Failing => {
                self.roles[role.index()].is_failing.store(true, Relaxed);
                // The local path does not look for a peer that has left.
                self.mode.share();
            }
            Departure::Ended | Departure::Left => {}
        }
        let access = self.mode.access();
        self.roles[role.index()].left.store(true, Release);
        P::SHAPE.roles[role.index()].links.iter().for_each(|&link| self.interrupt(link, role, access));
    }

    /// Only a loan of the role's port calls this, as its last act.
    #[inline]
    pub(crate) fn give_back(&self, role: RoleId, state: StateId) {
        self.roles[role.index()].returned.store(state.0, Release);
    }

    /// Gives what [`Self::give_back`] left to one caller, and [`StateId::LENT`] to any other.
    #[inline]
    pub(crate) fn take_back(&self, role: RoleId) -> StateId {
        StateId(self.roles[role.index()].returned.swap(StateId::LENT.0, AcqRel))
    }

    /// Notes that a role's code failed, which aborts the session unless the role had ended or may leave.
    #[cold]
    pub(crate) fn report_failure(&self, role: RoleId) -> FailureOrder {
        if !self.has_left(role) && !P::SHAPE.may_leave(role) && !Self::is_family(role) {
            self.abort(role);
        }
        self.failure_order(role)
    }

    #[cold]
    pub(crate) fn abort(&self, role: RoleId) {
        // Ranked before anyone can see the abort, so ahead of the failures that it causes.
        self.failure_order(role);
        self.mode.share();
        if self.culprit.compare_exchange(NONE, role.0, AcqRel, Acquire).is_ok() {
            for link in P::SHAPE.link_ids() {
                self.interrupt(link, P::SHAPE.link(link).from, Access::Shared);
                self.interrupt(link, P::SHAPE.link(link).to, Access::Shared);
            }
            self.interrupt_families();
        }
    }

    /// Whether any failure of the role has been noted.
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
