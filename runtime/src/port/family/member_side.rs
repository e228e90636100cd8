//! A member's sends and receives on its links with single roles. The member must be in its family's table, and still
//! able to talk.

use std::task::Waker;

use super::blocked;
use crate::family::{
    Deferral, Envelope, FamilyQueue, Locked, Member, MemberSlot, MemberSlotId, MemberWaker, is_open,
    link_from_family, link_to_family,
};
use crate::port::Port;
use crate::port::receipt::Found;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};
use crate::session::Session;
use crate::session::carrier::{Attempt, Disconnect, Intent, Retry};

/// Why the single role at the other end of `queue` will not talk to this member any more, or `None` if it will. A
/// member whose first message was never read sees an abort.
#[inline(always)]
pub(super) fn disconnect<P: Protocol>(
    session: &Session<P>,
    own: &MemberSlot,
    queue: &FamilyQueue<'_, P>,
) -> Option<Disconnect> {
    if session.culprit().is_some() || own.refused_by.is_some() {
        return Some(Disconnect::Aborted);
    }
    queue.is_disconnected().then_some(Disconnect::Ended)
}

#[inline(always)]
pub(super) fn envelope<P>(message: P, slot: MemberSlotId, own: &mut MemberSlot) -> Envelope<P> {
    Envelope { message, slot, is_first: std::mem::take(&mut own.is_new) }
}

impl<P: Protocol> Port<P> {
    /// Whether this is a member of `family` that is in `state` and can still talk. A member in a client process gives
    /// `false`.
    #[inline(always)]
    fn is_member_at(&self, family: RoleId, state: StateId) -> bool {
        self.is_at(family, state) && (!P::SHAPE.has_server() || self.has_slot())
    }

    /// The fast path of a member's send. Sends the message and gives `true` if that need not wait.
    #[inline(always)]
    pub(in crate::port) fn member_send_fast(
        &self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
    ) -> bool {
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

    /// The fast path of a member's receive that waits for nothing else. If it finds no message, the next send to this
    /// member need not wait, even at capacity 0.
    #[inline(always)]
    pub(in crate::port) fn member_receive_fast(
        &self,
        link: LinkId,
        state: StateId,
        waker: Option<&Waker>,
    ) -> Found<'_, P> {
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        if !self.is_member_at(ends.to, state) {
            return Found::Slow;
        }
        let mut table = session.family(ends.to).lock();
        if table.deferral(slot) == Some(Deferral::Dropped(link)) {
            return Found::Slow;
        }
        let (own, mut queue) = table.slot_and_queue(slot, link);
        let has_left = P::SHAPE.may_leave(ends.from) && session.has_left(ends.from);
        if has_left || session.culprit().is_some() || is_open::<P>(ends.to) && own.refused_by.is_some() {
            return Found::Slow;
        }
        if let Some((envelope, is_released)) = queue.pop(Some(slot)) {
            let waiter_id = if is_released { queue.take_waiter_for(slot, false) } else { None };
            own.is_new = false;
            drop(table);
            session.wake_single(ends.from, waiter_id);
            return Found::Taken(Member::NONE, envelope.message);
        }
        queue.expect(Some(slot));
        let Some(waker) = waker.filter(|_| !queue.is_disconnected()) else { return Found::Slow };
        match &own.member_waker {
            None => own.member_waker = Some(session.member_waker(ends.to, waker)),
            Some(kept) if session.will_wake(kept, waker) => {}
            Some(_) => return Found::Slow,
        }
        Found::Parked
    }

    #[inline(always)]
    pub(in crate::port) fn member_send(
        &self,
        link: LinkId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = link_from_family::<P>(link);
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        let mut table = session.family(ends.from).lock();
        let (own, mut queue) = table.slot_and_queue(slot, link);
        if let Some(disconnect) = disconnect(session, own, &queue) {
            return self.undelivered(table, link, disconnect, message);
        }
        let mut waiter_id = None;
        if let Some(message) = message.take() {
            queue.send(envelope(message, slot, own));
            waiter_id = queue.take_waiter_for(slot, true);
        } else {
            queue.requeue(slot);
        }
        let (is_offering, is_draining) = (queue.is_offering(slot), queue.has_room(slot));
        let _stale = self.watch(own, waker.filter(|_| is_offering));
        if is_offering {
            table.unlock_idle()
        } else {
            drop(table)
        }
        if is_offering && ends.pool > 0 && session.mode.is_local() {
            session.family(ends.from).scheduler.note_pool_full();
        }
        session.wake_single(ends.to, waiter_id);
        match waker {
            _ if !is_offering => Attempt::Done,
            Some(_) => Attempt::Blocked(Retry::WhenWoken),
            // Spinning is worthwhile only while the receiver is making room.
            None => Attempt::Blocked(Retry::Spinning(if is_draining { 2 } else { 0 })),
        }
    }

    /// Stores `waker` in the member's record. Gives the waker that it replaces, which the caller must drop after
    /// unlocking the family.
    #[inline(always)]
    pub(super) fn watch(&self, own: &mut MemberSlot, waker: Option<&Waker>) -> Option<MemberWaker> {
        match (waker?, &own.member_waker) {
            (waker, Some(kept)) if self.session.will_wake(kept, waker) => None,
            (waker, _) => own.member_waker.replace(self.session.member_waker(self.role(), waker)),
        }
    }

    /// Registers `waker` for the next cancel or abort. Gives `false` if the member must fail instead, because its first
    /// message was never read.
    pub(in crate::port) fn member_watch_tokens(&self, waker: &Waker) -> bool {
        let mut table = self.table();
        let own = table.slot(self.slot());
        let (is_refused, _stale) = (own.refused_by.is_some(), self.watch(own, Some(waker)));
        table.unlock_idle();
        !is_refused
    }

    #[cold]
    fn undelivered(
        &self,
        mut table: Locked<'_, P>,
        link: LinkId,
        disconnect: Disconnect,
        message: &mut Option<P>,
    ) -> Attempt {
        let (peer, (own, mut queue)) = (P::SHAPE.link(link).to, table.slot_and_queue(self.slot(), link));
        let withdrawn = queue.withdraw(self.slot());
        let is_taken = message.is_none() && withdrawn.is_none() && !queue.was_refused(self.slot());
        let is_new = own.is_new;
        drop(table);
        if is_taken {
            return Attempt::Done;
        }
        match self.session.abort_if_failing(peer, disconnect) {
            Disconnect::Ended if P::SHAPE.may_leave(peer) && !is_new => {
                *message = None;
                Attempt::Done
            }
            disconnect => Attempt::Disconnected(disconnect),
        }
    }

    #[inline(always)]
    pub(in crate::port) fn member_post(
        &self,
        link: LinkId,
        message: P,
        limit: Option<u32>,
    ) -> Result<bool, Disconnect> {
        let link = link_from_family::<P>(link);
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        let mut table = session.family(ends.from).lock();
        let (own, mut queue) = table.slot_and_queue(slot, link);
        if let Some(disconnect) = disconnect(session, own, &queue) {
            let is_new = own.is_new;
            drop(table);
            let disconnect = session.abort_if_failing(ends.to, disconnect);
            return if disconnect == Disconnect::Ended && !is_new { Ok(true) } else { Err(disconnect) };
        }
        if limit.is_some_and(|limit| queue.is_full(slot, limit)) {
            drop(table);
            return Ok(false);
        }
        queue.post(envelope(message, slot, own));
        let waiter_id = queue.take_waiter_for(slot, true);
        drop(table);
        session.wake_single(ends.to, waiter_id);
        Ok(true)
    }

    #[inline(always)]
    pub(in crate::port) fn member_receive(
        &self,
        link: LinkId,
        intent: Intent,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = link_to_family::<P>(link);
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        let mut table = session.family(ends.to).lock();
        let deferral = table.deferral(slot);
        let (own, mut queue) = table.slot_and_queue(slot, link);
        // Ask the session, and not the family's queue, whether the sender has left. The queue is told later, when
        // another role may already have seen the sender leave.
        let has_left = P::SHAPE.may_leave(ends.from) && session.has_left(ends.from);
        let disconnect = disconnect(session, own, &queue);
        match queue
            .first(Some(slot), disconnect == Some(Disconnect::Aborted), has_left)
            .filter(|_| own.refused_by.is_none())
        {
            Some(entry) if intent == Intent::Look => queue.hold(entry),
            Some(entry) => {
                let (envelope, is_released) = queue.take(entry);
                let waiter_id = if is_released { queue.take_waiter_for(slot, false) } else { None };
                own.is_new = false;
                drop(table);
                *message = Some(envelope.message);
                session.wake_single(ends.from, waiter_id);
            }
            None => {
                let _stale = self.watch(own, waker);
                table.unlock_idle();
                let disconnect = match deferral {
                    Some(Deferral::Awaited(own)) if own == link => {
                        disconnect.filter(|&why| why != Disconnect::Ended)
                    }
                    Some(Deferral::Dropped(own)) if own == link => Some(Disconnect::Aborted),
                    _ => disconnect,
                };
                return disconnect.map_or(blocked(waker.is_some()), |disconnect| {
                    Attempt::Disconnected(session.abort_if_failing(ends.from, disconnect))
                });
            }
        }
        Attempt::Done
    }

    pub(in crate::port) fn member_test_first(&self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let is_aborted = self.session.culprit().is_some();
        self.table().first(link, Some(self.slot()), is_aborted).map(|(_, message)| test(message))
    }

    pub(in crate::port) fn member_pass_over(&self, link: LinkId) {
        let orphan = self.table().queue(link).release(self.slot());
        drop(orphan);
    }
}
