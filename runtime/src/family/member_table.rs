//! The members of a family and their queues, and what changes when a member joins or leaves.

use std::mem::ManuallyDrop;

use super::constants::is_open;
use super::deferral::{Deferral, Deferrals};
use super::member::{Member, MemberSlotId};
use super::queue::Envelope;
use super::room::{Lines, Turn};
use super::storage::{EntryId, FamilyQueue, FamilyQueues, MemberQueue, is_from_members, links};
use super::waiters::{MemberWaker, WaiterId};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};

/// The member index that marks an unused record in a family's table.
const VACANT: u64 = u64::MAX;

#[repr(align(64))]
pub(crate) struct MemberSlot {
    index: u64,
    /// How many endpoints refer to this member's record: the member's own, and one for each helper to which it is lent.
    port_count: u32,
    /// Whether the member has ended or left, as the single roles see it. A deferred member has, but is still running.
    pub(crate) has_left: bool,
    /// Whether the member is certain to fail, with no more messages to send or receive.
    is_failing: bool,
    /// Whether the member belongs to an open family and has not yet sent or received a message.
    pub(crate) is_new: bool,
    /// The single role that ended without reading this member's first message, or that had closed the family.
    pub(crate) refused_by: Option<RoleId>,
    pub(crate) member_waker: Option<MemberWaker>,
    /// The member's state at the moment when a helper gave the borrowed endpoint back, kept until the helper's caller
    /// resumes from it. Otherwise [`StateId::LENT`].
    pub(crate) returned: StateId,
    /// Whether the member's endpoint was dropped while it was lent to a helper.
    pub(crate) is_abandoned: bool,
    /// Whether the member gave up a blocking wait, because it was blocking the thread that its peers need.
    pub(crate) has_stalled: bool,
    /// If this record has no member: the next record of the free list.
    next: MemberSlotId,
    /// Whether the last member to use this record left its `Arc` reference to the session here, for the next member to
    /// reuse.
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

/// The tasks to wake and the messages to drop after a change to a family. Both can take the family's lock again, so
/// they wait until it is released.
#[must_use]
pub(crate) struct AfterUnlock<P> {
    pub(crate) single_waiters: Vec<(RoleId, WaiterId)>,
    pub(crate) members: Vec<MemberWaker>,
    pub(crate) unread: Vec<P>,
}

/// The wake-ups and drops to do after unlocking a family. They are allocated only if there are any, which is rare when
/// a member leaves.
type MaybeAfterUnlock<P> = Option<Box<AfterUnlock<P>>>;

impl<P> Default for AfterUnlock<P> {
    fn default() -> Self {
        Self { single_waiters: Vec::new(), members: Vec::new(), unread: Vec::new() }
    }
}

/// A family's members and their queued messages, which the family's lock guards. The fields that each join and leave
/// changes come first, so that they share the lock's cache line.
#[repr(C)]
pub(crate) struct MemberTable<P> {
    joined: u64,
    /// How many members have joined and have not yet ended or left.
    present: u32,
    vacant: MemberSlotId,
    queues: FamilyQueues<P>,
    slots: Vec<MemberSlot>,
    /// In an open family: the members in the table, sorted by index, and some that have since gone. It is built on
    /// first use, since only `worker[i]` and `for w in worker` need it.
    order: Option<Vec<Member>>,
    role: RoleId,
    /// Whether a handle holds the family open. None does once a role has closed it.
    has_handles: bool,
    closed_by: Option<RoleId>,
    /// The position in the table of the first member that became certain to fail.
    failing: Option<MemberSlotId>,
    deferrals: Deferrals,
    pub(super) lines: Lines,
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
            closed_by: None,
            failing: None,
            deferrals: Deferrals::default(),
            lines: Lines::default(),
        }
    }

    #[inline(always)]
    pub(super) fn links(&self) -> &'static [LinkId] {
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

    /// The queue of `link` and, only in an open family, the record of the member in `slot`. A fixed family is spared
    /// that look-up.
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

    /// The oldest message on `link` from or for the member in `slot`, or any member if `slot` is `None`. It comes with
    /// that member.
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

    /// The position of the member's record in the table, or `None` if the member is gone and its record has been freed.
    #[inline(always)]
    pub(crate) fn find(&self, Member { index, slot }: Member) -> Option<MemberSlotId> {
        self.slots.get(slot.index()).is_some_and(|own| own.index == index).then_some(slot)
    }

    #[inline(always)]
    pub(crate) fn is_gone(&self, member: Member) -> bool {
        self.find(member).is_none_or(|slot| self.slots[slot.index()].has_left)
    }

    /// Marks the member in `slot` as certain to fail, with no more messages to send or receive.
    pub(crate) fn mark_failing(&mut self, slot: MemberSlotId) {
        self.slot(slot).is_failing = true;
        self.failing.get_or_insert(slot);
    }

    /// The position in the table of the member `whom`, if it is certain to fail. If `whom` is `None`, that of the first
    /// such member.
    #[inline(always)]
    pub(crate) fn failing(&self, whom: Option<Member>) -> Option<MemberSlotId> {
        // The failure of an open family's member aborts nothing, so it never counts here.
        let first = self.failing.filter(|_| !self.is_open())?;
        whom.map_or(Some(first), |member| {
            self.find(member).filter(|slot| self.slots[slot.index()].is_failing)
        })
    }

    /// The members that have a record: those that are present, and those that have left but are still referred to.
    pub(super) fn recorded_members(&self) -> Vec<Member> {
        let all =
            (0..).zip(&self.slots).map(|(slot, own)| Member { index: own.index, slot: MemberSlotId(slot) });
        all.filter(|member| member.index != VACANT).collect()
    }

    pub(crate) fn present(&self) -> usize {
        self.present as usize
    }

    /// Whether every member has ended or left, and no handle is left through which another could join.
    #[inline(always)]
    pub(crate) fn is_over(&self) -> bool {
        self.present == 0 && !self.has_handles
    }

    /// The member of an open family that has this index. If there is no such member now, gives a `Member` that counts
    /// as gone, even if a member with that index joins later.
    pub(crate) fn by_index(&mut self, index: usize) -> Member {
        let order = self.order();
        let found = order.binary_search_by_key(&(index as u64), |member| member.index);
        found.map_or(Member { index: index as u64, slot: MemberSlotId::NONE }, |at| order[at])
    }

    /// The members of an open family that a `for` visits, by index: those still present, and those with unread messages
    /// for `reader`.
    pub(crate) fn reachable_members(&mut self, reader: RoleId) -> Vec<Member> {
        self.prune_order();
        let mut members = self.order().clone();
        let link = self.links().iter().find(|&&link| P::SHAPE.link(link).to == reader);
        let mut has_messages = |slot| link.is_some_and(|&link| self.queues.queue(link).has_messages(slot));
        members.retain(|member| !self.slots[member.slot.index()].has_left || has_messages(member.slot));
        members
    }

    fn order(&mut self) -> &mut Vec<Member> {
        let order = self.order.take().unwrap_or_else(|| {
            let mut order = self.recorded_members();
            order.sort_unstable_by_key(|member| member.index);
            order
        });
        self.order.insert(order)
    }

    #[cold]
    fn prune_order(&mut self) {
        if let Some(order) = &mut self.order {
            order.retain(|member| self.slots[member.slot.index()].index == member.index);
        }
    }

    /// Adds a member, and gives the position of its record in the table. The `bool` says whether the previous member at
    /// that position left its `Arc` reference to the session, for the new member to reuse.
    #[inline(always)]
    pub(crate) fn join(&mut self) -> (MemberSlotId, bool) {
        if self.vacant == MemberSlotId::NONE {
            self.add_slot();
        }
        let (index, slot, is_open) = (self.joined, self.vacant, self.is_open());
        // An unused record holds no waker, so the old value needs no drop.
        let old = ManuallyDrop::new(std::mem::replace(self.slot(slot), MemberSlot::new(index, is_open)));
        (self.joined, self.present, self.vacant) = (index + 1, self.present + 1, old.next);
        if self.order.is_some() {
            self.add_to_order(Member { index, slot });
        }
        (slot, old.has_reference)
    }

    /// Records that the single role `closer` has closed the family, unless another has already.
    pub(crate) fn refuse_new_members(&mut self, closer: RoleId) {
        self.closed_by.get_or_insert(closer);
    }

    /// The single role that has closed the family, if one has.
    pub(crate) fn closed_by(&self) -> Option<RoleId> {
        self.closed_by
    }

    /// If the family has been closed, undoes the join of the member in `slot` before any role can see it, and gives
    /// `true`. The member keeps its record, which says who closed the family.
    #[inline]
    pub(crate) fn refuse_if_closed(&mut self, slot: MemberSlotId) -> bool {
        let Some(closer) = self.closed_by else { return false };
        let own = self.slot(slot);
        (own.has_left, own.refused_by) = (true, Some(closer));
        self.present -= 1;
        true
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

    /// Counts one more endpoint that refers to the member in `slot`, when that member's endpoint is lent to a helper.
    pub(crate) fn add_port(&mut self, slot: MemberSlotId) {
        self.slot(slot).port_count += 1;
    }

    /// Whether only one endpoint refers to the member in `slot`, which means that no helper has borrowed the member's
    /// endpoint.
    #[inline(always)]
    pub(crate) fn has_one_port(&self, slot: MemberSlotId) -> bool {
        self.slots[slot.index()].port_count == 1
    }

    /// Counts one endpoint fewer that refers to the member in `slot`, and frees the member's record if nothing else
    /// needs it.
    #[inline(always)]
    pub(crate) fn remove_port(&mut self, slot: MemberSlotId) {
        self.slot(slot).port_count -= 1;
        self.free_if_unused(slot);
    }

    /// In an open family, frees the record in `slot` if its member has left, no endpoint refers to it, and all its
    /// messages have been read.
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

    /// Removes the member in `slot` by a fast path, if its leaving wakes nobody and drops no message. After `true`, the
    /// table keeps the member's `Arc` reference to the session. After `false`, nothing has changed.
    #[inline(always)]
    pub(crate) fn try_leave_fast(&mut self, slot: MemberSlotId) -> bool {
        let own = &mut self.slots[slot.index()];
        if !self.has_handles
            || own.port_count != 1
            || own.member_waker.is_some()
            || self.lines.hold::<P>(slot)
        {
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
        if self.deferrals.take::<P>(slot).is_none() {
            self.present -= 1;
        }
        if !has_messages {
            self.free_slot(slot);
        }
        true
    }

    /// Records that the member in `slot` will not use its links again. Gives the roles to wake and the messages to
    /// drop.
    #[inline]
    pub(crate) fn leave(&mut self, slot: MemberSlotId) -> MaybeAfterUnlock<P> {
        let mut later: MaybeAfterUnlock<P> = None;
        if self.deferrals.take::<P>(slot).is_none() {
            if std::mem::replace(&mut self.slot(slot).has_left, true) {
                return later;
            }
            self.present -= 1;
        }
        let concerns_all = self.is_over() || self.slot(slot).is_failing;
        for &link in self.links() {
            let (ends, mut queue) = (P::SHAPE.link(link), self.queues.queue(link));
            let is_sender = is_from_members::<P>(link);
            // A `select!` on any member may be stuck behind this member's waiting send, whose message matched no arm.
            // That message is about to go, so wake the `select!` to look at the next message.
            let for_anyone = concerns_all || queue.is_offering(slot);
            while let Some(envelope) = if is_sender { queue.abandon(slot) } else { queue.refuse(slot) } {
                later.get_or_insert_default().unread.push(envelope.message);
            }
            if let Some(waiter_id) = queue.take_waiter_for(slot, for_anyone) {
                later.get_or_insert_default().single_waiters.push((ends.other(self.role), waiter_id));
            }
            if const { P::SHAPE.has_send_arms() } && is_sender && ends.has_send_arms {
                for member_waker in self.stop_waiting_for_room(link, slot, Turn::None) {
                    later.get_or_insert_default().members.push(member_waker);
                }
            }
        }
        later
    }

    /// Ends `member` for the single roles, and leaves it running until it has read what is queued for it and then its
    /// deferred message on `link`. Gives the roles to wake, or `None` if the member had already ended.
    pub(crate) fn defer(&mut self, member: Member, link: LinkId) -> Option<AfterUnlock<P>> {
        let slot = self.find(member).filter(|&slot| !self.slot(slot).has_left)?;
        self.slot(slot).has_left = true;
        self.present -= 1;
        self.deferrals.set(slot, Deferral::Awaited(link));
        let (mut woken, is_over) = (AfterUnlock::default(), self.is_over());
        for &link in self.links() {
            let (single, mut queue) = (P::SHAPE.link(link).other(self.role), self.queues.queue(link));
            queue.release_sender(slot);
            woken.single_waiters.extend(queue.take_waiter_for(slot, is_over).map(|id| (single, id)));
        }
        Some(woken)
    }

    /// What has become of the deferred message of the member in `slot`. `None` unless it is deferred and still running.
    #[inline(always)]
    pub(crate) fn deferral(&self, slot: MemberSlotId) -> Option<Deferral> {
        self.deferrals.get::<P>(slot)
    }

    /// The position of `member` in the table, if it is still waiting for its deferred message.
    pub(crate) fn awaiting(&self, member: Member) -> Option<MemberSlotId> {
        self.find(member).filter(|&slot| matches!(self.deferral(slot), Some(Deferral::Awaited(_))))
    }

    /// Queues the deferred message of the member in `slot` or, with `None`, records that it will never come. Gives the
    /// member to wake.
    pub(crate) fn answer(
        &mut self,
        slot: MemberSlotId,
        link: LinkId,
        message: Option<P>,
    ) -> Option<MemberWaker> {
        self.deferrals.set(slot, if message.is_some() { Deferral::Sent } else { Deferral::Dropped(link) });
        if let Some(message) = message {
            self.queue(link).post(Envelope { message, slot, is_first: false });
        }
        self.slot(slot).member_waker.take()
    }

    /// Records that no handle holds the family open any more. Gives the roles to wake, and the number of `Arc`
    /// references to the session that past members left in the table, which the caller must drop.
    pub(crate) fn close(&mut self) -> (AfterUnlock<P>, usize) {
        self.has_handles = false;
        let references =
            self.slots.iter_mut().map(|own| usize::from(std::mem::take(&mut own.has_reference))).sum();
        (AfterUnlock { single_waiters: self.take_single_waiters(), ..AfterUnlock::default() }, references)
    }

    /// Records that the single role `single` will not use its links again. Gives the members to wake and the messages
    /// to drop, and whether any of those messages was for `single`.
    pub(crate) fn single_role_left(&mut self, single: RoleId) -> (AfterUnlock<P>, bool) {
        let (mut later, mut was_needed) = (AfterUnlock::default(), false);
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
                    later.unread.push(envelope.message);
                }
            }
            later.members.extend(self.slot(slot).member_waker.take());
            self.free_if_unused(slot);
        }
        (later, was_needed)
    }

    /// Removes and gives the wakers of all the members and single roles that wait on this family, for an abort to wake.
    pub(crate) fn interrupt(&mut self) -> AfterUnlock<P> {
        let members = self.take_member_wakers();
        AfterUnlock { single_waiters: self.take_single_waiters(), members, unread: Vec::new() }
    }

    pub(crate) fn take_member_wakers(&mut self) -> Vec<MemberWaker> {
        self.slots.iter_mut().filter_map(|slot| slot.member_waker.take()).collect()
    }

    fn take_single_waiters(&mut self) -> Vec<(RoleId, WaiterId)> {
        let links = self.links().iter();
        let take_waiter = |&link| Some((P::SHAPE.link(link).other(self.role), self.queue(link).interrupt()?));
        links.filter_map(take_waiter).collect()
    }
}
