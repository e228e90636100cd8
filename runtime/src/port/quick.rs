//! The common sends and receives on a link with a family, inlined where they are used so that the link's limits fold
//! away. Each either does the whole job or leaves it to the general path.
//!
//! A receive is *committed* if nothing else can forestall it. Once it has found nothing, the next send to it is as good
//! as taken, and so need not wait even at a rendezvous.

use std::task::Waker;

use super::Port;
use crate::family::{Member, Parcel, SeatId, is_open};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};

/// What a quick receive finds.
pub(crate) enum Quick<T> {
    Taken(T),
    /// There is no message yet, and the waker will be woken when there is news.
    Parked,
    /// Nothing was taken, and no waker was kept.
    Unusual,
}

impl<P: Protocol> Port<P> {
    /// The only open port of a member that has no seat is that of a client in another process.
    #[inline(always)]
    fn is_seated_at(&self, family: RoleId, state: StateId) -> bool {
        self.is_at(family, state) && (!P::SHAPE.is_served() || self.has_seat())
    }

    /// A member's send. It takes the message if that need not wait.
    #[inline(always)]
    pub(crate) fn member_send_quickly(&self, link: LinkId, state: StateId, message: &mut Option<P>) -> bool {
        let (session, ends, seat) = (&*self.session, P::SHAPE.link(link), self.seat());
        if !self.is_seated_at(ends.from, state) {
            return false;
        }
        let mut roll = session.family(ends.from).lock();
        let (mut own, mut line) = roll.guest(seat, link);
        let is_refused = own.as_ref().is_some_and(|own| own.refuser.is_some());
        if is_refused || line.is_cut() || session.culprit().is_some() || !line.has_room(seat) {
            return false;
        }
        let Some(message) = message.take() else { return false };
        let is_first = own.as_mut().is_some_and(|own| std::mem::take(&mut own.is_new));
        line.post(Parcel { message, seat, is_first });
        let bell = line.alert(seat, true);
        drop(roll);
        session.call(ends.to, bell);
        true
    }

    /// A member's committed receive.
    #[inline(always)]
    pub(crate) fn member_receive_quickly(
        &self,
        link: LinkId,
        state: StateId,
        waker: Option<&Waker>,
    ) -> Quick<P> {
        let (session, ends, seat) = (&*self.session, P::SHAPE.link(link), self.seat());
        if !self.is_seated_at(ends.to, state) {
            return Quick::Unusual;
        }
        let mut roll = session.family(ends.to).lock();
        let (own, mut line) = roll.both(seat, link);
        let has_left = P::SHAPE.may_leave(ends.from) && session.has_left(ends.from);
        if has_left || session.culprit().is_some() || is_open::<P>(ends.to) && own.refuser.is_some() {
            return Quick::Unusual;
        }
        if let Some((parcel, is_released)) = line.pop(Some(seat)) {
            let bell = if is_released { line.alert(seat, false) } else { None };
            own.is_new = false;
            drop(roll);
            session.call(ends.from, bell);
            return Quick::Taken(parcel.message);
        }
        line.expect(Some(seat));
        let Some(waker) = waker.filter(|_| !line.is_cut()) else { return Quick::Unusual };
        match &own.sleeper {
            None => own.sleeper = Some(session.sleeper(ends.to, waker)),
            Some(kept) if session.still_serves(kept, waker) => {}
            Some(_) => return Quick::Unusual,
        }
        Quick::Parked
    }

    /// A single role's send. It takes the message if that need not wait.
    #[inline(always)]
    pub(crate) fn send_quickly_to(&self, link: LinkId, member: Member, message: &mut Option<P>) -> bool {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let mut roll = session.family(ends.to).lock();
        let Some(seat) = roll.find(member) else { return false };
        let (own, mut line) = roll.both(seat, link);
        if own.has_left || session.culprit().is_some() || !line.has_room(seat) {
            return false;
        }
        let Some(message) = message.take() else { return false };
        line.post(Parcel { message, seat, is_first: false });
        let sleeper = own.sleeper.take();
        drop(roll);
        session.rouse(sleeper);
        true
    }

    /// A single role's receive, from one member or from whichever sent first. One that is not committed only takes.
    #[inline(always)]
    pub(crate) fn receive_quickly_from(
        &self,
        link: LinkId,
        whom: Option<Member>,
        is_committed: bool,
        waker: Option<&Waker>,
    ) -> Quick<(Member, P)> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let mut roll = session.family(ends.from).lock();
        let seat = whom.map(|member| roll.find(member).unwrap_or(SeatId::NONE));
        if seat == Some(SeatId::NONE) || session.culprit().is_some() {
            return Quick::Unusual;
        }
        if let Some((Parcel { message, seat, .. }, is_released)) = roll.line(link).pop(seat) {
            let sleeper = if is_released { roll.seat(seat).sleeper.take() } else { None };
            let member = if is_open::<P>(ends.from) { roll.member(seat) } else { Member::fixed(seat) };
            roll.tidy(seat);
            drop(roll);
            session.rouse(sleeper);
            return Quick::Taken((member, message));
        }
        if !is_committed {
            return Quick::Unusual;
        }
        roll.line(link).expect(seat);
        let has_ended = whom.map_or(roll.is_over(), |member| roll.is_gone(member));
        match waker.and_then(|waker| session.known_bell(ends.to, waker)) {
            Some(bell) if !has_ended && roll.doomed(whom).is_none() => {
                roll.line(link).watch(seat, Some(bell));
                Quick::Parked
            }
            _ => Quick::Unusual,
        }
    }
}
