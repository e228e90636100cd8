//! Who waits, who has left, and whom to wake. Nothing here depends on the message type.
//!
//! Across threads, no wake-up is lost because both sides fence: one changes a link, fences and looks
//! for a waiter, while the other registers, fences and looks at the link again. A fence costs as much
//! as the rest of a message, so [`mode`] lets the roles inside one `run` do without.

mod mode;
mod ready;
mod waiter;

use std::iter::successors;
use std::task::Waker;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{ReadyQueue, TaskId};
pub(crate) use waiter::Waiter;

use crate::error::Error;
use crate::shape::{LinkId, RoleId, Shape};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicBool, AtomicU32, Plain, fence};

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
    left: AtomicBool,
    finished: AtomicBool,
    rank: AtomicU32,
    /// With local access: the link that the role waits on, and the task to resume.
    parked_on: Plain,
    parked_task: Plain,
    /// With shared access.
    waiter: Waiter,
    first_link: Option<LinkId>,
}

/// Threads a link onto the lists of both its roles.
struct NextLinks {
    of_sender: Option<LinkId>,
    of_receiver: Option<LinkId>,
}

pub(crate) struct Session {
    shape: &'static Shape,
    seats: Box<[Seat]>,
    next_links: Box<[NextLinks]>,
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
            left: AtomicBool::new(false),
            finished: AtomicBool::new(false),
            rank: AtomicU32::new(NONE),
            parked_on: Plain::new(NONE),
            parked_task: Plain::new(NONE),
            waiter: Waiter::new(),
            first_link: None,
        };
        let mut seats: Box<[Seat]> = shape.roles.iter().map(seat).collect();
        let next_links = (shape.links.iter().zip((0..).map(LinkId)))
            .map(|(ends, link)| NextLinks {
                of_sender: seats[ends.from.index()].first_link.replace(link),
                of_receiver: seats[ends.to.index()].first_link.replace(link),
            })
            .collect();
        let (culprit, failures) = (AtomicU32::new(NONE), AtomicU32::new(0));
        Self { shape, seats, next_links, culprit, failures, mode, ready }
    }

    pub(crate) fn links_of(&self, role: RoleId) -> impl Iterator<Item = LinkId> {
        successors(self.seats[role.index()].first_link, move |link| {
            let next = &self.next_links[link.index()];
            if self.shape.links[link.index()].from == role { next.of_sender } else { next.of_receiver }
        })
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

    /// Blames the role that aborted the session, or `suspect` if none has.
    pub(crate) fn peer_gone(&self, suspect: RoleId) -> Error {
        let role = match self.culprit.load(Acquire) {
            NONE => suspect,
            culprit => RoleId(culprit),
        };
        Error::PeerGone { role: self.shape.role_name(role) }
    }

    pub(crate) fn waiter(&self, role: RoleId) -> &Waiter {
        &self.seats[role.index()].waiter
    }

    /// Has the running task resumed when `link` changes. Needs local access.
    #[inline]
    pub(crate) fn park_locally(&self, role: RoleId, link: LinkId) {
        let seat = &self.seats[role.index()];
        seat.parked_on.set(link.0);
        seat.parked_task.set(self.ready.running().0);
    }

    /// Wakes `role` if it waits on `link`, which has just changed.
    #[inline]
    pub(crate) fn notify(&self, role: RoleId, link: LinkId, access: Access) {
        access.publish();
        self.wake(role, link, access);
    }

    #[inline]
    fn wake(&self, role: RoleId, link: LinkId, access: Access) {
        let seat = &self.seats[role.index()];
        match access {
            Access::Local if seat.parked_on.get() == link.0 => {
                seat.parked_on.set(NONE);
                self.ready.push(TaskId(seat.parked_task.get()));
            }
            Access::Shared if seat.waiter.link() == Some(link) => seat.waiter.wake(),
            _ => {}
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
        seat.left.store(true, Release);
        access.publish();
        for link in self.links_of(role) {
            let ends = self.shape.links[link.index()];
            self.wake(if ends.from == role { ends.to } else { ends.from }, link, access);
        }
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
