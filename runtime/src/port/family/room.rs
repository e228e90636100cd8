//! The room for a send arm on a link with a family, and how a receiver wakes the senders that wait for it.

use std::task::Waker;

use super::blocked;
use super::member_side::{disconnect, envelope};
use crate::family::{Member, MemberSlotId, Turn};
use crate::port::{Port, RoomUse};
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::session::carrier::{Attempt, Disconnect};

impl<P: Protocol> Port<P> {
    /// One attempt at a member's send arm.
    pub(in crate::port) fn member_send_arm(
        &self,
        link: LinkId,
        room_use: RoomUse<'_, P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let (session, ends, slot) = (&*self.session, P::SHAPE.link(link), self.slot());
        let mut table = self.table();
        let has_room = table.has_room_for_arm(link, slot);
        let (own, mut queue) = table.slot_and_queue(slot, link);
        if let Some(disconnect) = disconnect(session, own, &queue) {
            let (is_new, _stale) = (own.is_new, self.watch(own, waker));
            drop(table);
            return match session.abort_if_failing(ends.to, disconnect) {
                Disconnect::Ended if !is_new => blocked(waker.is_some()),
                disconnect => Attempt::Disconnected(disconnect),
            };
        }
        if !has_room {
            let _stale = self.watch(own, waker);
            if waker.is_some() {
                let turn = if let RoomUse::Look = room_use { Turn::Looking } else { Turn::Waiting };
                table.wait_for_room(link, slot, turn);
            }
            table.unlock_idle();
            return blocked(waker.is_some());
        }
        let (turn, receiver) = match room_use {
            RoomUse::Look => (Turn::None, None),
            RoomUse::Reserve => (Turn::Reserved, None),
            RoomUse::Fill(message) => {
                message.take().into_iter().for_each(|message| queue.post(envelope(message, slot, own)));
                (Turn::None, queue.take_waiter_for(slot, true))
            }
        };
        let woken = table.stop_waiting_for_room(link, slot, turn);
        drop(table);
        session.wake_single(ends.to, receiver);
        session.wake_members(woken);
        Attempt::Done
    }

    pub(in crate::port) fn member_stop_waiting_for_room(&self, link: LinkId) {
        let woken = self.table().stop_waiting_for_room(link, self.slot(), Turn::None);
        self.session.wake_members(woken);
    }

    /// Wakes the members whose send arms have room, now that this single role `has_taken` a message from `link` or has
    /// begun to wait there for `whom`.
    #[inline(always)]
    pub(in crate::port) fn offer_room_to_members(&self, link: LinkId, whom: Option<Member>, has_taken: bool) {
        if Self::has_send_arms(link) {
            let woken =
                self.session.family(P::SHAPE.link(link).from).lock().offer_room(link, whom, has_taken);
            self.session.wake_members(woken);
        }
    }

    /// Tells whether this single role's send arm has room in the queue for `member`, and registers `waker` if not.
    pub(in crate::port) fn room_at_member(
        &self,
        link: LinkId,
        member: Member,
        waker: Option<&Waker>,
    ) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let waiter_id = waker.map(|waker| session.waiter_id(ends.from, waker));
        let mut table = session.family(ends.to).lock();
        if session.culprit().is_some() {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        if let Some(slot) = table.failing(Some(member)) {
            drop(table);
            return Attempt::Disconnected(session.abort_for_failing_member(ends.to, slot));
        }
        let slot = table.find(member).filter(|_| !table.is_gone(member));
        let mut queue = table.queue(link);
        if slot.is_some_and(|slot| queue.member_has_room_for_arm(slot)) {
            return Attempt::Done;
        }
        queue.watch(Some(slot.unwrap_or(MemberSlotId::NONE)), waiter_id);
        table.unlock_idle();
        blocked(waker.is_some())
    }

    /// Wakes the single role whose send arm has room, now that this member has taken a message from `link`, or has
    /// looked and `found_none`.
    #[inline(always)]
    pub(in crate::port) fn offer_room_to_single(&self, link: LinkId, found_none: bool) {
        if Self::has_send_arms(link) {
            let waiter_id = self.table().queue(link).offer_room_to_single(self.slot(), found_none);
            self.session.wake_single(P::SHAPE.link(link).from, waiter_id);
        }
    }
}
