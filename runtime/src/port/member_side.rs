//! A member's side of its links. Only a port that has a seat comes here, and only an open one passes a message.

use std::task::Waker;

use super::Port;
use crate::base::sync::lock;
use crate::error::cause::Reason;
use crate::family::{
    Envelope, FamilyQueue, Locked, MemberSlot, MemberSlotId, MemberWaker, link_from_family, link_to_family,
};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Size, StateId};
use crate::session::Session;
use crate::session::carrier::{Attempt, Departure, Disconnect, Intent, Retry};

#[inline(always)]
pub(super) fn blocked(has_waker: bool) -> Attempt {
    Attempt::Blocked(if has_waker { Retry::WhenWoken } else { Retry::Spinning(1) })
}

/// Why the member cannot count on the line's single role. To a member that has been refused, the session is over.
#[inline(always)]
fn disconnect<P: Protocol>(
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
fn envelope<P>(message: P, slot: MemberSlotId, own: &mut MemberSlot) -> Envelope<P> {
    Envelope { message, slot, is_first: std::mem::take(&mut own.is_new) }
}

impl<P: Protocol> Port<P> {
    #[inline(always)]
    pub(super) fn member_send(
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
            // A spin pays only while the receiver is making room.
            None => Attempt::Blocked(Retry::Spinning(if is_draining { 2 } else { 0 })),
        }
    }

    /// Gives what this displaces, to be dropped once the lock is.
    #[inline(always)]
    fn watch(&self, own: &mut MemberSlot, waker: Option<&Waker>) -> Option<MemberWaker> {
        match (waker?, &own.member_waker) {
            (waker, Some(kept)) if self.session.will_wake(kept, waker) => None,
            (waker, _) => own.member_waker.replace(self.session.member_waker(self.role(), waker)),
        }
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
    pub(super) fn member_post(
        &self,
        link: LinkId,
        message: P,
        most: Option<u32>,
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
        if most.is_some_and(|most| queue.is_full(slot, most)) {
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
    pub(super) fn member_receive(
        &self,
        link: LinkId,
        intent: Intent,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = link_to_family::<P>(link);
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        let mut table = session.family(ends.to).lock();
        let (own, mut queue) = table.slot_and_queue(slot, link);
        // A third role may have seen the sender leave, before that has reached the line.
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
                return disconnect.map_or(blocked(waker.is_some()), |disconnect| {
                    Attempt::Disconnected(session.abort_if_failing(ends.from, disconnect))
                });
            }
        }
        Attempt::Done
    }

    pub(super) fn member_test_first(&self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let is_aborted = self.session.culprit().is_some();
        self.table().first(link, Some(self.slot()), is_aborted).map(|(_, message)| test(message))
    }

    pub(super) fn member_pass_over(&self, link: LinkId) {
        let orphan = self.table().queue(link).release(self.slot());
        drop(orphan);
    }

    #[inline(always)]
    fn table(&self) -> Locked<'_, P> {
        self.session.family(self.role()).lock()
    }

    /// [`Port::leave`] for a member, or for the port that stands for a whole family until its members have theirs.
    #[inline]
    pub(super) fn member_leave(&mut self, state: StateId, departure: Departure) {
        let (role, slot, was_open) = (self.role(), self.slot(), self.is_open());
        let is_whole_family = was_open && slot == MemberSlotId::NONE;
        if departure == Departure::Failed || is_whole_family && departure != Departure::Ended {
            self.session.family(role).note_failure(slot);
            self.session.abort(role);
        }
        if self.state() == StateId::LENT {
            self.table().slot(slot).is_abandoned = true;
            return;
        }
        self.close_at(state);
        if slot == MemberSlotId::NONE {
            return;
        }
        let mut table = self.table();
        if departure == Departure::Failing {
            table.mark_failing(slot);
        }
        let (after, stale) = (table.leave(slot), table.slot(slot).member_waker.take());
        // A lender has yet to learn the state, and a `Start` that is also `End` can be asked for its index.
        let is_done =
            P::SHAPE.size(role) == Size::Open && table.has_one_port(slot) && state != P::SHAPE.start(role);
        if is_done {
            table.remove_port(slot);
        }
        drop(table);
        if is_done {
            self.forget_slot();
        }
        if departure == Departure::Failing && after.as_ref().is_some_and(|after| !after.unread.is_empty()) {
            self.session.abort_for_failing_member(role, slot);
        }
        after.into_iter().for_each(|after| self.session.run_deferred(*after));
        drop(stale);
    }

    pub(super) fn add_port_to_slot(&self) {
        self.table().add_port(self.slot());
    }

    #[cold]
    pub(super) fn remove_port_from_slot(&self) {
        self.table().remove_port(self.slot());
    }

    pub(super) fn member_give_back(&self) {
        self.table().slot(self.slot()).returned = self.state();
    }

    /// What a loan gave back, and whether the member has left.
    pub(super) fn member_take_back(&self) -> (StateId, bool) {
        let mut table = self.table();
        let own = table.slot(self.slot());
        (std::mem::replace(&mut own.returned, StateId::LENT), own.has_left)
    }

    pub(super) fn member_is_abandoned(&self) -> bool {
        self.has_slot() && self.table().slot(self.slot()).is_abandoned
    }

    /// For a port that fails: whether its reason is the role's. Of a family, only the member that aborts it has a say.
    pub(crate) fn may_set_cause(&self) -> bool {
        let role = self.role();
        !self.is_member() || !P::SHAPE.may_leave(role) && self.session.family(role).note_failure(self.slot())
    }

    /// For a port that gives up a wait, because it blocks the thread that its peers need.
    #[cold]
    pub(crate) fn note_stall(&self) {
        if self.has_slot() {
            self.table().slot(self.slot()).has_stalled = true;
        }
        if self.may_set_cause() {
            self.session.cause(self.role()).note(Reason::Blocked);
        }
    }

    pub(crate) fn has_stalled(&self) -> bool {
        match self.is_member() {
            true => self.has_slot() && self.table().slot(self.slot()).has_stalled,
            false => matches!(self.session.cause(self.role()).reason(), Some(Reason::Blocked)),
        }
    }

    /// For the stand-in of a member that has been sent a message, and so may no longer be new.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn mark_not_new(&self) {
        self.table().slot(self.slot()).is_new = false;
    }

    /// The role that ended without reading this member's first message.
    pub(crate) fn refused_by(&self) -> Option<RoleId> {
        self.has_slot().then(|| self.table().slot(self.slot()).refused_by)?
    }

    /// For a member that has not left, or has ended where it began.
    pub(crate) fn index(&self) -> usize {
        match &self.session.network {
            Some(network) if P::SHAPE.is_served() => lock(network).index(),
            _ => self.table().member(self.slot()).index(),
        }
    }
}
