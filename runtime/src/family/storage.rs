//! Where a family keeps its lines.
//!
//! What a step between two cores costs is the cache lines that it moves, one after another. So all that a call changes
//! lies together: two lines beside the lock, and a member's lanes beside each other.

use std::collections::VecDeque;

use super::{MemberSlotId, WaiterId, const_family};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Size};
use crate::wake::NONE;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct EntryId(pub(super) u32);

impl EntryId {
    /// No line has it, so a look-up of it finds nothing.
    pub(super) const NONE: Self = Self(NONE);

    /// For an offer that is in the tray.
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
    /// The next in its lane, or the next vacant slot.
    pub(super) next: EntryId,
}

/// How far an offer has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OfferHold {
    Open,
    /// The receiver has seen it, and so can count on it.
    Held,
    /// It was held when its sender left.
    Orphaned,
}

/// One member's part of a line.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct MemberQueue {
    pub(super) first: EntryId,
    pub(super) last: EntryId,
    pub(super) offer: EntryId,
    /// Its messages that are no offers.
    pub(super) queued: u32,
    pub(super) offer_hold: OfferHold,
    /// Whether its first message is from a member of `[..]` that had passed no message.
    pub(super) starts_with_first: bool,
    /// Whether an offer was dropped, because its receiver had gone.
    pub(super) is_refused: bool,
    /// Whether the single role waits for this member.
    pub(super) is_awaited: bool,
    /// Whether the receiver will take the lane's next message, whatever else happens.
    pub(super) is_expected: bool,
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
    };

    #[inline(always)]
    pub(super) fn has_messages(&self) -> bool {
        self.queued > 0 || self.offer != EntryId::NONE
    }
}

/// What a line has besides its lanes and messages.
pub(super) struct QueueState {
    pub(super) vacant: EntryId,
    /// The slots that hold a message.
    pub(super) listed: u32,
    pub(super) oldest: EntryId,
    pub(super) newest: EntryId,
    /// The messages that are queued beyond their lanes' own room.
    pub(super) pooled: u32,
    pub(super) waiter_id: WaiterId,
    pub(super) awaits_anyone: bool,
    /// Whether the single role will take the next message of any lane, whatever else happens.
    pub(super) expects_anyone: bool,
    /// Whether it has ended or left.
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
    /// By seat, and then by line.
    member_queues: Vec<MemberQueue>,
}

/// One line, borrowed. Where it is made for a constant link, that link's limits fold away.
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
        let store = |_| QueueStorage { fifo: VecDeque::new(), state: QueueState::EMPTY, entries: Vec::new() };
        let others = (INLINE_QUEUES..links::<P>(family).len()).map(store).collect();
        Self { inline: std::array::from_fn(store), others, member_queues: Vec::new() }
    }

    pub(super) fn add_member_queues(&mut self, family: RoleId) {
        self.member_queues.extend(links::<P>(family).iter().map(|_| MemberQueue::EMPTY));
    }

    /// One for each line.
    #[inline(always)]
    pub(super) fn member_queues_of(&mut self, family: RoleId, slot: MemberSlotId) -> &mut [MemberQueue] {
        let queues = links::<P>(family).len();
        &mut self.member_queues[slot.index() * queues..][..queues]
    }

    #[inline(always)]
    pub(super) fn queue(&mut self, link: LinkId) -> FamilyQueue<'_, P> {
        let (ends, is_from_family) = (P::SHAPE.link(link), is_from_members::<P>(link));
        let links = links::<P>(if is_from_family { ends.from } else { ends.to });
        // Those from the members go first.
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
