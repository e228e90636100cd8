//! A single role's side of its links with a family.

use std::task::Waker;

use super::Port;
use super::member_side::blocked;
use crate::family::{Member, Parcel, SeatId, inward, outward};
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::session::carrier::{Attempt, Cut, Intent};

/// Says whether to take a message, given its sender. It runs under the family's lock.
pub(crate) type Filter<'a, P> = &'a dyn Fn(Member, &P) -> bool;

impl<P: Protocol> Port<P> {
    /// As [`Carrier::send`](crate::session::carrier::Carrier::send).
    #[inline(always)]
    pub(crate) fn send_to(
        &self,
        link: LinkId,
        member: Member,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = outward::<P>(link);
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let bell = waker.map(|waker| session.bell(ends.from, waker));
        let mut roll = session.family(ends.to).lock();
        let seat = roll.find(member);
        let Some(seat) = seat.filter(|&seat| !roll.seat(seat).has_left && session.culprit().is_none()) else {
            let (doomed, mut line) = (roll.doomed(Some(member)), roll.line(link));
            let withdrawn = seat.and_then(|seat| line.withdraw(seat));
            let is_refused = withdrawn.is_some() || seat.is_some_and(|seat| line.was_refused(seat));
            drop(roll);
            return match doomed {
                _ if message.is_none() && !is_refused => Attempt::Done,
                Some(seat) => Attempt::Never(session.meet_doomed_member(ends.to, seat)),
                None => self.missed(link, message),
            };
        };
        let ((own, mut line), mut woken) = (roll.both(seat, link), None);
        if let Some(message) = message.take() {
            line.send(Parcel { message, seat, is_first: false });
            woken = own.sleeper.take();
        }
        let is_offering = line.is_offering(seat);
        if is_offering {
            line.watch(Some(seat), bell);
        }
        if is_offering {
            roll.in_vain()
        } else {
            drop(roll)
        }
        self.session.rouse(woken);
        if is_offering { blocked(waker.is_some()) } else { Attempt::Done }
    }

    /// The outcome of a send that the member will never take.
    #[cold]
    fn missed(&self, link: LinkId, message: &mut Option<P>) -> Attempt {
        match self.session.culprit() {
            Some(_) => Attempt::Never(Cut::Aborted),
            None if P::SHAPE.may_leave(P::SHAPE.link(link).to) => {
                *message = None;
                Attempt::Done
            }
            None => Attempt::Never(Cut::Ended),
        }
    }

    /// As [`Carrier::post`](crate::session::carrier::Carrier::post).
    #[inline(always)]
    pub(crate) fn post_to(
        &self,
        link: LinkId,
        member: Member,
        message: P,
        most: Option<u32>,
    ) -> Result<bool, Cut> {
        let link = outward::<P>(link);
        let family = P::SHAPE.link(link).to;
        let mut roll = self.session.family(family).lock();
        if let Some(seat) = roll.doomed(Some(member)) {
            drop(roll);
            return Err(self.session.meet_doomed_member(family, seat));
        }
        let outcome = match roll.find(member).map(|seat| (seat, roll.both(seat, link))) {
            _ if self.session.culprit().is_some() => Err(Cut::Aborted),
            None => Ok(true),
            Some((_, (own, _))) if own.has_left => Ok(true),
            Some((seat, (_, line))) if most.is_some_and(|most| line.lane_is_full(seat, most)) => Ok(false),
            Some((seat, (own, mut line))) => {
                line.post(Parcel { message, seat, is_first: false });
                let woken = own.sleeper.take();
                drop(roll);
                self.session.rouse(woken);
                return Ok(true);
            }
        };
        drop(roll);
        outcome
    }

    /// A receive from one member, or from whichever sent first. After [`Cut::Ended`], an abort still wakes the waker.
    ///
    /// If `filter` declines the first message, the receive waits as it would for an empty queue.
    #[inline(always)]
    pub(crate) fn receive_from(
        &self,
        link: LinkId,
        whom: Option<Member>,
        intent: Intent,
        filter: Option<Filter<'_, P>>,
        taken: &mut Option<(Member, P)>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = inward::<P>(link);
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let bell = waker.map(|waker| session.bell(ends.to, waker));
        let mut roll = session.family(ends.from).lock();
        let seat = whom.map(|member| roll.find(member).unwrap_or(SeatId::NONE));
        let is_aborted = session.culprit().is_some();
        if filter.is_some_and(|filter| {
            roll.first(link, seat, is_aborted).is_some_and(|first| !filter(first.0, first.1))
        }) {
            roll.line(link).watch(seat, bell);
            return blocked(waker.is_some());
        }
        let mut line = roll.line(link);
        let found = match intent {
            _ if seat == Some(SeatId::NONE) => None,
            Intent::Take if !is_aborted => line.pop(seat),
            _ => match line.first(seat, is_aborted, false) {
                Some(slot) if intent == Intent::Look => {
                    line.hold(slot);
                    return Attempt::Done;
                }
                first => first.map(|slot| line.take(slot)),
            },
        };
        let Some((Parcel { message, seat, .. }, is_released)) = found else {
            if is_aborted {
                return Attempt::Never(Cut::Aborted);
            }
            line.watch(seat, bell);
            if let Some(seat) = roll.doomed(whom) {
                drop(roll);
                return Attempt::Never(session.meet_doomed_member(ends.from, seat));
            }
            let has_ended = whom.map_or(roll.is_over(), |member| roll.is_gone(member));
            roll.in_vain();
            return if has_ended { Attempt::Never(Cut::Ended) } else { blocked(waker.is_some()) };
        };
        let (member, woken) = (roll.member(seat), roll.seat(seat).sleeper.take_if(|_| is_released));
        roll.tidy(seat);
        drop(roll);
        *taken = Some((member, message));
        self.session.rouse(woken);
        Attempt::Done
    }
}
