//! A single role's side of its links with a family.

use std::task::Waker;

use super::Port;
use super::member_side::blocked;
use crate::family::{Envelope, Member, MemberSlotId, link_from_family, link_to_family};
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::session::carrier::{Attempt, Disconnect, Intent};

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
        let link = link_to_family::<P>(link);
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let waiter_id = waker.map(|waker| session.waiter_id(ends.from, waker));
        let mut table = session.family(ends.to).lock();
        let slot = table.find(member);
        let Some(slot) = slot.filter(|&slot| !table.slot(slot).has_left && session.culprit().is_none())
        else {
            let (failing, mut queue) = (table.failing(Some(member)), table.queue(link));
            let withdrawn = slot.and_then(|slot| queue.withdraw(slot));
            let is_refused = withdrawn.is_some() || slot.is_some_and(|slot| queue.was_refused(slot));
            drop(table);
            return match failing {
                _ if message.is_none() && !is_refused => Attempt::Done,
                Some(slot) => Attempt::Disconnected(session.abort_for_failing_member(ends.to, slot)),
                None => self.missed(link, message),
            };
        };
        let ((own, mut queue), mut woken) = (table.slot_and_queue(slot, link), None);
        if let Some(message) = message.take() {
            queue.send(Envelope { message, slot, is_first: false });
            woken = own.member_waker.take();
        }
        let is_offering = queue.is_offering(slot);
        if is_offering {
            queue.watch(Some(slot), waiter_id);
        }
        if is_offering {
            table.unlock_idle()
        } else {
            drop(table)
        }
        self.session.wake_member(woken);
        if is_offering { blocked(waker.is_some()) } else { Attempt::Done }
    }

    /// The outcome of a send that the member will never take.
    #[cold]
    fn missed(&self, link: LinkId, message: &mut Option<P>) -> Attempt {
        match self.session.culprit() {
            Some(_) => Attempt::Disconnected(Disconnect::Aborted),
            None if P::SHAPE.may_leave(P::SHAPE.link(link).to) => {
                *message = None;
                Attempt::Done
            }
            None => Attempt::Disconnected(Disconnect::Ended),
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
    ) -> Result<bool, Disconnect> {
        let link = link_to_family::<P>(link);
        let family = P::SHAPE.link(link).to;
        let mut table = self.session.family(family).lock();
        if let Some(slot) = table.failing(Some(member)) {
            drop(table);
            return Err(self.session.abort_for_failing_member(family, slot));
        }
        let outcome = match table.find(member).map(|slot| (slot, table.slot_and_queue(slot, link))) {
            _ if self.session.culprit().is_some() => Err(Disconnect::Aborted),
            None => Ok(true),
            Some((_, (own, _))) if own.has_left => Ok(true),
            Some((slot, (_, queue))) if most.is_some_and(|most| queue.member_queue_is_full(slot, most)) => {
                Ok(false)
            }
            Some((slot, (own, mut queue))) => {
                queue.post(Envelope { message, slot, is_first: false });
                let woken = own.member_waker.take();
                drop(table);
                self.session.wake_member(woken);
                return Ok(true);
            }
        };
        drop(table);
        outcome
    }

    /// A receive from one member, or from whichever sent first. After [`Disconnect::Ended`], an abort still wakes the waker.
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
        let link = link_from_family::<P>(link);
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let waiter_id = waker.map(|waker| session.waiter_id(ends.to, waker));
        let mut table = session.family(ends.from).lock();
        let slot = whom.map(|member| table.find(member).unwrap_or(MemberSlotId::NONE));
        let is_aborted = session.culprit().is_some();
        if filter.is_some_and(|filter| {
            table.first(link, slot, is_aborted).is_some_and(|first| !filter(first.0, first.1))
        }) {
            table.queue(link).watch(slot, waiter_id);
            return blocked(waker.is_some());
        }
        let mut queue = table.queue(link);
        let found = match intent {
            _ if slot == Some(MemberSlotId::NONE) => None,
            Intent::Take if !is_aborted => queue.pop(slot),
            _ => match queue.first(slot, is_aborted, false) {
                Some(entry) if intent == Intent::Look => {
                    queue.hold(entry);
                    return Attempt::Done;
                }
                first => first.map(|entry| queue.take(entry)),
            },
        };
        let Some((Envelope { message, slot, .. }, is_released)) = found else {
            if is_aborted {
                return Attempt::Disconnected(Disconnect::Aborted);
            }
            queue.watch(slot, waiter_id);
            if let Some(slot) = table.failing(whom) {
                drop(table);
                return Attempt::Disconnected(session.abort_for_failing_member(ends.from, slot));
            }
            let has_ended = whom.map_or(table.is_over(), |member| table.is_gone(member));
            table.unlock_idle();
            return if has_ended {
                Attempt::Disconnected(Disconnect::Ended)
            } else {
                blocked(waker.is_some())
            };
        };
        let (member, woken) = (table.member(slot), table.slot(slot).member_waker.take_if(|_| is_released));
        table.free_if_unused(slot);
        drop(table);
        *taken = Some((member, message));
        self.session.wake_member(woken);
        Attempt::Done
    }
}
