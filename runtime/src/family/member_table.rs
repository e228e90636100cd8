//! Who is in a family, and what changes when someone joins or leaves.

use std::mem::ManuallyDrop;

use super::storage::{EntryId, FamilyQueue, FamilyQueues, MemberQueue, is_from_members, links};
use super::{Member, MemberSlotId, MemberWaker, WaiterId, is_open};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};

/// The index in a seat that has no member.
const VACANT: u64 = u64::MAX;

#[repr(align(64))]
pub(crate) struct MemberSlot {
    index: u64,
    /// The ports that know this seat: the member's own, and its loans.
    port_count: u32,
    pub(crate) has_left: bool,
    /// Whether it has left with nothing to do but fail.
    is_failing: bool,
    /// Whether it is a member of `[..]` that has passed no message.
    pub(crate) is_new: bool,
    /// The role that ended without reading its first message.
    pub(crate) refused_by: Option<RoleId>,
    pub(crate) member_waker: Option<MemberWaker>,
    /// The state that a loan has given back, and otherwise [`StateId::LENT`].
    pub(crate) returned: StateId,
    /// Whether a lender went away while its loan was out.
    pub(crate) is_abandoned: bool,
    /// Whether it gave up a wait that blocked its peers.
    pub(crate) has_stalled: bool,
    /// If it is vacant: the next that is.
    next: MemberSlotId,
    /// Whether its last member left its reference to the session here.
    has_reference: bool,
}

impl MemberSlot {
    #[inline(always)]
    fn new(index: u64, is_new: bool) -> Self {
        let returned = StateId::LENT;
        Self {
            index,
            port_count: 1,
            has_left: false,
            is_failing: false,
            is_new,
            refused_by: None,
            member_waker: None,
            returned,
            is_abandoned: false,
            has_stalled: false,
            next: MemberSlotId::NONE,
            has_reference: false,
        }
    }
}

/// What is left to do once the lock has been dropped.
#[must_use]
pub(crate) struct Deferred<P> {
    pub(crate) single_waiters: Vec<(RoleId, WaiterId)>,
    pub(crate) members: Vec<MemberWaker>,
    pub(crate) unread: Vec<P>,
}

/// Nearly every member leaves with nothing to do, and so makes none.
type MaybeDeferred<P> = Option<Box<Deferred<P>>>;

impl<P> Default for Deferred<P> {
    fn default() -> Self {
        Self { single_waiters: Vec::new(), members: Vec::new(), unread: Vec::new() }
    }
}

/// What a call changes comes first, and so shares the lock's cache line.
#[repr(C)]
pub(crate) struct MemberTable<P> {
    joined: u64,
    /// The members that have not ended or left.
    present: u32,
    vacant: MemberSlotId,
    queues: FamilyQueues<P>,
    slots: Vec<MemberSlot>,
    /// In `[..]`: everyone who has a seat, by index, among some who no longer do. It is kept from its first use.
    order: Option<Vec<Member>>,
    role: RoleId,
    has_handles: bool,
    /// The first member that was doomed.
    failing: Option<MemberSlotId>,
}

impl<P: Protocol> MemberTable<P> {
    pub(super) fn new(role: RoleId) -> Self {
        Self {
            joined: 0,
            present: 0,
            vacant: MemberSlotId::NONE,
            queues: FamilyQueues::new(role),
            slots: Vec::new(),
            order: None,
            role,
            has_handles: is_open::<P>(role),
            failing: None,
        }
    }

    #[inline(always)]
    fn links(&self) -> &'static [LinkId] {
        links::<P>(self.role)
    }

    #[inline(always)]
    fn is_open(&self) -> bool {
        is_open::<P>(self.role)
    }

    #[inline(always)]
    pub(crate) fn slot(&mut self, slot: MemberSlotId) -> &mut MemberSlot {
        &mut self.slots[slot.index()]
    }

    #[inline(always)]
    pub(crate) fn queue(&mut self, link: LinkId) -> FamilyQueue<'_, P> {
        self.queues.queue(link)
    }

    #[inline(always)]
    pub(crate) fn slot_and_queue(
        &mut self,
        slot: MemberSlotId,
        link: LinkId,
    ) -> (&mut MemberSlot, FamilyQueue<'_, P>) {
        (&mut self.slots[slot.index()], self.queues.queue(link))
    }

    /// [`Self::slot_and_queue`], with the seat only in `[..]`.
    #[inline(always)]
    pub(crate) fn open_slot_and_queue(
        &mut self,
        slot: MemberSlotId,
        link: LinkId,
    ) -> (Option<&mut MemberSlot>, FamilyQueue<'_, P>) {
        (if self.is_open() { Some(&mut self.slots[slot.index()]) } else { None }, self.queues.queue(link))
    }

    #[inline(always)]
    pub(crate) fn member(&self, slot: MemberSlotId) -> Member {
        Member { index: self.slots[slot.index()].index, slot }
    }

    /// The first message from one member, or from any, with its sender.
    pub(crate) fn first(
        &mut self,
        link: LinkId,
        slot: Option<MemberSlotId>,
        is_aborted: bool,
    ) -> Option<(Member, &P)> {
        let mut queue = self.queues.queue(link);
        let entry =
            if slot == Some(MemberSlotId::NONE) { None } else { queue.first(slot, is_aborted, false) }?;
        let (slot, message) = queue.into_message(entry);
        Some((Member { index: self.slots[slot.index()].index, slot }, message))
    }

    /// The member's seat, unless that has passed on.
    #[inline(always)]
    pub(crate) fn find(&self, Member { index, slot }: Member) -> Option<MemberSlotId> {
        self.slots.get(slot.index()).is_some_and(|own| own.index == index).then_some(slot)
    }

    #[inline(always)]
    pub(crate) fn is_gone(&self, member: Member) -> bool {
        self.find(member).is_none_or(|slot| self.slots[slot.index()].has_left)
    }

    /// For a member that is about to leave with nothing to do but fail.
    pub(crate) fn mark_failing(&mut self, slot: MemberSlotId) {
        self.slot(slot).is_failing = true;
        self.failing.get_or_insert(slot);
    }

    /// The seat of this member if it is doomed. With no member, that of any that is.
    #[inline(always)]
    pub(crate) fn failing(&self, whom: Option<Member>) -> Option<MemberSlotId> {
        // A member of `[..]` leaves instead.
        let first = self.failing.filter(|_| !self.is_open())?;
        whom.map_or(Some(first), |member| {
            self.find(member).filter(|slot| self.slots[slot.index()].is_failing)
        })
    }

    pub(crate) fn present(&self) -> usize {
        self.present as usize
    }

    /// Whether all have ended, and nobody can join.
    #[inline(always)]
    pub(crate) fn is_over(&self) -> bool {
        self.present == 0 && !self.has_handles
    }

    /// In `[..]`. One that has yet to join is as one that has left, and stays so.
    pub(crate) fn by_index(&mut self, index: usize) -> Member {
        let order = self.order();
        let found = order.binary_search_by_key(&(index as u64), |member| member.index);
        found.map_or(Member { index: index as u64, slot: MemberSlotId::NONE }, |at| order[at])
    }

    /// In `[..]`, by index: those that have not ended, or have unread messages for `reader`.
    pub(crate) fn reachable_members(&mut self, reader: RoleId) -> Vec<Member> {
        self.prune_order();
        let mut members = self.order().clone();
        let link = self.links().iter().find(|&&link| P::SHAPE.link(link).to == reader);
        let mut has_messages = |slot| link.is_some_and(|&link| self.queues.queue(link).has_messages(slot));
        members.retain(|member| !self.slots[member.slot.index()].has_left || has_messages(member.slot));
        members
    }

    fn order(&mut self) -> &mut Vec<Member> {
        self.order.get_or_insert_with(|| {
            let all = (0..)
                .zip(&self.slots)
                .map(|(slot, own)| Member { index: own.index, slot: MemberSlotId(slot) });
            let mut order: Vec<_> = all.filter(|member| member.index != VACANT).collect();
            order.sort_unstable_by_key(|member| member.index);
            order
        })
    }

    #[cold]
    fn prune_order(&mut self) {
        if let Some(order) = &mut self.order {
            order.retain(|member| self.slots[member.slot.index()].index == member.index);
        }
    }

    /// Also tells whether the seat came with a reference to the session.
    #[inline(always)]
    pub(crate) fn join(&mut self) -> (MemberSlotId, bool) {
        if self.vacant == MemberSlotId::NONE {
            self.add_slot();
        }
        let (index, slot, is_open) = (self.joined, self.vacant, self.is_open());
        // A vacant seat has no waker to drop.
        let old = ManuallyDrop::new(std::mem::replace(self.slot(slot), MemberSlot::new(index, is_open)));
        (self.joined, self.present, self.vacant) = (index + 1, self.present + 1, old.next);
        if self.order.is_some() {
            self.add_to_order(Member { index, slot });
        }
        (slot, old.has_reference)
    }

    #[inline(never)]
    fn add_to_order(&mut self, member: Member) {
        if self.order().len() >= 2 * self.slots.len() + 32 {
            self.prune_order();
        }
        self.order().push(member);
    }

    #[cold]
    fn add_slot(&mut self) {
        let (name, most) = (P::SHAPE.role_name(self.role), P::SHAPE.most_members());
        assert!(self.slots.len() < most as usize, "`{name}` cannot have more than {most} members at once");
        self.queues.add_member_queues(self.role);
        self.slots.push(MemberSlot::new(VACANT, false));
        self.vacant = MemberSlotId(self.slots.len() as u32 - 1);
    }

    /// For a loan.
    pub(crate) fn add_port(&mut self, slot: MemberSlotId) {
        self.slot(slot).port_count += 1;
    }

    /// Whether only one port knows the seat.
    #[inline(always)]
    pub(crate) fn has_one_port(&self, slot: MemberSlotId) -> bool {
        self.slots[slot.index()].port_count == 1
    }

    /// For a port that will not use the seat again.
    #[inline(always)]
    pub(crate) fn remove_port(&mut self, slot: MemberSlotId) {
        self.slot(slot).port_count -= 1;
        self.free_if_unused(slot);
    }

    /// In `[..]`, frees the seat if its member is gone and all that it sent has been read.
    #[inline(always)]
    pub(crate) fn free_if_unused(&mut self, slot: MemberSlotId) {
        if self.is_open() && matches!(self.slot(slot), MemberSlot { port_count: 0, has_left: true, .. }) {
            self.free_if_drained(slot);
        }
    }

    fn free_if_drained(&mut self, slot: MemberSlotId) {
        let has_messages =
            self.queues.member_queues_of(self.role, slot).iter().any(MemberQueue::has_messages);
        if !has_messages && self.slot(slot).index != VACANT {
            self.free_slot(slot);
        }
    }

    #[inline(always)]
    fn free_slot(&mut self, slot: MemberSlotId) {
        let own = &mut self.slots[slot.index()];
        self.queues.member_queues_of(self.role, slot).fill(MemberQueue::EMPTY);
        (own.index, own.next, self.vacant) = (VACANT, self.vacant, slot);
    }

    /// [`Self::leave`] and [`Self::remove_port`] for a member of `[..]` whose going changes nothing for anyone else, as at
    /// the end of nearly every call. It either does nothing, or does both and keeps the member's reference.
    #[inline(always)]
    pub(crate) fn try_leave_fast(&mut self, slot: MemberSlotId) -> bool {
        let own = &mut self.slots[slot.index()];
        if !self.has_handles || own.port_count != 1 || own.member_waker.is_some() {
            return false;
        }
        let mut has_messages = false;
        for &link in links::<P>(self.role) {
            let member_queue = &self.queues.queue(link).member_queues[slot];
            let is_empty = !member_queue.has_messages();
            if member_queue.is_awaited
                || !is_empty && (member_queue.offer != EntryId::NONE || !is_from_members::<P>(link))
            {
                return false;
            }
            has_messages |= !is_empty;
        }
        (own.port_count, own.has_left, own.has_reference) = (0, true, true);
        self.present -= 1;
        if !has_messages {
            self.free_slot(slot);
        }
        true
    }

    /// A member has made its last use of a link.
    #[inline]
    pub(crate) fn leave(&mut self, slot: MemberSlotId) -> MaybeDeferred<P> {
        let mut after: MaybeDeferred<P> = None;
        if std::mem::replace(&mut self.slot(slot).has_left, true) {
            return after;
        }
        self.present -= 1;
        let concerns_all = self.is_over() || self.slot(slot).is_failing;
        for &link in self.links() {
            let (ends, mut queue) = (P::SHAPE.link(link), self.queues.queue(link));
            let is_sender = is_from_members::<P>(link);
            // A wait for any member may have declined this offer, and must then look at the message behind it.
            let for_anyone = concerns_all || queue.is_offering(slot);
            while let Some(envelope) = if is_sender { queue.abandon(slot) } else { queue.refuse(slot) } {
                after.get_or_insert_default().unread.push(envelope.message);
            }
            if let Some(waiter_id) = queue.take_waiter_for(slot, for_anyone) {
                after.get_or_insert_default().single_waiters.push((ends.other(self.role), waiter_id));
            }
        }
        after
    }

    /// The last handle has gone. Also gives the number of references that the seats kept.
    pub(crate) fn close(&mut self) -> (Deferred<P>, usize) {
        self.has_handles = false;
        let references =
            self.slots.iter_mut().map(|own| usize::from(std::mem::take(&mut own.has_reference))).sum();
        (Deferred { single_waiters: self.take_single_waiters(), ..Deferred::default() }, references)
    }

    /// A single role has made its last use of a link. Tells whether messages for it were unread.
    pub(crate) fn single_role_left(&mut self, single: RoleId) -> (Deferred<P>, bool) {
        let (mut after, mut was_needed) = (Deferred::default(), false);
        let mut links = self.links().to_vec();
        links.retain(|&link| P::SHAPE.link(link).other(self.role) == single);
        links.iter().for_each(|&link| self.queue(link).state.is_disconnected = true);
        for slot in (0..if links.is_empty() { 0 } else { self.slots.len() as u32 }).map(MemberSlotId) {
            for &link in &links {
                let ((own, mut queue), is_sender) =
                    (self.slot_and_queue(slot, link), P::SHAPE.link(link).from == single);
                while let Some(envelope) = if is_sender { queue.abandon(slot) } else { queue.refuse(slot) } {
                    own.refused_by = own.refused_by.or(envelope.is_first.then_some(single));
                    was_needed |= !is_sender;
                    after.unread.push(envelope.message);
                }
            }
            after.members.extend(self.slot(slot).member_waker.take());
            self.free_if_unused(slot);
        }
        (after, was_needed)
    }

    /// Everyone who waits.
    pub(crate) fn interrupt(&mut self) -> Deferred<P> {
        let members = self.slots.iter_mut().filter_map(|slot| slot.member_waker.take()).collect();
        Deferred { single_waiters: self.take_single_waiters(), members, unread: Vec::new() }
    }

    fn take_single_waiters(&mut self) -> Vec<(RoleId, WaiterId)> {
        let links = self.links().iter();
        let waiter_id = |&link| Some((P::SHAPE.link(link).other(self.role), self.queue(link).interrupt()?));
        links.filter_map(waiter_id).collect()
    }
}
