//! The messages on one link between a family and a single role. Nothing here waits or wakes.
//!
//! A message from a member first lies in the *tray*, a plain queue. A receiver that takes them in the order of sending
//! needs no more. Any other *files* the tray: each message gets a slot, which is in its member's lane and in the whole
//! line's list. So what is filed is older than what is not, and the first of a lane is found in amortised constant time.
//! A message for a member is filed at once.
//!
//! A send that finds no room is an *offer*: it takes its place like any other, and its sender waits. It is therefore the
//! last of its lane.

use std::collections::VecDeque;

use super::storage::{Head, Line, Slot, SlotId, Stage, is_from_members};
use super::{Bell, SeatId};
use crate::protocol::message::Protocol;
use crate::protocol::shape::Link;

/// The slots that an empty line keeps, besides those that its sends can fill.
const SPARE_SLOTS: usize = 1 << 10;

pub(crate) struct Parcel<P> {
    pub(crate) message: P,
    /// The member that it is from or for.
    pub(crate) seat: SeatId,
    /// Whether it is from a member of `[..]` that had passed no message.
    pub(crate) is_first: bool,
}

impl<'a, P: Protocol> Line<'a, P> {
    /// What [`Self::first`] found, with the member that it is from or for.
    pub(super) fn into_message(self, id: SlotId) -> (SeatId, &'a P) {
        let slot = &self.slots[id.index()];
        (slot.seat, slot.message.as_ref().expect("a slot in a lane holds a message"))
    }

    #[inline(always)]
    fn ends(&self) -> &'static Link {
        P::SHAPE.link(self.link)
    }

    /// Whether no send has room unless its receiver is there.
    #[inline(always)]
    fn is_rendezvous(&self) -> bool {
        self.ends().capacity == 0 && self.ends().pool == 0
    }

    /// Whether the single role has ended or left.
    #[inline(always)]
    pub(crate) fn is_cut(&self) -> bool {
        self.head.is_cut
    }

    #[inline]
    pub(super) fn has_mail(&self, seat: SeatId) -> bool {
        self.lanes[seat].has_mail()
    }

    /// Whether `most` messages are waiting in one lane.
    #[inline]
    pub(crate) fn lane_is_full(&self, seat: SeatId, most: u32) -> bool {
        self.lanes[seat].queued >= most
    }

    /// Whether `most` are waiting in all, unless the receiver can only go on with one from this member.
    #[inline]
    pub(crate) fn is_full(&self, seat: SeatId, most: u32) -> bool {
        let len = self.head.filed as usize + self.tray.len();
        len >= most as usize && (self.has_mail(seat) || !self.lanes[seat].is_awaited)
    }

    /// Whether a send would not wait.
    #[inline(always)]
    pub(crate) fn has_room(&self, seat: SeatId) -> bool {
        let lane = &self.lanes[seat];
        match self.is_rendezvous() {
            true => lane.is_expected || self.head.expects_anyone,
            false => lane.queued < self.ends().capacity || self.head.pooled < self.ends().pool,
        }
    }

    /// For a receiver that has found nothing, and will take what comes next unless it fails first.
    #[inline(always)]
    pub(crate) fn expect(&mut self, seat: Option<SeatId>) {
        match seat {
            _ if !self.is_rendezvous() => {}
            Some(seat) => self.lanes[seat].is_expected = true,
            None => self.head.expects_anyone = true,
        }
    }

    #[inline(always)]
    pub(crate) fn post(&mut self, parcel: Parcel<P>) {
        self.count_in(parcel.seat);
        self.push(parcel);
    }

    /// Queues the message if there is room, and otherwise offers it.
    #[inline(always)]
    pub(crate) fn send(&mut self, parcel: Parcel<P>) {
        let (seat, has_room) = (parcel.seat, self.has_room(parcel.seat));
        let slot = self.push(parcel);
        if has_room {
            return self.count_in(seat);
        }
        let lane = &mut self.lanes[seat];
        (lane.offer, lane.stage) = (slot, Stage::Open);
    }

    #[inline(always)]
    pub(crate) fn is_offering(&self, seat: SeatId) -> bool {
        self.lanes[seat].offer != SlotId::NONE
    }

    /// Whether the lane's last offer was dropped, and not taken.
    pub(crate) fn was_refused(&self, seat: SeatId) -> bool {
        self.lanes[seat].is_refused
    }

    #[inline(always)]
    fn count_in(&mut self, seat: SeatId) {
        let (ends, lane) = (self.ends(), &mut self.lanes[seat]);
        if ends.pool > 0 && lane.queued >= ends.capacity {
            self.head.pooled += 1;
        }
        lane.queued += 1;
    }

    #[inline(always)]
    fn count_out(&mut self, seat: SeatId) {
        let (ends, lane) = (self.ends(), &mut self.lanes[seat]);
        lane.queued -= 1;
        if ends.pool > 0 && lane.queued >= ends.capacity {
            self.head.pooled -= 1;
        }
    }

    #[inline(always)]
    fn push(&mut self, Parcel { message, seat, is_first }: Parcel<P>) -> SlotId {
        let (is_rendezvous, lane) = (self.is_rendezvous(), &mut self.lanes[seat]);
        lane.is_opening |= is_first;
        lane.is_expected &= !is_rendezvous;
        if !is_from_members::<P>(self.link) {
            return self.file(seat, message);
        }
        self.head.expects_anyone &= !is_rendezvous;
        self.tray.push_back((seat, message));
        SlotId::UNFILED
    }

    #[inline(always)]
    fn file_the_tray(&mut self) {
        if is_from_members::<P>(self.link) && !self.tray.is_empty() {
            self.reborrow().file_all();
        }
    }

    /// For a call that is not inlined, so that the caller's own fields can stay in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> Line<'_, P> {
        let Self { link, head, tray, slots, lanes } = self;
        Line { link: *link, head, tray, slots, lanes: lanes.reborrow() }
    }

    #[inline(never)]
    fn file_all(mut self) {
        let (mut id, count) = (SlotId::NONE, self.tray.len());
        while let Some((seat, message)) = self.tray.pop_front() {
            id = self.file(seat, message);
        }
        for _ in 0..count {
            let Slot { seat, older, .. } = self.slots[id.index()];
            if self.lanes[seat].offer == SlotId::UNFILED {
                self.lanes[seat].offer = id;
            }
            id = older;
        }
        self.shrink_the_tray();
    }

    #[inline(always)]
    fn shrink_the_tray(&mut self) {
        if self.tray.capacity() > 2 * SPARE_SLOTS
            && self.tray.is_empty()
            && is_excessive(self.tray.capacity() / 2, self.lanes.len(), self.ends())
        {
            *self.tray = VecDeque::new();
        }
    }

    #[inline(always)]
    fn file(&mut self, seat: SeatId, message: P) -> SlotId {
        let (head, lane) = (&mut *self.head, &mut self.lanes[seat]);
        let (id, slots) = loop {
            match (head.vacant, &mut self.slots[..]) {
                (id, slots) if id.index() < slots.len() => break (id, slots),
                _ => grow(head, self.slots),
            }
        };
        let slot = &mut slots[id.index()];
        head.vacant = slot.behind;
        // The slot was vacant, and this spares the code that would drop a message.
        std::mem::forget(slot.message.replace(message));
        (slot.seat, slot.behind) = (seat, SlotId::NONE);
        if is_from_members::<P>(self.link) {
            let newest = std::mem::replace(&mut head.newest, id);
            (slot.older, slot.newer) = (newest, SlotId::NONE);
            match slots.get_mut(newest.index()) {
                Some(newest) => newest.newer = id,
                None => head.oldest = id,
            }
        }
        match slots.get_mut(lane.last.index()) {
            Some(last) => last.behind = id,
            None => lane.first = id,
        }
        lane.last = id;
        head.filed += 1;
        id
    }

    /// The first message of one lane, or of the whole line. An offer counts only while its sender could go on.
    #[inline(always)]
    pub(crate) fn first(&mut self, seat: Option<SeatId>, is_aborted: bool, has_left: bool) -> Option<SlotId> {
        self.file_the_tray();
        let mut id = seat.map_or(self.head.oldest, |seat| self.lanes[seat].first);
        loop {
            let slot = self.slots.get(id.index())?;
            let lane = &self.lanes[slot.seat];
            if lane.offer != id || !(is_aborted || has_left && lane.stage == Stage::Open) {
                return Some(id);
            }
            id = if seat.is_some() { return None } else { slot.newer };
        }
    }

    /// Keeps an offer from leaving with its sender.
    #[inline]
    pub(crate) fn hold(&mut self, id: SlotId) {
        let lane = &mut self.lanes[self.slots[id.index()].seat];
        if lane.offer == id && lane.stage == Stage::Open {
            lane.stage = Stage::Held;
        }
    }

    /// Undoes [`Self::hold`] in one lane. It gives the message if its sender has left meanwhile.
    pub(crate) fn release(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        match std::mem::replace(&mut self.lanes[seat].stage, Stage::Open) {
            Stage::Orphaned => self.withdraw(seat),
            Stage::Open | Stage::Held => None,
        }
    }

    /// Takes the first message of one lane, or of the whole line, and tells whether that lets a sender go on.
    #[inline(always)]
    pub(crate) fn pop(&mut self, seat: Option<SeatId>) -> Option<(Parcel<P>, bool)> {
        if is_from_members::<P>(self.link) {
            let is_next = |seat| self.tray.front().is_none_or(|&(from, _)| from == seat);
            if self.head.filed == 0 && seat.is_none_or(is_next) {
                return self.pop_the_tray();
            }
            if seat.is_some_and(|seat| self.lanes[seat].first == SlotId::NONE && self.has_mail(seat)) {
                self.file_the_tray();
            }
        }
        let id = seat.map_or(self.head.oldest, |seat| self.lanes[seat].first);
        let slot = self.slots.get(id.index())?;
        Some(self.deliver(seat.unwrap_or(slot.seat), id, SlotId::NONE))
    }

    /// Nothing is filed.
    #[inline(always)]
    fn pop_the_tray(&mut self) -> Option<(Parcel<P>, bool)> {
        let (seat, message) = self.tray.pop_front()?;
        let lane = &mut self.lanes[seat];
        let (is_first, is_offer) = (std::mem::take(&mut lane.is_opening), lane.queued == 0);
        if is_offer {
            lane.offer = SlotId::NONE;
        } else {
            self.count_out(seat);
        }
        let is_released = is_offer || self.admit(seat);
        self.shrink_the_tray();
        Some((Parcel { message, seat, is_first }, is_released))
    }

    /// [`Self::pop`] for what [`Self::first`] found.
    pub(crate) fn take(&mut self, id: SlotId) -> (Parcel<P>, bool) {
        let seat = self.slots[id.index()].seat;
        self.deliver(seat, id, self.ahead_of(seat, id))
    }

    #[inline(always)]
    fn deliver(&mut self, seat: SeatId, id: SlotId, ahead: SlotId) -> (Parcel<P>, bool) {
        let is_offer = self.lanes[seat].offer == id;
        let parcel = self.unlink(seat, id, ahead);
        (parcel, is_offer || self.admit(seat))
    }

    /// Queues the lane's offer if the lane now has room of its own, and tells whether it did.
    #[inline(always)]
    fn admit(&mut self, seat: SeatId) -> bool {
        let is_admitted = self.is_offering(seat) && self.lanes[seat].queued < self.ends().capacity;
        if is_admitted {
            self.lanes[seat].offer = SlotId::NONE;
            self.count_in(seat);
        }
        is_admitted
    }

    /// For a sender that is still awake: queues its offer if the pool has drained meanwhile.
    pub(crate) fn requeue(&mut self, seat: SeatId) {
        if self.is_offering(seat) && !self.is_rendezvous() && self.has_room(seat) {
            self.lanes[seat].offer = SlotId::NONE;
            self.count_in(seat);
        }
    }

    /// For a sender that gives up.
    pub(crate) fn withdraw(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        self.is_offering(seat).then(|| {
            self.file_the_tray();
            self.remove(seat, self.lanes[seat].offer)
        })
    }

    /// For a sender that leaves.
    #[inline]
    pub(super) fn abandon(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        if self.is_offering(seat) && self.lanes[seat].stage != Stage::Open {
            self.lanes[seat].stage = Stage::Orphaned;
            return None;
        }
        self.withdraw(seat)
    }

    /// For a receiver that leaves: takes the lane's first message.
    #[inline]
    pub(super) fn refuse(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        self.file_the_tray();
        let lane = &mut self.lanes[seat];
        let first = Some(lane.first).filter(|&first| first != SlotId::NONE)?;
        lane.is_refused |= first == lane.offer;
        Some(self.remove(seat, first))
    }

    #[inline(never)]
    fn remove(&mut self, seat: SeatId, id: SlotId) -> Parcel<P> {
        self.unlink(seat, id, self.ahead_of(seat, id))
    }

    /// The message before this one in its lane. There is seldom any, unless this is an offer that is withdrawn.
    #[inline]
    fn ahead_of(&self, seat: SeatId, id: SlotId) -> SlotId {
        let (mut ahead, mut at) = (SlotId::NONE, self.lanes[seat].first);
        while at != id {
            (ahead, at) = (at, self.slots[at.index()].behind);
        }
        ahead
    }

    #[inline(always)]
    fn unlink(&mut self, seat: SeatId, id: SlotId, ahead: SlotId) -> Parcel<P> {
        let (ends, head, slots, lane) =
            (self.ends(), &mut *self.head, &mut self.slots[..], &mut self.lanes[seat]);
        let slot = &mut slots[id.index()];
        let Slot { older, newer, behind, .. } = *slot;
        let message = slot.message.take().expect("a slot in a lane holds a message");
        (slot.behind, head.vacant) = (head.vacant, id);
        if is_from_members::<P>(self.link) {
            match slots.get_mut(older.index()) {
                Some(older) => older.newer = newer,
                None => head.oldest = newer,
            }
            match slots.get_mut(newer.index()) {
                Some(newer) => newer.older = older,
                None => head.newest = older,
            }
        }
        let is_first = ahead == SlotId::NONE && std::mem::take(&mut lane.is_opening);
        if ahead == SlotId::NONE {
            lane.first = behind;
        } else {
            slots[ahead.index()].behind = behind;
        }
        if behind == SlotId::NONE {
            lane.last = ahead;
        }
        head.filed -= 1;
        if lane.offer == id {
            lane.offer = SlotId::NONE;
        } else {
            self.count_out(seat);
        }
        let len = self.slots.len();
        if len > SPARE_SLOTS && self.head.filed == 0 && is_excessive(len, self.lanes.len(), ends) {
            (*self.slots, self.head.vacant) = (Vec::new(), SlotId::NONE);
        }
        Parcel { message, seat, is_first }
    }

    /// Has the single role woken by news of one member, or of any. With no bell it is about to look again.
    #[inline(always)]
    pub(crate) fn watch(&mut self, seat: Option<SeatId>, bell: Option<Bell>) {
        match seat {
            Some(SeatId::NONE) => {}
            Some(seat) => self.lanes[seat].is_awaited = true,
            None => self.head.awaits_anyone = true,
        }
        self.head.bell = bell.unwrap_or(self.head.bell);
    }

    /// The bell, if the single role waits for this member, or if the news is `for_anyone` and it waits for any.
    #[inline(always)]
    pub(crate) fn alert(&mut self, seat: SeatId, for_anyone: bool) -> Option<Bell> {
        if !(self.lanes[seat].is_awaited || for_anyone && self.head.awaits_anyone) {
            return None;
        }
        self.lanes[seat].is_awaited = false;
        self.interrupt()
    }

    /// The bell, whatever the single role waits for.
    #[inline(always)]
    pub(super) fn interrupt(&mut self) -> Option<Bell> {
        self.head.awaits_anyone = false;
        Some(std::mem::replace(&mut self.head.bell, Bell::NONE)).filter(|&bell| bell != Bell::NONE)
    }
}

#[cold]
fn grow<P>(head: &mut Head, slots: &mut Vec<Slot<P>>) {
    assert!(slots.len() < SlotId::UNFILED.index(), "too many posts are unread");
    head.vacant = SlotId(slots.len() as u32);
    let none = SlotId::NONE;
    slots.push(Slot { message: None, seat: SeatId::NONE, older: none, newer: none, behind: none });
}

/// Whether room for so many messages is left over from a burst of posts.
#[cold]
fn is_excessive(room: usize, lanes: usize, ends: &Link) -> bool {
    room - SPARE_SLOTS > lanes.saturating_mul(ends.capacity as usize + 1).saturating_add(ends.pool as usize)
}
