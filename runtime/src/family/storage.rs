//! The storage behind a family's queues.
//!
//! Between two cores, an operation's cost is mostly the cache lines that it moves. So all that one member's request and
//! answer change is kept together: the first two queues beside the family's lock, and that member's parts of all queues
//! beside each other.

use std::collections::VecDeque;

use super::constants::const_family;
use super::member::MemberSlotId;
use super::waiters::WaiterId;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Size};
use crate::wake::NONE;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct EntryId(pub(super) u32);

impl EntryId {
    /// Stands for no queued message. It is beyond any queue's length, so `get` with it gives `None`.
    pub(super) const NONE: Self = Self(NONE);

    /// Stands for the message of a waiting send that is still in its queue's `fifo`, and so has no index in `entries`
    /// yet.
    pub(super) const IN_FIFO: Self = Self(NONE - 1);

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[repr(align(32))]
pub(super) struct Entry<P> {
    pub(super) message: Option<P>,
    pub(super) slot: MemberSlotId,
    pub(super) older: EntryId,
    pub(super) newer: EntryId,
    /// The next queued message of the same member or, if this entry is vacant, the next entry of the free list.
    pub(super) next: EntryId,
}

/// Whether the message of a waiting send (an offer) may still disappear with its sender.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OfferHold {
    Open,
    /// The receiver has seen the message, so the message stays even if its sender leaves.
    Held,
    /// The sender has left, and the message stays only because the receiver has seen it.
    Orphaned,
}

/// One member's part of a link's queue: the linked list of its messages, and the state of any send that still waits for
/// room (`offer`).
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct MemberQueue {
    pub(super) first: EntryId,
    pub(super) last: EntryId,
    pub(super) offer: EntryId,
    /// How many of the member's messages are queued, not counting the message of a send that still waits.
    pub(super) queued: u32,
    pub(super) offer_hold: OfferHold,
    /// Whether the oldest message here is the first that a member of an open family has sent.
    pub(super) starts_with_first: bool,
    /// Whether the message of a waiting send was dropped, because its receiver left.
    pub(super) is_refused: bool,
    /// Whether the single role is waiting for this member in particular.
    pub(super) is_awaited: bool,
    /// Whether the receiver is waiting, and will certainly take this member's next message.
    pub(super) is_expected: bool,
    /// Whether the member has looked for a message and found none, which gives a send arm room at capacity 0.
    pub(super) has_asked: bool,
}

impl MemberQueue {
    pub(super) const EMPTY: Self = Self {
        first: EntryId::NONE,
        last: EntryId::NONE,
        offer: EntryId::NONE,
        queued: 0,
        offer_hold: OfferHold::Open,
        starts_with_first: false,
        is_refused: false,
        is_awaited: false,
        is_expected: false,
        has_asked: false,
    };

    #[inline(always)]
    pub(super) fn has_messages(&self) -> bool {
        self.queued > 0 || self.offer != EntryId::NONE
    }
}

/// The part of a [`FamilyQueue`]'s state that belongs to no one member.
pub(super) struct QueueState {
    pub(super) vacant: EntryId,
    /// How many messages are in the queue's linked lists. Those still in its `fifo` are not counted.
    pub(super) listed: u32,
    pub(super) oldest: EntryId,
    pub(super) newest: EntryId,
    /// How many messages use the capacity that all members share, because their own member's capacity was full.
    pub(super) pooled: u32,
    pub(super) waiter_id: WaiterId,
    pub(super) awaits_anyone: bool,
    /// Whether the single role is waiting, and will certainly take the next message of any member.
    pub(super) expects_anyone: bool,
    /// Whether the single role at one end of the link has ended or left.
    pub(super) is_disconnected: bool,
}

impl QueueState {
    const EMPTY: Self = Self {
        vacant: EntryId::NONE,
        listed: 0,
        oldest: EntryId::NONE,
        newest: EntryId::NONE,
        pooled: 0,
        waiter_id: WaiterId::NONE,
        awaits_anyone: false,
        expects_anyone: false,
        is_disconnected: false,
    };
}

#[repr(C)]
struct QueueStorage<P> {
    fifo: VecDeque<(MemberSlotId, P)>,
    state: QueueState,
    entries: Vec<Entry<P>>,
}

const INLINE_QUEUES: usize = 2;

#[repr(C)]
pub(super) struct FamilyQueues<P> {
    inline: [QueueStorage<P>; INLINE_QUEUES],
    others: Box<[QueueStorage<P>]>,
    /// Each member's part of each link's queue, ordered by the member's position in the family's table and then by
    /// link.
    member_queues: Vec<MemberQueue>,
}

/// The borrowed queue of one link between a family and a single role. If the link is a constant, the checks of its
/// capacity are made at compile time.
pub(crate) struct FamilyQueue<'a, P> {
    pub(super) link: LinkId,
    pub(super) state: &'a mut QueueState,
    pub(super) fifo: &'a mut VecDeque<(MemberSlotId, P)>,
    pub(super) entries: &'a mut Vec<Entry<P>>,
    pub(super) member_queues: MemberQueues<'a>,
}

pub(super) struct MemberQueues<'a> {
    all: &'a mut [MemberQueue],
    queues: usize,
    position: usize,
}

impl MemberQueues<'_> {
    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> MemberQueues<'_> {
        MemberQueues { all: self.all, ..*self }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.all.len() / self.queues
    }
}

impl std::ops::Index<MemberSlotId> for MemberQueues<'_> {
    type Output = MemberQueue;

    #[inline(always)]
    fn index(&self, slot: MemberSlotId) -> &MemberQueue {
        &self.all[slot.index() * self.queues + self.position]
    }
}

impl std::ops::IndexMut<MemberSlotId> for MemberQueues<'_> {
    #[inline(always)]
    fn index_mut(&mut self, slot: MemberSlotId) -> &mut MemberQueue {
        &mut self.all[slot.index() * self.queues + self.position]
    }
}

#[inline(always)]
pub(super) fn links<P: Protocol>(family: RoleId) -> &'static [LinkId] {
    P::SHAPE.roles[const_family::<P>(family).index()].links
}

#[inline(always)]
pub(super) fn is_from_members<P: Protocol>(link: LinkId) -> bool {
    P::SHAPE.size(P::SHAPE.link(link).from) != Size::Single
}

impl<P: Protocol> FamilyQueues<P> {
    pub(super) fn new(family: RoleId) -> Self {
        let new_storage =
            |_| QueueStorage { fifo: VecDeque::new(), state: QueueState::EMPTY, entries: Vec::new() };
        let others = (INLINE_QUEUES..links::<P>(family).len()).map(new_storage).collect();
        Self { inline: std::array::from_fn(new_storage), others, member_queues: Vec::new() }
    }

    pub(super) fn add_member_queues(&mut self, family: RoleId) {
        self.member_queues.extend(links::<P>(family).iter().map(|_| MemberQueue::EMPTY));
    }

    /// The member's part of each of the family's queues.
    #[inline(always)]
    pub(super) fn member_queues_of(&mut self, family: RoleId, slot: MemberSlotId) -> &mut [MemberQueue] {
        let queues = links::<P>(family).len();
        &mut self.member_queues[slot.index() * queues..][..queues]
    }

    #[inline(always)]
    pub(super) fn queue(&mut self, link: LinkId) -> FamilyQueue<'_, P> {
        let (ends, is_from_family) = (P::SHAPE.link(link), is_from_members::<P>(link));
        let links = links::<P>(if is_from_family { ends.from } else { ends.to });
        // The queues are ordered by link, with the links from the members before the links to them.
        let mut position = 0;
        for &other in links {
            position += usize::from((!is_from_members::<P>(other), other.0) < (!is_from_family, link.0));
        }
        let QueueStorage { fifo, state, entries } = match position.checked_sub(INLINE_QUEUES) {
            None => &mut self.inline[position],
            Some(other) => &mut self.others[other],
        };
        FamilyQueue {
            link,
            state,
            fifo,
            entries,
            member_queues: MemberQueues { all: &mut self.member_queues, queues: links.len(), position },
        }
    }
}
