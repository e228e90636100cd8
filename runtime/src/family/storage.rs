//! Where a family keeps its lines.
//!
//! What a step between two cores costs is the cache lines that it moves, one after another. So all that a call changes
//! lies together: two lines beside the lock, and a member's lanes beside each other.

use std::collections::VecDeque;

use super::{Bell, SeatId, folded};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Size};
use crate::wake::NONE;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SlotId(pub(super) u32);

impl SlotId {
    /// No line has it, so a look-up of it finds nothing.
    pub(super) const NONE: Self = Self(NONE);

    /// For an offer that is in the tray.
    pub(super) const UNFILED: Self = Self(NONE - 1);

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[repr(align(32))]
pub(super) struct Slot<P> {
    pub(super) message: Option<P>,
    pub(super) seat: SeatId,
    pub(super) older: SlotId,
    pub(super) newer: SlotId,
    /// The next in its lane, or the next vacant slot.
    pub(super) behind: SlotId,
}

/// How far an offer has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Open,
    /// The receiver has seen it, and so can count on it.
    Held,
    /// It was held when its sender left.
    Orphaned,
}

/// One member's part of a line.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Lane {
    pub(super) first: SlotId,
    pub(super) last: SlotId,
    pub(super) offer: SlotId,
    /// Its messages that are no offers.
    pub(super) queued: u32,
    pub(super) stage: Stage,
    /// Whether its first message is from a member of `[..]` that had passed no message.
    pub(super) is_opening: bool,
    /// Whether an offer was dropped, because its receiver had gone.
    pub(super) is_refused: bool,
    /// Whether the single role waits for this member.
    pub(super) is_awaited: bool,
    /// Whether the receiver will take the lane's next message, whatever else happens.
    pub(super) is_expected: bool,
}

impl Lane {
    pub(super) const EMPTY: Self = Self {
        first: SlotId::NONE,
        last: SlotId::NONE,
        offer: SlotId::NONE,
        queued: 0,
        stage: Stage::Open,
        is_opening: false,
        is_refused: false,
        is_awaited: false,
        is_expected: false,
    };

    #[inline(always)]
    pub(super) fn has_mail(&self) -> bool {
        self.queued > 0 || self.offer != SlotId::NONE
    }
}

/// What a line has besides its lanes and messages.
pub(super) struct Head {
    pub(super) vacant: SlotId,
    /// The slots that hold a message.
    pub(super) filed: u32,
    pub(super) oldest: SlotId,
    pub(super) newest: SlotId,
    /// The messages that are queued beyond their lanes' own room.
    pub(super) pooled: u32,
    pub(super) bell: Bell,
    pub(super) awaits_anyone: bool,
    /// Whether the single role will take the next message of any lane, whatever else happens.
    pub(super) expects_anyone: bool,
    /// Whether it has ended or left.
    pub(super) is_cut: bool,
}

impl Head {
    const EMPTY: Self = Self {
        vacant: SlotId::NONE,
        filed: 0,
        oldest: SlotId::NONE,
        newest: SlotId::NONE,
        pooled: 0,
        bell: Bell::NONE,
        awaits_anyone: false,
        expects_anyone: false,
        is_cut: false,
    };
}

#[repr(C)]
struct Store<P> {
    tray: VecDeque<(SeatId, P)>,
    head: Head,
    slots: Vec<Slot<P>>,
}

const NEAR: usize = 2;

#[repr(C)]
pub(super) struct Lines<P> {
    near: [Store<P>; NEAR],
    others: Box<[Store<P>]>,
    /// By seat, and then by line.
    lanes: Vec<Lane>,
}

/// One line, borrowed. Where it is made for a constant link, that link's limits fold away.
pub(crate) struct Line<'a, P> {
    pub(super) link: LinkId,
    pub(super) head: &'a mut Head,
    pub(super) tray: &'a mut VecDeque<(SeatId, P)>,
    pub(super) slots: &'a mut Vec<Slot<P>>,
    pub(super) lanes: Lanes<'a>,
}

pub(super) struct Lanes<'a> {
    all: &'a mut [Lane],
    lines: usize,
    place: usize,
}

impl Lanes<'_> {
    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Lanes<'_> {
        Lanes { all: self.all, ..*self }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.all.len() / self.lines
    }
}

impl std::ops::Index<SeatId> for Lanes<'_> {
    type Output = Lane;

    #[inline(always)]
    fn index(&self, seat: SeatId) -> &Lane {
        &self.all[seat.index() * self.lines + self.place]
    }
}

impl std::ops::IndexMut<SeatId> for Lanes<'_> {
    #[inline(always)]
    fn index_mut(&mut self, seat: SeatId) -> &mut Lane {
        &mut self.all[seat.index() * self.lines + self.place]
    }
}

#[inline(always)]
pub(super) fn links<P: Protocol>(family: RoleId) -> &'static [LinkId] {
    P::SHAPE.roles[folded::<P>(family).index()].links
}

#[inline(always)]
pub(super) fn is_from_members<P: Protocol>(link: LinkId) -> bool {
    P::SHAPE.size(P::SHAPE.link(link).from) != Size::Single
}

impl<P: Protocol> Lines<P> {
    pub(super) fn new(family: RoleId) -> Self {
        let store = |_| Store { tray: VecDeque::new(), head: Head::EMPTY, slots: Vec::new() };
        let others = (NEAR..links::<P>(family).len()).map(store).collect();
        Self { near: std::array::from_fn(store), others, lanes: Vec::new() }
    }

    pub(super) fn add_lanes(&mut self, family: RoleId) {
        self.lanes.extend(links::<P>(family).iter().map(|_| Lane::EMPTY));
    }

    /// One for each line.
    #[inline(always)]
    pub(super) fn lanes_of(&mut self, family: RoleId, seat: SeatId) -> &mut [Lane] {
        let lines = links::<P>(family).len();
        &mut self.lanes[seat.index() * lines..][..lines]
    }

    #[inline(always)]
    pub(super) fn line(&mut self, link: LinkId) -> Line<'_, P> {
        let (ends, is_inward) = (P::SHAPE.link(link), is_from_members::<P>(link));
        let links = links::<P>(if is_inward { ends.from } else { ends.to });
        // Those from the members go first.
        let mut place = 0;
        for &other in links {
            place += usize::from((!is_from_members::<P>(other), other.0) < (!is_inward, link.0));
        }
        let Store { tray, head, slots } = match place.checked_sub(NEAR) {
            None => &mut self.near[place],
            Some(other) => &mut self.others[other],
        };
        Line { link, head, tray, slots, lanes: Lanes { all: &mut self.lanes, lines: links.len(), place } }
    }
}
