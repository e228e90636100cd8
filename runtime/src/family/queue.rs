//! The messages on one link between a family and a single role. Nothing here waits or wakes.
//!
//! A message from a member first goes into a plain FIFO, which is all that a receive from any member needs. A receive
//! from one particular member *lists* the FIFO: each message moves to an entry that is in two linked lists, its
//! member's and the whole link's. Listed messages are therefore older than those in the FIFO, and a member's oldest
//! message is found in amortised constant time. A message for a member is listed at once.
//!
//! A send that finds no room is an *offer*: its message is queued like any other, but the sender waits until there is
//! room or the message is taken. An offer is therefore the newest message of its member. A member is named by its
//! `slot`, its position in the family's table.

use std::collections::VecDeque;

use super::member::MemberSlotId;
use super::storage::{Entry, EntryId, FamilyQueue, OfferHold, QueueState, is_from_members};
use super::waiters::WaiterId;
use crate::protocol::message::Protocol;
use crate::protocol::shape::Link;

/// An empty queue keeps storage for this many messages, beyond what its capacity needs. It frees larger storage left by
/// a burst of posts.
const SPARE_ENTRIES: usize = 1 << 10;

pub(crate) struct Envelope<P> {
    pub(crate) message: P,
    /// The member that sent the message, or that the message is for.
    pub(crate) slot: MemberSlotId,
    /// Whether this is the first message of a member of an open family.
    pub(crate) is_first: bool,
}

impl<'a, P: Protocol> FamilyQueue<'a, P> {
    /// Borrows the queued message `id`, which [`Self::first`] found, and says which member it is from or for.
    pub(super) fn into_message(self, id: EntryId) -> (MemberSlotId, &'a P) {
        let entry = &self.entries[id.index()];
        (entry.slot, entry.message.as_ref().expect("a listed entry holds a message"))
    }

    #[inline(always)]
    fn ends(&self) -> &'static Link {
        P::SHAPE.link(self.link)
    }

    /// Whether the link has no capacity, so that every send waits for its receive.
    #[inline(always)]
    fn is_rendezvous(&self) -> bool {
        self.ends().capacity == 0 && self.ends().pool == 0
    }

    /// Whether the single role at one end of this link has ended or left.
    #[inline(always)]
    pub(crate) fn is_disconnected(&self) -> bool {
        self.state.is_disconnected
    }

    #[inline]
    pub(super) fn has_messages(&self, slot: MemberSlotId) -> bool {
        self.member_queues[slot].has_messages()
    }

    /// Every queued message, in no particular order.
    pub(super) fn messages(&self) -> impl Iterator<Item = &P> {
        let listed = self.entries.iter().filter_map(|entry| entry.message.as_ref());
        listed.chain(self.fifo.iter().map(|(_, message)| message))
    }

    /// Whether the member in `slot` has at least `limit` messages queued on this link.
    #[inline]
    pub(crate) fn member_queue_is_full(&self, slot: MemberSlotId, limit: u32) -> bool {
        self.member_queues[slot].queued >= limit
    }

    /// Whether a `try_send` from the member in `slot` must fail, because the link holds at least `limit` messages. The
    /// answer is `false` if the receiver is waiting for this very member, and no message from that member is queued.
    #[inline]
    pub(crate) fn is_full(&self, slot: MemberSlotId, limit: u32) -> bool {
        self.len() >= limit as usize && !self.awaits_next_of(slot)
    }

    /// How many messages are queued, including those of sends that still wait.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.state.listed as usize + self.fifo.len()
    }

    /// Whether the receiver is waiting for the member in `slot` in particular, with nothing of that member's queued.
    #[inline]
    pub(super) fn awaits_next_of(&self, slot: MemberSlotId) -> bool {
        !self.has_messages(slot) && self.member_queues[slot].is_awaited
    }

    /// Whether the receiver is waiting for any member, with nothing queued.
    pub(super) fn awaits_next_of_anyone(&self) -> bool {
        self.len() == 0 && self.state.awaits_anyone
    }

    /// Whether a single role's send arm may queue a message for the member in `slot`.
    pub(crate) fn member_has_room_for_arm(&self, slot: MemberSlotId) -> bool {
        self.member_queues[slot].has_asked || !self.member_queue_is_full(slot, P::SHAPE.capacity as u32)
    }

    /// Takes the id with which to wake the single role, if its send arm waits for the member in `slot` and now has
    /// room. `found_none` says that the member has just looked for a message in vain.
    pub(crate) fn offer_room_to_single(&mut self, slot: MemberSlotId, found_none: bool) -> Option<WaiterId> {
        self.member_queues[slot].has_asked |= found_none && !self.has_messages(slot);
        self.member_has_room_for_arm(slot).then(|| self.take_waiter_for(slot, false))?
    }

    /// Whether a send from or to the member in `slot` can finish without waiting.
    #[inline(always)]
    pub(crate) fn has_room(&self, slot: MemberSlotId) -> bool {
        let member_queue = &self.member_queues[slot];
        match self.is_rendezvous() {
            true => member_queue.is_expected || self.state.expects_anyone,
            false => member_queue.queued < self.ends().capacity || self.state.pooled < self.ends().pool,
        }
    }

    /// Records that the receiver is waiting, and will certainly take the next message from or for the member in `slot`,
    /// or any member if `slot` is `None`. On a link with no capacity, the send of that message then need not wait.
    #[inline(always)]
    pub(crate) fn expect(&mut self, slot: Option<MemberSlotId>) {
        match slot {
            _ if !self.is_rendezvous() => {}
            Some(slot) => self.member_queues[slot].is_expected = true,
            None => self.state.expects_anyone = true,
        }
    }

    #[inline(always)]
    pub(crate) fn post(&mut self, envelope: Envelope<P>) {
        self.count_queued(envelope.slot);
        self.push(envelope);
    }

    /// Queues the message of a send. If there is no room, the sender must wait for as long as [`Self::is_offering`]
    /// gives `true`.
    #[inline(always)]
    pub(crate) fn send(&mut self, envelope: Envelope<P>) {
        let (slot, has_room) = (envelope.slot, self.has_room(envelope.slot));
        let entry = self.push(envelope);
        if has_room {
            return self.count_queued(slot);
        }
        let member_queue = &mut self.member_queues[slot];
        (member_queue.offer, member_queue.offer_hold) = (entry, OfferHold::Open);
    }

    #[inline(always)]
    pub(crate) fn is_offering(&self, slot: MemberSlotId) -> bool {
        self.member_queues[slot].offer != EntryId::NONE
    }

    /// Whether the last waiting send from or to the member in `slot` was dropped, because its receiver left without
    /// taking it.
    pub(crate) fn was_refused(&self, slot: MemberSlotId) -> bool {
        self.member_queues[slot].is_refused
    }

    #[inline(always)]
    fn count_queued(&mut self, slot: MemberSlotId) {
        let (ends, member_queue) = (self.ends(), &mut self.member_queues[slot]);
        if counts_pooled::<P>(ends) && member_queue.queued >= ends.capacity {
            self.state.pooled += 1;
        }
        member_queue.queued += 1;
    }

    #[inline(always)]
    fn count_taken(&mut self, slot: MemberSlotId) {
        let (ends, member_queue) = (self.ends(), &mut self.member_queues[slot]);
        member_queue.queued -= 1;
        if counts_pooled::<P>(ends) && member_queue.queued >= ends.capacity {
            self.state.pooled -= 1;
        }
    }

    #[inline(always)]
    fn push(&mut self, Envelope { message, slot, is_first }: Envelope<P>) -> EntryId {
        let (is_rendezvous, member_queue) = (self.is_rendezvous(), &mut self.member_queues[slot]);
        member_queue.starts_with_first |= is_first;
        member_queue.is_expected &= !is_rendezvous;
        if const { P::SHAPE.has_send_arms() } {
            member_queue.has_asked = false;
        }
        if !is_from_members::<P>(self.link) {
            return self.insert_entry(slot, message);
        }
        self.state.expects_anyone &= !is_rendezvous;
        self.fifo.push_back((slot, message));
        EntryId::IN_FIFO
    }

    #[inline(always)]
    fn list_fifo(&mut self) {
        if is_from_members::<P>(self.link) && !self.fifo.is_empty() {
            self.reborrow().list_all();
        }
    }

    /// A reborrowed copy of this struct, to pass to a function that is not inlined, so that the caller's fields can
    /// stay in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> FamilyQueue<'_, P> {
        let Self { link, state, fifo, entries, member_queues } = self;
        FamilyQueue { link: *link, state, fifo, entries, member_queues: member_queues.reborrow() }
    }

    #[inline(never)]
    fn list_all(mut self) {
        let (mut id, count) = (EntryId::NONE, self.fifo.len());
        while let Some((slot, message)) = self.fifo.pop_front() {
            id = self.insert_entry(slot, message);
        }
        for _ in 0..count {
            let Entry { slot, older, .. } = self.entries[id.index()];
            if self.member_queues[slot].offer == EntryId::IN_FIFO {
                self.member_queues[slot].offer = id;
            }
            id = older;
        }
        self.shrink_fifo();
    }

    #[inline(always)]
    fn shrink_fifo(&mut self) {
        if self.fifo.capacity() > 2 * SPARE_ENTRIES
            && self.fifo.is_empty()
            && is_excessive(self.fifo.capacity() / 2, self.member_queues.len(), self.ends())
        {
            *self.fifo = VecDeque::new();
        }
    }

    #[inline(always)]
    fn insert_entry(&mut self, slot: MemberSlotId, message: P) -> EntryId {
        let (state, member_queue) = (&mut *self.state, &mut self.member_queues[slot]);
        let (id, entries) = loop {
            match (state.vacant, &mut self.entries[..]) {
                (id, entries) if id.index() < entries.len() => break (id, entries),
                _ => grow(state, self.entries),
            }
        };
        let entry = &mut entries[id.index()];
        state.vacant = entry.next;
        // The entry was vacant, so forgetting its old `None` leaks nothing, and spares the code for dropping a message.
        std::mem::forget(entry.message.replace(message));
        (entry.slot, entry.next) = (slot, EntryId::NONE);
        if is_from_members::<P>(self.link) {
            let newest = std::mem::replace(&mut state.newest, id);
            (entry.older, entry.newer) = (newest, EntryId::NONE);
            match entries.get_mut(newest.index()) {
                Some(newest) => newest.newer = id,
                None => state.oldest = id,
            }
        }
        match entries.get_mut(member_queue.last.index()) {
            Some(last) => last.next = id,
            None => member_queue.first = id,
        }
        member_queue.last = id;
        state.listed += 1;
        id
    }

    /// Finds the oldest message from or for the member in `slot`, or any member if `slot` is `None`. The message of a
    /// waiting send is skipped if the session `is_aborted`, or if its sender `has_left` and the receiver has not yet
    /// seen it.
    #[inline(always)]
    pub(crate) fn first(
        &mut self,
        slot: Option<MemberSlotId>,
        is_aborted: bool,
        has_left: bool,
    ) -> Option<EntryId> {
        self.list_fifo();
        let mut id = slot.map_or(self.state.oldest, |slot| self.member_queues[slot].first);
        loop {
            let entry = self.entries.get(id.index())?;
            let member_queue = &self.member_queues[entry.slot];
            if member_queue.offer != id
                || !(is_aborted || has_left && member_queue.offer_hold == OfferHold::Open)
            {
                return Some(id);
            }
            id = if slot.is_some() { return None } else { entry.newer };
        }
    }

    /// Records that the receiver has seen the queued message `id`, so that it stays even if its waiting sender leaves.
    #[inline]
    pub(crate) fn hold(&mut self, id: EntryId) {
        let member_queue = &mut self.member_queues[self.entries[id.index()].slot];
        if member_queue.offer == id && member_queue.offer_hold == OfferHold::Open {
            member_queue.offer_hold = OfferHold::Held;
        }
    }

    /// Undoes `hold`: the receiver has seen the message of a waiting send from or to the member in `slot`, but does not
    /// take it for now. If the sender has left meanwhile, removes the message and gives it.
    pub(crate) fn release(&mut self, slot: MemberSlotId) -> Option<Envelope<P>> {
        match std::mem::replace(&mut self.member_queues[slot].offer_hold, OfferHold::Open) {
            OfferHold::Orphaned => self.withdraw(slot),
            OfferHold::Open | OfferHold::Held => None,
        }
    }

    /// Takes the oldest message from or for the member in `slot`, or any member if `slot` is `None`. The `bool` says
    /// whether a waiting send has thereby finished.
    #[inline(always)]
    pub(crate) fn pop(&mut self, slot: Option<MemberSlotId>) -> Option<(Envelope<P>, bool)> {
        if is_from_members::<P>(self.link) {
            let is_next = |slot| self.fifo.front().is_none_or(|&(from, _)| from == slot);
            if self.state.listed == 0 && slot.is_none_or(is_next) {
                return self.pop_fifo();
            }
            if slot.is_some_and(|slot| {
                self.member_queues[slot].first == EntryId::NONE && self.has_messages(slot)
            }) {
                self.list_fifo();
            }
        }
        let id = slot.map_or(self.state.oldest, |slot| self.member_queues[slot].first);
        let entry = self.entries.get(id.index())?;
        Some(self.deliver(slot.unwrap_or(entry.slot), id, EntryId::NONE))
    }

    /// Takes the link's oldest message, when all its messages are in `fifo`. The `bool` says whether a waiting send has
    /// thereby finished.
    #[inline(always)]
    fn pop_fifo(&mut self) -> Option<(Envelope<P>, bool)> {
        let (slot, message) = self.fifo.pop_front()?;
        let member_queue = &mut self.member_queues[slot];
        let (is_first, is_offer) =
            (std::mem::take(&mut member_queue.starts_with_first), member_queue.queued == 0);
        if is_offer {
            member_queue.offer = EntryId::NONE;
        } else {
            self.count_taken(slot);
        }
        let is_released = is_offer || self.admit(slot);
        self.shrink_fifo();
        Some((Envelope { message, slot, is_first }, is_released))
    }

    /// Takes the queued message `id`, which [`Self::first`] found. The `bool` says whether a waiting send has thereby
    /// finished.
    pub(crate) fn take(&mut self, id: EntryId) -> (Envelope<P>, bool) {
        let slot = self.entries[id.index()].slot;
        self.deliver(slot, id, self.ahead_of(slot, id))
    }

    #[inline(always)]
    fn deliver(&mut self, slot: MemberSlotId, id: EntryId, ahead: EntryId) -> (Envelope<P>, bool) {
        let is_offer = self.member_queues[slot].offer == id;
        let envelope = self.unlink(slot, id, ahead);
        (envelope, is_offer || self.admit(slot))
    }

    /// Finishes the waiting send from or to the member in `slot` if that member's own capacity now has room, and tells
    /// whether it did.
    #[inline(always)]
    fn admit(&mut self, slot: MemberSlotId) -> bool {
        let is_admitted = self.is_offering(slot) && self.member_queues[slot].queued < self.ends().capacity;
        if is_admitted {
            self.member_queues[slot].offer = EntryId::NONE;
            self.count_queued(slot);
        }
        is_admitted
    }

    /// Finishes the waiting send of the member in `slot` if there is room by now, which may be in the capacity that all
    /// members share.
    pub(crate) fn requeue(&mut self, slot: MemberSlotId) {
        if self.is_offering(slot) && !self.is_rendezvous() && self.has_room(slot) {
            self.release_sender(slot);
        }
    }

    /// Finishes any waiting send from or to the member in `slot`, room or not, and leaves its message queued.
    #[inline(always)]
    pub(super) fn release_sender(&mut self, slot: MemberSlotId) {
        if self.is_offering(slot) {
            self.member_queues[slot].offer = EntryId::NONE;
            self.count_queued(slot);
        }
    }

    /// Removes and gives the message of any waiting send from or to the member in `slot`, because its sender gives up.
    pub(crate) fn withdraw(&mut self, slot: MemberSlotId) -> Option<Envelope<P>> {
        self.is_offering(slot).then(|| {
            self.list_fifo();
            self.remove(slot, self.member_queues[slot].offer)
        })
    }

    /// Withdraws the waiting send on the queue of `slot`, because the role that is sending leaves the session. If the
    /// receiver has peeked at the message, and so counts on it, the message stays queued.
    #[inline]
    pub(super) fn abandon(&mut self, slot: MemberSlotId) -> Option<Envelope<P>> {
        if self.is_offering(slot) && self.member_queues[slot].offer_hold != OfferHold::Open {
            self.member_queues[slot].offer_hold = OfferHold::Orphaned;
            return None;
        }
        self.withdraw(slot)
    }

    /// Removes and gives the oldest message from or for the member in `slot`, because its receiver is leaving and will
    /// never read it.
    #[inline]
    pub(super) fn refuse(&mut self, slot: MemberSlotId) -> Option<Envelope<P>> {
        self.list_fifo();
        let member_queue = &mut self.member_queues[slot];
        let first = Some(member_queue.first).filter(|&first| first != EntryId::NONE)?;
        member_queue.is_refused |= first == member_queue.offer;
        Some(self.remove(slot, first))
    }

    #[inline(never)]
    fn remove(&mut self, slot: MemberSlotId, id: EntryId) -> Envelope<P> {
        self.unlink(slot, id, self.ahead_of(slot, id))
    }

    /// The message before `id` in the linked list of the member in `slot`, or `NONE`. The walk is short, except when a
    /// waiting send is withdrawn.
    #[inline]
    fn ahead_of(&self, slot: MemberSlotId, id: EntryId) -> EntryId {
        let (mut ahead, mut at) = (EntryId::NONE, self.member_queues[slot].first);
        while at != id {
            (ahead, at) = (at, self.entries[at.index()].next);
        }
        ahead
    }

    #[inline(always)]
    fn unlink(&mut self, slot: MemberSlotId, id: EntryId, ahead: EntryId) -> Envelope<P> {
        let (ends, state, entries, member_queue) =
            (self.ends(), &mut *self.state, &mut self.entries[..], &mut self.member_queues[slot]);
        let entry = &mut entries[id.index()];
        let Entry { older, newer, next, .. } = *entry;
        let message = entry.message.take().expect("a listed entry holds a message");
        (entry.next, state.vacant) = (state.vacant, id);
        if is_from_members::<P>(self.link) {
            match entries.get_mut(older.index()) {
                Some(older) => older.newer = newer,
                None => state.oldest = newer,
            }
            match entries.get_mut(newer.index()) {
                Some(newer) => newer.older = older,
                None => state.newest = older,
            }
        }
        let is_first = ahead == EntryId::NONE && std::mem::take(&mut member_queue.starts_with_first);
        if ahead == EntryId::NONE {
            member_queue.first = next;
        } else {
            entries[ahead.index()].next = next;
        }
        if next == EntryId::NONE {
            member_queue.last = ahead;
        }
        state.listed -= 1;
        if member_queue.offer == id {
            member_queue.offer = EntryId::NONE;
        } else {
            self.count_taken(slot);
        }
        let len = self.entries.len();
        if len > SPARE_ENTRIES && self.state.listed == 0 && is_excessive(len, self.member_queues.len(), ends)
        {
            (*self.entries, self.state.vacant) = (Vec::new(), EntryId::NONE);
        }
        Envelope { message, slot, is_first }
    }

    /// Records that the single role waits for the member in `slot`, or for any member if `slot` is `None`, and how to
    /// wake that role. A role that is spinning gives no `waiter_id`.
    #[inline(always)]
    pub(crate) fn watch(&mut self, slot: Option<MemberSlotId>, waiter_id: Option<WaiterId>) {
        match slot {
            Some(MemberSlotId::NONE) => {}
            Some(slot) => self.member_queues[slot].is_awaited = true,
            None => self.state.awaits_anyone = true,
        }
        self.state.waiter_id = waiter_id.unwrap_or(self.state.waiter_id);
    }

    /// Takes the id with which to wake the single role, if that role waits for the member in `slot`. With `for_anyone`,
    /// a wait for any member counts too.
    #[inline(always)]
    pub(crate) fn take_waiter_for(&mut self, slot: MemberSlotId, for_anyone: bool) -> Option<WaiterId> {
        if !(self.member_queues[slot].is_awaited || for_anyone && self.state.awaits_anyone) {
            return None;
        }
        self.member_queues[slot].is_awaited = false;
        self.interrupt()
    }

    /// Removes and gives the id with which to wake the link's single role, no matter which member that role waits for.
    #[inline(always)]
    pub(super) fn interrupt(&mut self) -> Option<WaiterId> {
        self.state.awaits_anyone = false;
        Some(std::mem::replace(&mut self.state.waiter_id, WaiterId::NONE))
            .filter(|&waiter_id| waiter_id != WaiterId::NONE)
    }
}

/// Whether [`QueueState::pooled`] is kept up to date. Send arms share their room even on a link that has no pool.
#[inline(always)]
fn counts_pooled<P: Protocol>(ends: &Link) -> bool {
    ends.pool > 0 || const { P::SHAPE.has_send_arms() } && ends.has_send_arms
}

#[cold]
fn grow<P>(state: &mut QueueState, entries: &mut Vec<Entry<P>>) {
    assert!(entries.len() < EntryId::IN_FIFO.index(), "too many posts are unread");
    state.vacant = EntryId(entries.len() as u32);
    let none = EntryId::NONE;
    entries.push(Entry { message: None, slot: MemberSlotId::NONE, older: none, newer: none, next: none });
}

/// Whether storage for `room` messages is far more than the link's capacity needs, so that it is left over from a burst
/// of posts.
#[cold]
fn is_excessive(room: usize, members: usize, ends: &Link) -> bool {
    room - SPARE_ENTRIES
        > members.saturating_mul(ends.capacity as usize + 1).saturating_add(ends.pool as usize)
}
