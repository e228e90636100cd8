//! Who waits, who has left, and whom to wake. Nothing here depends on the message type.
//!
//! Across threads, no wake-up is lost because both sides fence: one changes a link, fences and looks
//! for a waiter, while the other registers, fences and looks at the link again. A fence costs as much
//! as the rest of a message, so [`mode`] lets the roles inside one `run` do without.

mod mode;
mod ready;
mod waiter;
mod wire;

use std::iter::successors;
use std::task::Waker;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{ReadyQueue, TaskId};
pub(crate) use waiter::Waiter;
pub(crate) use wire::{Side, Wire};

use crate::error::Error;
use crate::shape::{LinkId, RoleId, Shape};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use crate::sync::{AtomicBool, AtomicU32, fence};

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
    finished: AtomicBool,
    rank: AtomicU32,
    waiter: Waiter,
    first_link: Option<LinkId>,
}

pub(crate) struct Session {
    shape: &'static Shape,
    seats: Box<[Seat]>,
    wires: Box<[Wire]>,
    /// The role that aborted the session.
    culprit: AtomicU32,
    failures: AtomicU32,
    pub(crate) mode: Mode,
    pub(crate) ready: ReadyQueue,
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
        let seat = |_| Seat {
            finished: AtomicBool::new(false),
            rank: AtomicU32::new(NONE),
            waiter: Waiter::new(),
            first_link: None,
        };
        let mut seats: Box<[Seat]> = shape.roles.iter().map(seat).collect();
        let mut side = |role: RoleId, link| Side::new(role, seats[role.index()].first_link.replace(link));
        let wires = (shape.links.iter().zip((0..).map(LinkId)))
            .map(|(ends, link)| Wire { sender: side(ends.from, link), receiver: side(ends.to, link) })
            .collect();
        let (culprit, failures) = (AtomicU32::new(NONE), AtomicU32::new(0));
        Self { shape, seats, wires, culprit, failures, mode, ready }
    }

    #[inline]
    pub(crate) fn wire(&self, link: LinkId) -> &Wire {
        &self.wires[link.index()]
    }

    /// The end of `link` that is `role`'s, and the other.
    fn sides(&self, link: LinkId, role: RoleId) -> (&Side, &Side) {
        let Wire { sender, receiver } = self.wire(link);
        if self.shape.links[link.index()].from == role { (sender, receiver) } else { (receiver, sender) }
    }

    pub(crate) fn links_of(&self, role: RoleId) -> impl Iterator<Item = LinkId> {
        successors(self.seats[role.index()].first_link, move |&link| self.sides(link, role).0.next)
    }

    /// Whether waiting for the role at `peer` would be in vain.
    #[inline]
    pub(crate) fn is_cut_off(&self, peer: &Side) -> bool {
        self.culprit.load(Acquire) != NONE || peer.holder().is_none()
    }

    /// Blames the role that aborted the session, or `suspect` if none has.
    pub(crate) fn peer_gone(&self, suspect: RoleId) -> Error {
        let role = match self.culprit.load(Acquire) {
            NONE => suspect,
            culprit => RoleId(culprit),
        };
        Error::PeerGone { role: self.shape.role_name(role) }
    }

    #[inline]
    pub(crate) fn waiter(&self, role: RoleId) -> &Waiter {
        &self.seats[role.index()].waiter
    }

    /// Has the running task resumed when the link changes. Needs local access.
    #[inline]
    pub(crate) fn park_locally(&self, side: &Side) {
        side.park(self.ready.running());
    }

    /// Wakes the role at `peer` if it waits on `link`, which has just changed.
    #[inline(always)]
    pub(crate) fn notify(&self, peer: &Side, link: LinkId, access: Access) {
        access.publish();
        self.wake(peer, link, access);
    }

    #[inline(always)]
    fn wake(&self, peer: &Side, link: LinkId, access: Access) {
        if access == Access::Local {
            if let Some(task) = peer.unpark() {
                self.ready.push(task);
            }
        } else if let Some(waiter) = peer.holder().map(|role| self.waiter(role))
            && waiter.link() == Some(link)
        {
            waiter.wake();
        }
    }

    /// Only the role's own port calls this, once it has made its last use of a link.
    pub(crate) fn leave(&self, role: RoleId, departure: Departure) {
        let seat = &self.seats[role.index()];
        match departure {
            Departure::Finished => seat.finished.store(true, Relaxed),
            Departure::Failed => self.abort(role),
        }
        let access = self.mode.access();
        self.links_of(role).for_each(|link| self.sides(link, role).0.vacate());
        access.publish();
        self.links_of(role).for_each(|link| self.wake(self.sides(link, role).1, link, access));
    }

    /// Notes that a role's code failed, which aborts the session unless the role had finished.
    #[cold]
    pub(crate) fn report_failure(&self, role: RoleId) -> Rank {
        if !self.seats[role.index()].finished.load(Relaxed) {
            self.abort(role);
        }
        self.rank(role)
    }

    #[cold]
    pub(crate) fn abort(&self, role: RoleId) {
        // Ranked before anyone can see the abort, so ahead of the failures that it causes.
        self.rank(role);
        let access = self.mode.access();
        if self.culprit.compare_exchange(NONE, role.0, AcqRel, Acquire).is_err() {
            return;
        }
        match access {
            Access::Local => self.ready.push_all(),
            Access::Shared => {
                fence(SeqCst);
                let waiters = self.seats.iter().map(|seat| &seat.waiter);
                waiters.filter(|waiter| waiter.link().is_some()).for_each(Waiter::wake);
            }
        }
    }

    fn rank(&self, role: RoleId) -> Rank {
        let now = self.failures.fetch_add(1, Relaxed);
        let earlier = self.seats[role.index()].rank.compare_exchange(NONE, now, Relaxed, Relaxed);
        Rank(earlier.err().unwrap_or(now))
    }
}
