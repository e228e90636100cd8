//! Who waits, who has left, and whom to wake. Nothing here depends on the message type.
//!
//! A waiter leaves a ticket on a [`Cursor`], and then looks whether its peer has left. A role that leaves says so, and
//! then takes the tickets. Both write to the cursor, so one of them sees the other.

mod mode;
mod ready;
mod waiter;
mod wire;

use std::task::Waker;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{ReadyQueue, TaskId};
pub(crate) use wire::{Count, Cursor, Waiting, Wire};

use crate::error::Error;
use crate::shape::{LinkId, RoleId, Shape};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicU32};
use waiter::Waiter;

/// "No such id", in a word that otherwise holds one.
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Departure {
    Finished,
    Failed,
}

/// A role's place in the order of failures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(u32);

struct Seat {
    /// The role has made its last use of a link.
    left: AtomicBool,
    rank: AtomicU32,
    waiter: Waiter,
}

pub struct Session {
    pub(crate) mode: Mode,
    pub(crate) ready: ReadyQueue,
    /// One for each link of the shape.
    pub(crate) wires: Box<[Wire]>,
    shape: &'static Shape,
    seats: Box<[Seat]>,
    /// The role that aborted the session.
    culprit: AtomicU32,
    failures: AtomicU32,
}

impl Session {
    /// A session whose roles may be anywhere.
    pub(crate) fn shared(shape: &'static Shape) -> Self {
        Self::new(shape, Mode::shared(), ReadyQueue::new(0))
    }

    /// A session whose roles start inside the `run` that `runner` wakes.
    pub(crate) fn local(shape: &'static Shape, runner: Waker) -> Self {
        Self::new(shape, Mode::local(runner), ReadyQueue::new(shape.roles.len()))
    }

    fn new(shape: &'static Shape, mode: Mode, ready: ReadyQueue) -> Self {
        let seat =
            |_| Seat { left: AtomicBool::new(false), rank: AtomicU32::new(NONE), waiter: Waiter::default() };
        let (seats, wires) =
            (shape.roles.iter().map(seat).collect(), shape.links.iter().map(|_| Wire::new()).collect());
        Self { mode, ready, wires, shape, seats, culprit: AtomicU32::new(NONE), failures: AtomicU32::new(0) }
    }

    #[inline]
    pub(crate) fn has_left(&self, role: RoleId) -> bool {
        self.seats[role.index()].left.load(Acquire)
    }

    /// Whether waiting for `peer` would be in vain.
    #[inline]
    pub(crate) fn is_cut_off(&self, peer: RoleId) -> bool {
        self.culprit.load(Acquire) != NONE || self.has_left(peer)
    }

    /// The role that aborted the session.
    pub(crate) fn culprit(&self) -> Option<RoleId> {
        Some(RoleId(self.culprit.load(Acquire))).filter(|role| role.0 != NONE)
    }

    /// Blames the role that aborted the session, or `suspect` if none has.
    pub(crate) fn peer_gone(&self, suspect: RoleId) -> Error {
        Error::PeerGone { role: self.shape.role_name(self.culprit().unwrap_or(suspect)) }
    }

    /// Has the running task resumed when the cursor moves. Needs local access.
    #[inline(always)]
    pub(crate) fn park_locally(&self, cursor: &Cursor) {
        cursor.park(self.ready.running());
    }

    /// Has `waker` woken when the cursor moves on from `count`. False if it already has.
    #[inline]
    pub(crate) fn watch(&self, role: RoleId, cursor: &Cursor, count: Count, waker: &Waker) -> bool {
        cursor.watch(count, self.seats[role.index()].waiter.register(waker))
    }

    /// `role` is the one that can wait for the cursor that gave `waiting`.
    #[inline(always)]
    pub(crate) fn wake(&self, role: RoleId, waiting: Waiting) {
        match waiting {
            Waiting::Nobody => {}
            Waiting::Task(task) => self.ready.hand_over(task),
            Waiting::Role(ticket) => self.seats[role.index()].waiter.wake(ticket),
        }
    }

    /// Wakes whoever waits on a link for `mover`, which is one of its roles.
    fn interrupt(&self, link: LinkId, mover: RoleId, access: Access) {
        let (wire, ends) = (&self.wires[link.index()], self.shape.links[link.index()]);
        let (cursor, waiter) =
            if ends.from == mover { (&wire.pushed, ends.to) } else { (&wire.popped, ends.from) };
        self.wake(waiter, cursor.interrupt(access));
    }

    /// Only the role's own port calls this, once it has made its last use of a link.
    pub(crate) fn leave(&self, role: RoleId, departure: Departure) {
        if departure == Departure::Failed {
            self.abort(role);
        }
        let access = self.mode.access();
        self.seats[role.index()].left.store(true, Release);
        self.shape.roles[role.index()].links.iter().for_each(|&link| self.interrupt(link, role, access));
    }

    /// Notes that a role's code failed, which aborts the session unless the role had finished.
    #[cold]
    pub(crate) fn report_failure(&self, role: RoleId) -> Rank {
        if !self.has_left(role) {
            self.abort(role);
        }
        self.rank(role)
    }

    #[cold]
    pub(crate) fn abort(&self, role: RoleId) {
        // Ranked before anyone can see the abort, so ahead of the failures that it causes.
        self.rank(role);
        self.mode.share();
        if self.culprit.compare_exchange(NONE, role.0, AcqRel, Acquire).is_ok() {
            for (ends, link) in self.shape.links.iter().zip((0..).map(LinkId)) {
                self.interrupt(link, ends.from, Access::Shared);
                self.interrupt(link, ends.to, Access::Shared);
            }
        }
    }

    fn rank(&self, role: RoleId) -> Rank {
        let now = self.failures.fetch_add(1, Relaxed);
        let earlier = self.seats[role.index()].rank.compare_exchange(NONE, now, Relaxed, Relaxed);
        Rank(earlier.err().unwrap_or(now))
    }
}
