//! A single role's sends and receives on its links with a family.

use std::task::Waker;

use super::blocked;
use crate::family::{Envelope, Member, MemberSlotId, is_open, link_from_family, link_to_family};
use crate::port::Port;
use crate::port::receipt::{Found, Receipt, Takes};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::session::carrier::{Attempt, Disconnect, Intent};

impl<P: Protocol> Port<P> {
    /// The fast path of a send to a member. Sends the message and gives `true` if that need not wait.
    #[inline(always)]
    pub(in crate::port) fn send_to_member_fast(
        &self,
        link: LinkId,
        state: StateId,
        member: Member,
        message: &mut Option<P>,
    ) -> bool {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.from, state) || session.remote_clients().is_some() {
            return false;
        }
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

    /// The fast path of a receive from the member `whom`, or from any member if `whom` is `None`.
    ///
    /// The receive `is_committed` if it waits for nothing else. Only then does it register `waker`, and let the next
    /// send finish without waiting even at capacity 0.
    #[inline(always)]
    pub(in crate::port) fn receive_from_family_fast(
        &self,
        link: LinkId,
        state: StateId,
        whom: Option<Member>,
        is_committed: bool,
        waker: Option<&Waker>,
    ) -> Found<'_, P> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.to, state) {
            return Found::Slow;
        }
        let mut table = session.family(ends.from).lock();
        let slot = whom.map(|member| table.find(member).unwrap_or(MemberSlotId::NONE));
        if slot == Some(MemberSlotId::NONE) || session.culprit().is_some() {
            return Found::Slow;
        }
        if let Some((Envelope { message, slot, .. }, is_released)) = table.queue(link).pop(slot) {
            let member_waker = if is_released { table.slot(slot).member_waker.take() } else { None };
            let member = if is_open::<P>(ends.from) { table.member(slot) } else { Member::fixed(slot) };
            table.free_if_unused(slot);
            drop(table);
            session.wake_member(member_waker);
            self.report_received(link, member);
            return Found::Taken(member, message);
        }
        if !is_committed {
            return Found::Slow;
        }
        table.queue(link).expect(slot);
        let has_ended = whom.map_or(table.is_over(), |member| table.is_gone(member));
        match waker.and_then(|waker| session.known_waiter_id(ends.to, waker)) {
            Some(waiter_id) if !has_ended && table.failing(whom).is_none() => {
                table.queue(link).watch(slot, Some(waiter_id));
                Found::Parked
            }
            _ => Found::Slow,
        }
    }

    /// Tells a remote member's client that one of the member's messages has been read.
    #[inline(always)]
    fn report_received(&self, link: LinkId, member: Member) {
        if let Some(clients) = self.session.remote_clients() {
            clients.received_from(link, member.index());
        }
    }

    /// One attempt at a send to a member in this process, which registers `waker` if it must wait.
    #[inline(always)]
    pub(in crate::port) fn send_to_member(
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
                None => self.member_missed(link, message),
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

    /// The result of a send that the member will never take. If the member may leave, the send succeeds and drops the
    /// message.
    #[cold]
    fn member_missed(&self, link: LinkId, message: &mut Option<P>) -> Attempt {
        match self.session.culprit() {
            Some(_) => Attempt::Disconnected(Disconnect::Aborted),
            None if P::SHAPE.may_leave(P::SHAPE.link(link).to) => {
                *message = None;
                Attempt::Done
            }
            None => Attempt::Disconnected(Disconnect::Ended),
        }
    }

    /// Queues a message for a member in this process, without waiting. If `limit` messages are already queued for it,
    /// drops the message and gives `false`.
    #[inline(always)]
    pub(in crate::port) fn post_to_member(
        &self,
        link: LinkId,
        member: Member,
        message: P,
        limit: Option<u32>,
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
            Some((slot, (_, queue)))
                if limit.is_some_and(|limit| queue.member_queue_is_full(slot, limit)) =>
            {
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

    /// One attempt at a receive from the member `whom`, or from any member if `whom` is `None`. The waker stays
    /// registered after [`Disconnect::Ended`], so that an abort still wakes it.
    ///
    /// If `filter` declines the oldest message, the receive waits as it would on an empty queue.
    #[inline(always)]
    pub(in crate::port) fn receive_from_family(
        &self,
        link: LinkId,
        whom: Option<Member>,
        intent: Intent,
        filter: Option<Takes<'_, P>>,
        receipt: &mut Receipt<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let attempt = self.take_or_watch(link, whom, intent, filter, receipt, waker);
        self.offer_room_to_members(link, whom, receipt.message.is_some());
        attempt
    }

    #[inline(always)]
    fn take_or_watch(
        &self,
        link: LinkId,
        whom: Option<Member>,
        intent: Intent,
        filter: Option<Takes<'_, P>>,
        receipt: &mut Receipt<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let link = link_from_family::<P>(link);
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.to, StateId::UNTRACKED) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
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
        *receipt = Receipt { sender: member, message: Some(message) };
        self.session.wake_member(woken);
        self.report_received(link, member);
        Attempt::Done
    }
}
