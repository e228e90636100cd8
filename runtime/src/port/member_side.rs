//! A member's side of its links. Only a port that has a seat comes here, and only an open one passes a message.

use std::task::Waker;

use super::Port;
use crate::base::sync::lock;
use crate::error::cause::Reason;
use crate::family::{Line, Locked, Parcel, Seat, SeatId, Sleeper, inward, outward};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Size, StateId};
use crate::session::Session;
use crate::session::carrier::{Attempt, Cut, Departure, Intent, Retry};

#[inline(always)]
pub(super) fn blocked(has_waker: bool) -> Attempt {
    Attempt::Blocked(if has_waker { Retry::WhenWoken } else { Retry::Spinning(1) })
}

/// Why the member cannot count on the line's single role. To a member that has been refused, the session is over.
#[inline(always)]
fn cut<P: Protocol>(session: &Session<P>, own: &Seat, line: &Line<'_, P>) -> Option<Cut> {
    if session.culprit().is_some() || own.refuser.is_some() {
        return Some(Cut::Aborted);
    }
    line.is_cut().then_some(Cut::Ended)
}

#[inline(always)]
fn parcel<P>(message: P, seat: SeatId, own: &mut Seat) -> Parcel<P> {
    Parcel { message, seat, is_first: std::mem::take(&mut own.is_new) }
}

impl<P: Protocol> Port<P> {
    #[inline(always)]
    pub(super) fn member_send(
        &self,
        link: LinkId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = inward::<P>(link);
        let (session, ends, seat) = (&*self.session, P::SHAPE.link(link), self.seat());
        let mut roll = session.family(ends.from).lock();
        let (own, mut line) = roll.both(seat, link);
        if let Some(cut) = cut(session, own, &line) {
            return self.undelivered(roll, link, cut, message);
        }
        let mut bell = None;
        if let Some(message) = message.take() {
            line.send(parcel(message, seat, own));
            bell = line.alert(seat, true);
        } else {
            line.requeue(seat);
        }
        let (is_offering, is_draining) = (line.is_offering(seat), line.has_room(seat));
        let _stale = self.watch(own, waker.filter(|_| is_offering));
        if is_offering {
            roll.in_vain()
        } else {
            drop(roll)
        }
        if is_offering && ends.pool > 0 && session.mode.is_local() {
            session.family(ends.from).shift.back_up();
        }
        session.call(ends.to, bell);
        match waker {
            _ if !is_offering => Attempt::Done,
            Some(_) => Attempt::Blocked(Retry::WhenWoken),
            // A spin pays only while the receiver is making room.
            None => Attempt::Blocked(Retry::Spinning(if is_draining { 2 } else { 0 })),
        }
    }

    /// Gives what this displaces, to be dropped once the lock is.
    #[inline(always)]
    fn watch(&self, own: &mut Seat, waker: Option<&Waker>) -> Option<Sleeper> {
        match (waker?, &own.sleeper) {
            (waker, Some(kept)) if self.session.still_serves(kept, waker) => None,
            (waker, _) => own.sleeper.replace(self.session.sleeper(self.role(), waker)),
        }
    }

    #[cold]
    fn undelivered(
        &self,
        mut roll: Locked<'_, P>,
        link: LinkId,
        cut: Cut,
        message: &mut Option<P>,
    ) -> Attempt {
        let (peer, (own, mut line)) = (P::SHAPE.link(link).to, roll.both(self.seat(), link));
        let withdrawn = line.withdraw(self.seat());
        let is_taken = message.is_none() && withdrawn.is_none() && !line.was_refused(self.seat());
        let is_new = own.is_new;
        drop(roll);
        if is_taken {
            return Attempt::Done;
        }
        match self.session.meet(peer, cut) {
            Cut::Ended if P::SHAPE.may_leave(peer) && !is_new => {
                *message = None;
                Attempt::Done
            }
            cut => Attempt::Never(cut),
        }
    }

    #[inline(always)]
    pub(super) fn member_post(&self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Cut> {
        let link = inward::<P>(link);
        let (session, ends, seat) = (&*self.session, P::SHAPE.link(link), self.seat());
        let mut roll = session.family(ends.from).lock();
        let (own, mut line) = roll.both(seat, link);
        if let Some(cut) = cut(session, own, &line) {
            let is_new = own.is_new;
            drop(roll);
            let cut = session.meet(ends.to, cut);
            return if cut == Cut::Ended && !is_new { Ok(true) } else { Err(cut) };
        }
        if most.is_some_and(|most| line.is_full(seat, most)) {
            drop(roll);
            return Ok(false);
        }
        line.post(parcel(message, seat, own));
        let bell = line.alert(seat, true);
        drop(roll);
        session.call(ends.to, bell);
        Ok(true)
    }

    #[inline(always)]
    pub(super) fn member_receive(
        &self,
        link: LinkId,
        intent: Intent,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = outward::<P>(link);
        let (session, ends, seat) = (&*self.session, P::SHAPE.link(link), self.seat());
        let mut roll = session.family(ends.to).lock();
        let (own, mut line) = roll.both(seat, link);
        // A third role may have seen the sender leave, before that has reached the line.
        let has_left = P::SHAPE.may_leave(ends.from) && session.has_left(ends.from);
        let cut = cut(session, own, &line);
        match line.first(Some(seat), cut == Some(Cut::Aborted), has_left).filter(|_| own.refuser.is_none()) {
            Some(slot) if intent == Intent::Look => line.hold(slot),
            Some(slot) => {
                let (parcel, is_released) = line.take(slot);
                let bell = if is_released { line.alert(seat, false) } else { None };
                own.is_new = false;
                drop(roll);
                *message = Some(parcel.message);
                session.call(ends.from, bell);
            }
            None => {
                let _stale = self.watch(own, waker);
                roll.in_vain();
                return cut
                    .map_or(blocked(waker.is_some()), |cut| Attempt::Never(session.meet(ends.from, cut)));
            }
        }
        Attempt::Done
    }

    pub(super) fn member_test_first(&self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let is_aborted = self.session.culprit().is_some();
        self.roll().first(link, Some(self.seat()), is_aborted).map(|(_, message)| test(message))
    }

    pub(super) fn member_pass_over(&self, link: LinkId) {
        let orphan = self.roll().line(link).release(self.seat());
        drop(orphan);
    }

    #[inline(always)]
    fn roll(&self) -> Locked<'_, P> {
        self.session.family(self.role()).lock()
    }

    /// [`Port::leave`] for a member, or for the port that stands for a whole family until its members have theirs.
    #[inline]
    pub(super) fn member_leave(&mut self, state: StateId, departure: Departure) {
        let (role, seat, was_open) = (self.role(), self.seat(), self.is_open());
        let is_whole_family = was_open && seat == SeatId::NONE;
        if departure == Departure::Failed || is_whole_family && departure != Departure::Ended {
            self.session.family(role).note_failure(seat);
            self.session.abort(role);
        }
        if self.state() == StateId::LENT {
            self.roll().seat(seat).is_abandoned = true;
            return;
        }
        self.shut(state);
        if seat == SeatId::NONE {
            return;
        }
        let mut roll = self.roll();
        if departure == Departure::Doomed {
            roll.doom(seat);
        }
        let (after, stale) = (roll.leave(seat), roll.seat(seat).sleeper.take());
        // A lender has yet to learn the state, and a `Start` that is also `End` can be asked for its index.
        let is_done =
            P::SHAPE.size(role) == Size::Open && roll.has_one_claim(seat) && state != P::SHAPE.start(role);
        if is_done {
            roll.disclaim(seat);
        }
        drop(roll);
        if is_done {
            self.forget_seat();
        }
        if departure == Departure::Doomed && after.as_ref().is_some_and(|after| !after.unread.is_empty()) {
            self.session.meet_doomed_member(role, seat);
        }
        after.into_iter().for_each(|after| self.session.settle(*after));
        drop(stale);
    }

    pub(super) fn claim_seat(&self) {
        self.roll().claim(self.seat());
    }

    #[cold]
    pub(super) fn disclaim_seat(&self) {
        self.roll().disclaim(self.seat());
    }

    pub(super) fn member_give_back(&self) {
        self.roll().seat(self.seat()).returned = self.state();
    }

    /// What a loan gave back, and whether the member has left.
    pub(super) fn member_take_back(&self) -> (StateId, bool) {
        let mut roll = self.roll();
        let own = roll.seat(self.seat());
        (std::mem::replace(&mut own.returned, StateId::LENT), own.has_left)
    }

    pub(super) fn member_is_abandoned(&self) -> bool {
        self.has_seat() && self.roll().seat(self.seat()).is_abandoned
    }

    /// For a port that fails: whether its reason is the role's. Of a family, only the member that aborts it has a say.
    pub(crate) fn speaks_for_its_role(&self) -> bool {
        let role = self.role();
        !self.is_member() || !P::SHAPE.may_leave(role) && self.session.family(role).note_failure(self.seat())
    }

    /// For a port that gives up a wait, because it blocks the thread that its peers need.
    #[cold]
    pub(crate) fn note_stall(&self) {
        if self.has_seat() {
            self.roll().seat(self.seat()).has_stalled = true;
        }
        if self.speaks_for_its_role() {
            self.session.cause(self.role()).note(Reason::Blocked);
        }
    }

    pub(crate) fn has_stalled(&self) -> bool {
        match self.is_member() {
            true => self.has_seat() && self.roll().seat(self.seat()).has_stalled,
            false => matches!(self.session.cause(self.role()).reason(), Some(Reason::Blocked)),
        }
    }

    /// For the stand-in of a member that has been sent a message, and so may no longer be new.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn waive_refusal(&self) {
        self.roll().seat(self.seat()).is_new = false;
    }

    /// The role that ended without reading this member's first message.
    pub(crate) fn refuser(&self) -> Option<RoleId> {
        self.has_seat().then(|| self.roll().seat(self.seat()).refuser)?
    }

    /// For a member that has not left, or has ended where it began.
    pub(crate) fn index(&self) -> usize {
        match &self.session.network {
            Some(network) if P::SHAPE.is_served() => lock(network).index(),
            _ => self.roll().member(self.seat()).index(),
        }
    }
}
