//! All that the roles of one session share in this process: the queues, who has left, and whom to wake.
//!
//! A waiter leaves a ticket on a [`Cursor`], and then looks whether its peer has left. A role that leaves says so, and
//! then takes the tickets. Both write to the cursor, so one of them sees the other.

use std::sync::OnceLock;
use std::task::Waker;

use crate::carrier::{Carrier, Cut, Departure, Retry};
use crate::cause::{Cause, Reason};
use crate::family::{Aftermath, Family, SeatId};
use crate::host::{Home, Opening};
use crate::message::Protocol;
use crate::queue::{Count, Cursor, Distance, Queues, Waiting};
use crate::shape::{LinkId, RoleId, Size, StateId};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicU32, Mutex};
use crate::trace::SessionId;
use crate::wake::{Access, Mode, NONE, ReadyTasks, Ticket, Waiter};

/// A role's place in the order of failures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(u32);

/// What the others know of one role.
struct Presence {
    /// The role has made its last use of a link.
    left: AtomicBool,
    /// It has left with nothing to do but fail. This is set first.
    is_doomed: AtomicBool,
    cause: OnceLock<Cause>,
    home: Home,
    rank: AtomicU32,
    /// The state that a loan has given back, and otherwise [`StateId::LENT`].
    returned: AtomicU32,
    waiter: Waiter,
}

pub struct Session<P: Protocol> {
    pub(crate) mode: Mode,
    pub(crate) ready: ReadyTasks,
    pub(crate) queues: Queues<P>,
    /// By role, and empty if there is no family. They carry their own messages, and their queues stay empty.
    families: Box<[Option<Family<P>>]>,
    /// Where the other roles are in other processes. It then carries every message, and the queues stay empty.
    pub(crate) network: Option<Mutex<Box<dyn Carrier<P> + Send>>>,
    /// Held by whoever pops for a receiver that has left.
    pub(crate) draining: Mutex<()>,
    pub(crate) id: SessionId,
    roles: Box<[Presence]>,
    /// The role that aborted the session.
    culprit: AtomicU32,
    failures: AtomicU32,
    /// Whether someone gathers the roles' results, and owes its caller the error that came first.
    is_gathered: AtomicBool,
    pub(crate) opening: Opening,
}

impl<P: Protocol> Session<P> {
    /// A session whose roles may be anywhere.
    pub(crate) fn shared() -> Self {
        Self::new(Mode::shared(), ReadyTasks::new(0))
    }

    /// A session whose roles start inside the `run` that `runner` wakes.
    pub(crate) fn local(runner: Waker) -> Self {
        Self::new(Mode::local(runner), ReadyTasks::new(P::SHAPE.roles.len()))
    }

    #[inline]
    fn new(mode: Mode, ready: ReadyTasks) -> Self {
        let presence = |_| Presence {
            left: AtomicBool::new(false),
            is_doomed: AtomicBool::new(false),
            cause: OnceLock::new(),
            home: Home::default(),
            rank: AtomicU32::new(NONE),
            returned: AtomicU32::new(StateId::LENT.0),
            waiter: Waiter::default(),
        };
        Self {
            mode,
            ready,
            queues: Queues::new(),
            families: Box::default(),
            network: None,
            draining: Mutex::new(()),
            id: SessionId::fresh(),
            roles: P::SHAPE.roles.iter().map(presence).collect(),
            culprit: AtomicU32::new(NONE),
            failures: AtomicU32::new(0),
            is_gathered: AtomicBool::new(false),
            opening: Opening::now(),
        }
    }

    #[inline]
    pub(crate) fn gathered(self) -> Self {
        self.gather();
        self
    }

    #[inline]
    pub(crate) fn gather(&self) {
        self.is_gathered.store(true, Relaxed);
    }

    pub(crate) fn is_gathered(&self) -> bool {
        self.is_gathered.load(Relaxed)
    }

    #[inline]
    pub(crate) fn home(&self, role: RoleId) -> &Home {
        &self.roles[role.index()].home
    }

    /// Makes the families. `sizes` has one number for each of a fixed size, in role order.
    #[inline]
    #[track_caller]
    pub(crate) fn sized(mut self, sizes: &[usize]) -> Self {
        if const { !P::SHAPE.has_families() } {
            return self;
        }
        let (mut sizes, mut families, most) = (sizes.iter(), Vec::new(), P::SHAPE.most_members() as usize);
        for (id, role) in (0..).map(RoleId).zip(P::SHAPE.roles) {
            let mut size = 0;
            if role.size == Size::Fixed {
                size = sizes.next().copied().unwrap_or(0);
                assert!(size > 0, "the family `{}` needs at least one member", role.name);
                assert!(size <= most, "the family `{}` cannot have more than {most} members", role.name);
            }
            families.push((role.size != Size::Single).then(|| Family::new(id, size as u32)));
        }
        self.families = families.into();
        self
    }

    #[inline(always)]
    pub(crate) fn is_family(role: RoleId) -> bool {
        (const { P::SHAPE.has_families() }) && P::SHAPE.size(role) != Size::Single
    }

    #[inline(always)]
    pub(crate) fn family(&self, role: RoleId) -> &Family<P> {
        self.families[role.index()].as_ref().expect("the role is a family")
    }

    /// What a family keeps, to wake a single role by.
    #[inline(always)]
    pub(crate) fn ticket(&self, role: RoleId, waker: &Waker) -> Ticket {
        self.roles[role.index()].waiter.register(waker)
    }

    #[inline(always)]
    pub(crate) fn call(&self, role: RoleId, ticket: Option<Ticket>) {
        self.wake(role, ticket.map_or(Waiting::Nobody, Waiting::Role));
    }

    /// The payloads go last, since a destructor may panic.
    #[cold]
    pub(crate) fn settle(&self, Aftermath { singles, members, unread }: Aftermath<P>) {
        singles.into_iter().for_each(|(role, ticket)| self.call(role, Some(ticket)));
        members.into_iter().for_each(Waker::wake);
        drop(unread);
    }

    /// Tells each family that a single role has left, and gives the messages that will now never be read.
    pub(crate) fn leave_families(&self, role: RoleId) -> Vec<P> {
        let mut unread = Vec::new();
        for family in self.families.iter().flatten() {
            let (mut after, was_needed) = family.lock().lose(role);
            unread.append(&mut after.unread);
            if was_needed {
                self.meet(role, Cut::Ended);
            }
            self.settle(after);
        }
        unread
    }

    /// How an operation uses the queues. Stale once any code of the user's has run.
    #[inline(always)]
    pub(crate) fn distance(&self) -> Distance {
        if self.mode.was_never_local() {
            return Distance::Apart;
        }
        if self.mode.access() == Access::Local { Distance::Local } else { Distance::Shared }
    }

    #[inline]
    pub(crate) fn has_left(&self, role: RoleId) -> bool {
        self.roles[role.index()].left.load(Acquire)
    }

    /// Why waiting for `peer` would be in vain.
    #[inline]
    pub(crate) fn cut(&self, peer: RoleId) -> Option<Cut> {
        // In this order, since a role that fails aborts the session before it leaves.
        let has_left = self.has_left(peer);
        if self.culprit().is_some() { Some(Cut::Aborted) } else { has_left.then_some(Cut::Ended) }
    }

    /// For a role that needs `peer` and finds this cut. If the peer is doomed, that aborts the session.
    #[cold]
    pub(crate) fn meet(&self, peer: RoleId, cut: Cut) -> Cut {
        if cut == Cut::Ended && self.roles[peer.index()].is_doomed.load(Relaxed) {
            self.abort(peer);
            return Cut::Aborted;
        }
        cut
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
        if self.mode.is_local() && self.ready.stands_in_for(waker) {
            self.park_locally(cursor);
            return Retry::WhenWoken;
        }
        self.mode.share();
        let is_settled = self.mode.is_settled();
        match cursor.watch(count, self.roles[role.index()].waiter.register(waker)) && self.cut(peer).is_none()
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
            && cursor.is_watched(count, Ticket::Usual);
        if is_watched { Retry::WhenWoken } else { self.watch(role, peer, cursor, count, waker) }
    }

    /// `role` is the one that can wait for the cursor that gave `waiting`.
    #[inline(always)]
    pub(crate) fn wake(&self, role: RoleId, waiting: Waiting) {
        match waiting {
            Waiting::Nobody => {}
            Waiting::Task(task) => self.ready.hand_over(task),
            Waiting::Role(ticket) => self.roles[role.index()].waiter.wake(ticket),
        }
    }

    /// Wakes whoever waits on a link for `mover`, which is one of its roles.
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
            Departure::Doomed => {
                self.roles[role.index()].is_doomed.store(true, Relaxed);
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
    pub(crate) fn report_failure(&self, role: RoleId) -> Rank {
        if !self.has_left(role) && !P::SHAPE.may_leave(role) && !Self::is_family(role) {
            self.abort(role);
        }
        self.rank(role)
    }

    /// Likewise for a member of a family of a fixed size. The first to fail has the family's own rank.
    #[cold]
    pub(crate) fn report_member_failure(&self, role: RoleId, seat: SeatId, reason: Reason) -> Rank {
        let family = self.family(role);
        let (is_first, has_left) = (family.note_failure(seat), family.lock().seat(seat).has_left);
        if is_first {
            self.cause(role).note(reason);
        }
        if !has_left && !P::SHAPE.may_leave(role) {
            self.abort(role);
        }
        if is_first { self.rank(role) } else { Rank(self.failures.fetch_add(1, Relaxed)) }
    }

    #[cold]
    pub(crate) fn abort(&self, role: RoleId) {
        // Ranked before anyone can see the abort, so ahead of the failures that it causes.
        self.rank(role);
        self.mode.share();
        if self.culprit.compare_exchange(NONE, role.0, AcqRel, Acquire).is_ok() {
            for link in P::SHAPE.link_ids() {
                self.interrupt(link, P::SHAPE.link(link).from, Access::Shared);
                self.interrupt(link, P::SHAPE.link(link).to, Access::Shared);
            }
            for family in self.families.iter().flatten() {
                let after = family.lock().interrupt();
                self.settle(after);
            }
        }
    }

    /// Whether any failure of the role has been noted.
    #[inline]
    pub(crate) fn is_ranked(&self, role: RoleId) -> bool {
        self.roles[role.index()].rank.load(Relaxed) != NONE
    }

    fn rank(&self, role: RoleId) -> Rank {
        let now = self.failures.fetch_add(1, Relaxed);
        let earlier = self.roles[role.index()].rank.compare_exchange(NONE, now, Relaxed, Relaxed);
        Rank(earlier.err().unwrap_or(now))
    }
}
