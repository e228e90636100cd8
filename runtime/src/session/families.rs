//! A session's families.

use std::task::Waker;

use super::{Rank, Session};
use crate::base::sync::Ordering::Relaxed;
use crate::error::cause::Reason;
use crate::family::{Aftermath, Bell, Callee, Family, SeatId, Sleeper, is_open, only_family};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size};
use crate::queue::Waiting;
use crate::session::carrier::Cut;
use crate::session::remote_members::{Abroad, Gateway, Uplink};
use crate::wake::{Access, Ticket};

pub(super) struct Families<P> {
    /// Nearly every session with a family has just this one.
    first: Option<Box<Family<P>>>,
    abroad: Option<Abroad<P>>,
}

impl<P> Families<P> {
    #[inline]
    pub(super) fn none() -> Self {
        Self { first: None, abroad: None }
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = &Family<P>> {
        std::iter::successors(self.first.as_deref(), |family| family.next.as_deref())
    }
}

impl<P: Protocol> Session<P> {
    /// Makes the families. `sizes` has one number for each of a fixed size, in role order.
    #[inline]
    #[track_caller]
    pub(crate) fn sized(mut self, sizes: &[usize]) -> Self {
        if const { !P::SHAPE.has_families() } {
            return self;
        }
        let (mut sizes, most) = (sizes.iter(), P::SHAPE.most_members() as usize);
        let mut end = &mut self.families.first;
        for (id, role) in (0..).map(RoleId).zip(P::SHAPE.roles) {
            let mut size = 0;
            if role.size == Size::Fixed {
                size = sizes.next().copied().unwrap_or(0);
                assert!(size > 0, "the family `{}` needs at least one member", role.name);
                assert!(size <= most, "the family `{}` cannot have more than {most} members", role.name);
            }
            if role.size != Size::Single {
                end = &mut end.insert(Box::new(Family::new(id, size as u32))).next;
            }
        }
        self
    }

    #[inline(always)]
    pub(crate) fn is_family(role: RoleId) -> bool {
        (const { P::SHAPE.has_families() }) && P::SHAPE.size(role) != Size::Single
    }

    #[inline(always)]
    pub(crate) fn family(&self, role: RoleId) -> &Family<P> {
        let is_meant = |family: &&Family<P>| const { only_family(P::SHAPE).is_some() } || family.role == role;
        self.families.iter().find(is_meant).expect("the role is a family")
    }

    /// What a family keeps, to wake a single role by.
    #[inline(always)]
    pub(crate) fn bell(&self, role: RoleId, waker: &Waker) -> Bell {
        let register = || Bell::of(Callee::Ticket(self.roles[role.index()].waiter.register(waker)));
        self.known_bell(role, waker).unwrap_or_else(register)
    }

    /// [`Self::bell`], if that would store no waker.
    #[inline(always)]
    pub(crate) fn known_bell(&self, role: RoleId, waker: &Waker) -> Option<Bell> {
        if self.mode.is_local() && self.ready.stands_in_for(waker) {
            return Some(Bell::of(Callee::Task(self.ready.running())));
        }
        self.roles[role.index()].waiter.is_usual(waker).then_some(Bell::of(Callee::Ticket(Ticket::Usual)))
    }

    #[inline(always)]
    pub(crate) fn call(&self, role: RoleId, bell: Option<Bell>) {
        match bell.map(Bell::callee) {
            None => {}
            Some(Callee::Ticket(ticket)) => self.wake(role, Waiting::Role(ticket)),
            Some(Callee::Task(task)) => self.rouse(Some(Sleeper::Task(task))),
        }
    }

    /// What a family keeps, to wake one of its members by.
    #[inline(always)]
    pub(crate) fn sleeper(&self, family: RoleId, waker: &Waker) -> Sleeper {
        if self.mode.is_local() {
            let crew = &self.family(family).shift.ready;
            if !is_open::<P>(family) && crew.stands_in_for(waker) {
                return Sleeper::Crewman(family, crew.running());
            }
            if self.ready.stands_in_for(waker) {
                return Sleeper::Task(self.ready.running());
            }
        }
        Sleeper::Waker(waker.clone())
    }

    /// Whether a member that is polled with no news can leave its sleeper as it is, as in a `join!`.
    #[inline(always)]
    pub(crate) fn still_serves(&self, kept: &Sleeper, waker: &Waker) -> bool {
        match kept {
            Sleeper::Waker(kept) => kept.will_wake(waker),
            Sleeper::Task(task) => {
                self.mode.is_local() && self.ready.stands_in_for(waker) && self.ready.running().0 == task.0
            }
            Sleeper::Crewman(..) => false,
        }
    }

    #[inline(always)]
    pub(crate) fn rouse(&self, sleeper: Option<Sleeper>) {
        match sleeper {
            None => {}
            Some(Sleeper::Waker(waker)) => waker.wake(),
            Some(_) if self.mode.access() == Access::Shared => {}
            Some(Sleeper::Task(task)) => self.ready.hand_over(task),
            Some(Sleeper::Crewman(family, task)) => {
                let shift = &self.family(family).shift;
                shift.ready.push(task);
                self.ready.push(shift.host());
            }
        }
    }

    /// The payloads go last, since a destructor may panic.
    #[cold]
    pub(crate) fn settle(&self, Aftermath { singles, members, unread }: Aftermath<P>) {
        singles.into_iter().for_each(|(role, bell)| self.call(role, Some(bell)));
        members.into_iter().for_each(|sleeper| self.rouse(Some(sleeper)));
        drop(unread);
    }

    /// Tells each family that a single role has left, and gives the messages that will now never be read.
    pub(crate) fn leave_families(&self, role: RoleId) -> Vec<P> {
        let mut unread = Vec::new();
        for family in self.families.iter() {
            let (mut after, was_needed) = family.lock().lose(role);
            unread.append(&mut after.unread);
            if was_needed {
                self.meet(role, Cut::Ended);
            }
            self.settle(after);
        }
        self.gateway().into_iter().for_each(|gateway| gateway.ended(role));
        unread
    }

    /// [`Self::report_failure`] for a member of a family of a fixed size. The first to fail has the family's own rank.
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

    /// For a role that needs a member which is doomed. That aborts the session.
    #[cold]
    pub(crate) fn meet_doomed_member(&self, role: RoleId, seat: SeatId) -> Cut {
        if self.family(role).note_failure(seat) {
            self.cause(role).note(Reason::Failed);
        }
        self.abort(role);
        Cut::Aborted
    }

    /// For an abort.
    pub(super) fn interrupt_families(&self) {
        for family in self.families.iter() {
            let after = family.lock().interrupt();
            self.settle(after);
        }
        self.gateway().into_iter().for_each(Gateway::aborted);
    }

    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn reaching(mut self, abroad: Abroad<P>) -> Self {
        self.families.abroad = Some(abroad);
        self
    }

    #[inline(always)]
    pub(crate) fn gateway(&self) -> Option<&dyn Gateway<P>> {
        match &self.families.abroad {
            Some(Abroad::Server(gateway)) if P::SHAPE.is_served() => Some(&**gateway),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn uplink(&self) -> Option<&dyn Uplink<P>> {
        match &self.families.abroad {
            Some(Abroad::Client(uplink)) if P::SHAPE.is_served() => Some(&**uplink),
            _ => None,
        }
    }
}
