//! The common sends and receives on a link with a family, inlined where they are used so that the link's limits fold
//! away. Each either does the whole job or leaves it to the general path.
//!
//! A receive is *committed* if nothing else can forestall it. Once it has found nothing, the next send to it is as good
//! as taken, and so need not wait even at a rendezvous.

use std::task::Waker;

use super::Port;
use crate::family::{Envelope, Member, MemberSlotId, is_open};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};

/// What a quick receive finds.
pub(crate) enum Quick<T> {
    Taken(T),
    /// There is no message yet, and the waker will be woken when there is news.
    Parked,
    /// Nothing was taken, and no waker was kept.
    Slow,
}

impl<P: Protocol> Port<P> {
    /// The only open port of a member that has no seat is that of a client in another process.
    #[inline(always)]
    fn is_member_at(&self, family: RoleId, state: StateId) -> bool {
        self.is_at(family, state) && (!P::SHAPE.is_served() || self.has_slot())
    }

    /// A member's send. It takes the message if that need not wait.
    #[inline(always)]
    pub(crate) fn member_send_quickly(&self, link: LinkId, state: StateId, message: &mut Option<P>) -> bool {
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        if !self.is_member_at(ends.from, state) {
            return false;
        }
        let mut table = session.family(ends.from).lock();
        let (mut own, mut queue) = table.open_slot_and_queue(slot, link);
        let is_refused = own.as_ref().is_some_and(|own| own.refused_by.is_some());
        if is_refused || queue.is_disconnected() || session.culprit().is_some() || !queue.has_room(slot) {
            return false;
        }
        let Some(message) = message.take() else { return false };
        let is_first = own.as_mut().is_some_and(|own| std::mem::take(&mut own.is_new));
        queue.post(Envelope { message, slot, is_first });
        let waiter_id = queue.take_waiter_for(slot, true);
        drop(table);
        session.wake_single(ends.to, waiter_id);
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
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        if !self.is_member_at(ends.to, state) {
            return Quick::Slow;
        }
        let mut table = session.family(ends.to).lock();
        let (own, mut queue) = table.slot_and_queue(slot, link);
        let has_left = P::SHAPE.may_leave(ends.from) && session.has_left(ends.from);
        if has_left || session.culprit().is_some() || is_open::<P>(ends.to) && own.refused_by.is_some() {
            return Quick::Slow;
        }
        if let Some((envelope, is_released)) = queue.pop(Some(slot)) {
            let waiter_id = if is_released { queue.take_waiter_for(slot, false) } else { None };
            own.is_new = false;
            drop(table);
            session.wake_single(ends.from, waiter_id);
            return Quick::Taken(envelope.message);
        }
        queue.expect(Some(slot));
        let Some(waker) = waker.filter(|_| !queue.is_disconnected()) else { return Quick::Slow };
        match &own.member_waker {
            None => own.member_waker = Some(session.member_waker(ends.to, waker)),
            Some(kept) if session.will_wake(kept, waker) => {}
            Some(_) => return Quick::Slow,
        }
        Quick::Parked
    }

    /// A single role's send. It takes the message if that need not wait.
    #[inline(always)]
    pub(crate) fn send_quickly_to(&self, link: LinkId, member: Member, message: &mut Option<P>) -> bool {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let mut table = session.family(ends.to).lock();
        let Some(slot) = table.find(member) else { return false };
        let (own, mut queue) = table.slot_and_queue(slot, link);
        if own.has_left || session.culprit().is_some() || !queue.has_room(slot) {
            return false;
        }
        let Some(message) = message.take() else { return false };
        queue.post(Envelope { message, slot, is_first: false });
        let member_waker = own.member_waker.take();
        drop(table);
        session.wake_member(member_waker);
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
        let mut table = session.family(ends.from).lock();
        let slot = whom.map(|member| table.find(member).unwrap_or(MemberSlotId::NONE));
        if slot == Some(MemberSlotId::NONE) || session.culprit().is_some() {
            return Quick::Slow;
        }
        if let Some((Envelope { message, slot, .. }, is_released)) = table.queue(link).pop(slot) {
            let member_waker = if is_released { table.slot(slot).member_waker.take() } else { None };
            let member = if is_open::<P>(ends.from) { table.member(slot) } else { Member::fixed(slot) };
            table.free_if_unused(slot);
            drop(table);
            session.wake_member(member_waker);
            return Quick::Taken((member, message));
        }
        if !is_committed {
            return Quick::Slow;
        }
        table.queue(link).expect(slot);
        let has_ended = whom.map_or(table.is_over(), |member| table.is_gone(member));
        match waker.and_then(|waker| session.known_waiter_id(ends.to, waker)) {
            Some(waiter_id) if !has_ended && table.failing(whom).is_none() => {
                table.queue(link).watch(slot, Some(waiter_id));
                Quick::Parked
            }
            _ => Quick::Slow,
        }
    }
}
