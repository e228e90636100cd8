//! The messages on one link between a family and a single role. Nothing here waits or wakes.
//!
//! Each message is in two lists: the whole line's, in the order of sending, and its member's lane. So the first of
//! either is taken in constant time. A send that finds no room is an *offer*: it takes its place in both lists like any
//! other, and its sender waits.

use super::SeatId;
use crate::shape::Link;
use crate::wake::{NONE, Ticket};

/// The slots that an empty line keeps, besides those that its sends can fill.
const SPARE_SLOTS: usize = 1 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SlotId(u32);

impl SlotId {
    /// No line has it, so a look-up of it finds nothing.
    const NONE: Self = Self(NONE);

    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Queued,
    Offered,
    /// An offer that the receiver has seen, and so can count on.
    Held,
    /// One that was held when its sender left.
    Orphaned,
}

pub(crate) struct Parcel<P> {
    pub(crate) message: P,
    /// The member that it is from or for.
    pub(crate) seat: SeatId,
    /// Whether it is from a member of `[..]` that had passed no message.
    pub(crate) is_first: bool,
}

struct Slot<P> {
    message: Option<P>,
    seat: SeatId,
    is_first: bool,
    stage: Stage,
    older: SlotId,
    newer: SlotId,
    /// The next in its lane, or the next vacant slot.
    behind: SlotId,
}

/// One member's part of a line.
#[derive(Clone, Copy)]
struct Lane {
    first: SlotId,
    last: SlotId,
    /// The offer that its sender waits on.
    offer: SlotId,
    /// Its messages that are no offers.
    queued: u32,
    /// Whether an offer was dropped, because its receiver had gone.
    is_refused: bool,
    /// Whether the single role waits for this member.
    is_awaited: bool,
}

impl Lane {
    const EMPTY: Self = Self {
        first: SlotId::NONE,
        last: SlotId::NONE,
        offer: SlotId::NONE,
        queued: 0,
        is_refused: false,
        is_awaited: false,
    };
}

pub(crate) struct Line<P> {
    /// By seat.
    lanes: Vec<Lane>,
    slots: Vec<Slot<P>>,
    vacant: SlotId,
    oldest: SlotId,
    newest: SlotId,
    len: u32,
    /// The messages that sends may queue in each lane.
    each: u32,
    /// Those that they may queue beyond that, in all lanes together.
    pool: u32,
    /// The messages that are queued beyond `each`.
    pooled: u32,
    /// How to wake the single role.
    ticket: Option<Ticket>,
    awaits_anyone: bool,
    /// Whether the single role has ended or left.
    pub(crate) is_cut: bool,
}

impl<P> Line<P> {
    pub(super) fn new(link: &Link) -> Self {
        Self {
            lanes: Vec::new(),
            slots: Vec::new(),
            vacant: SlotId::NONE,
            oldest: SlotId::NONE,
            newest: SlotId::NONE,
            len: 0,
            each: link.capacity,
            pool: link.pool,
            pooled: 0,
            ticket: None,
            awaits_anyone: false,
            is_cut: false,
        }
    }

    pub(super) fn add_lane(&mut self) {
        self.lanes.push(Lane::EMPTY);
    }

    /// For a lane that has no messages, and whose seat is about to pass on.
    #[inline]
    pub(super) fn reset(&mut self, seat: SeatId) {
        self.lanes[seat.index()] = Lane::EMPTY;
    }

    #[inline]
    pub(super) fn has_mail(&self, seat: SeatId) -> bool {
        self.lanes.get(seat.index()).is_some_and(|lane| lane.first != SlotId::NONE)
    }

    /// Whether `most` messages are waiting in one lane.
    #[inline]
    pub(crate) fn lane_is_full(&self, seat: SeatId, most: u32) -> bool {
        self.lanes[seat.index()].queued >= most
    }

    /// Whether `most` are waiting in all, unless the receiver can only go on with one from this member.
    #[inline]
    pub(crate) fn is_full(&self, seat: SeatId, most: u32) -> bool {
        self.len >= most && (self.has_mail(seat) || !self.lanes[seat.index()].is_awaited)
    }

    #[inline(always)]
    pub(crate) fn post(&mut self, parcel: Parcel<P>) {
        self.count_in(parcel.seat);
        self.push(parcel, Stage::Queued);
    }

    /// Queues the message if there is room, and otherwise offers it.
    #[inline(always)]
    pub(crate) fn send(&mut self, parcel: Parcel<P>) {
        let seat = parcel.seat;
        let has_room = self.lanes[seat.index()].queued < self.each || self.pooled < self.pool;
        let slot = self.push(parcel, if has_room { Stage::Queued } else { Stage::Offered });
        if has_room { self.count_in(seat) } else { self.lanes[seat.index()].offer = slot }
    }

    #[inline]
    pub(crate) fn is_offering(&self, seat: SeatId) -> bool {
        self.lanes[seat.index()].offer != SlotId::NONE
    }

    /// Whether the lane's last offer was dropped, and not taken.
    pub(crate) fn was_refused(&self, seat: SeatId) -> bool {
        self.lanes[seat.index()].is_refused
    }

    #[inline(always)]
    fn count_in(&mut self, seat: SeatId) {
        let lane = &mut self.lanes[seat.index()];
        self.pooled += u32::from(lane.queued >= self.each);
        lane.queued += 1;
    }

    #[inline(always)]
    fn push(&mut self, Parcel { message, seat, is_first }: Parcel<P>, stage: Stage) -> SlotId {
        if self.vacant == SlotId::NONE {
            self.grow();
        }
        let id = self.vacant;
        let slot = &mut self.slots[id.index()];
        self.vacant = slot.behind;
        // The slot was vacant, and this spares the code that would drop a message.
        std::mem::forget(slot.message.replace(message));
        (slot.seat, slot.is_first, slot.stage) = (seat, is_first, stage);
        (slot.older, slot.newer, slot.behind) = (self.newest, SlotId::NONE, SlotId::NONE);
        let lane = &mut self.lanes[seat.index()];
        *self.slots.get_mut(lane.last.index()).map_or(&mut lane.first, |last| &mut last.behind) = id;
        *self.slots.get_mut(self.newest.index()).map_or(&mut self.oldest, |newest| &mut newest.newer) = id;
        (lane.last, self.newest) = (id, id);
        self.len += 1;
        id
    }

    #[cold]
    fn grow(&mut self) {
        assert!(self.slots.len() < NONE as usize, "too many posts are unread");
        self.vacant = SlotId(self.slots.len() as u32);
        let (seat, stage, none) = (SeatId::NONE, Stage::Queued, SlotId::NONE);
        self.slots.push(Slot {
            message: None,
            seat,
            is_first: false,
            stage,
            older: none,
            newer: none,
            behind: none,
        });
    }

    /// The first message of one lane, or of the whole line. An offer counts only while its sender could go on.
    #[inline(always)]
    pub(crate) fn first(&self, seat: Option<SeatId>, is_aborted: bool, has_left: bool) -> Option<SlotId> {
        let mut id = seat.map_or(self.oldest, |seat| self.lanes[seat.index()].first);
        loop {
            let slot = self.slots.get(id.index())?;
            if slot.stage == Stage::Queued || !(is_aborted || has_left && slot.stage == Stage::Offered) {
                return Some(id);
            }
            id = if seat.is_some() { return None } else { slot.newer };
        }
    }

    /// Keeps an offer from leaving with its sender.
    #[inline]
    pub(crate) fn hold(&mut self, id: SlotId) {
        let stage = &mut self.slots[id.index()].stage;
        if *stage == Stage::Offered {
            *stage = Stage::Held;
        }
    }

    /// Undoes [`Self::hold`] in one lane. It gives the message if its sender has left meanwhile.
    pub(crate) fn release(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        let id = self.lanes[seat.index()].first;
        let stage = &mut self.slots.get_mut(id.index())?.stage;
        if *stage == Stage::Held {
            *stage = Stage::Offered;
        }
        (*stage == Stage::Orphaned).then(|| self.remove(id))
    }

    /// Takes what [`Self::first`] found, and tells whether that lets a sender go on.
    #[inline(always)]
    pub(crate) fn take(&mut self, id: SlotId) -> (Parcel<P>, bool) {
        let was_offering = self.is_offering(self.slots[id.index()].seat);
        let parcel = self.remove(id);
        let is_released = was_offering && self.admit(parcel.seat);
        (parcel, is_released)
    }

    /// Queues the lane's offer if the lane has room of its own, and tells whether the offer is over.
    fn admit(&mut self, seat: SeatId) -> bool {
        let lane = &mut self.lanes[seat.index()];
        let Some(offer) = self.slots.get_mut(lane.offer.index()) else { return true };
        let has_room = lane.queued < self.each;
        if has_room {
            (offer.stage, lane.offer) = (Stage::Queued, SlotId::NONE);
            self.count_in(seat);
        }
        has_room
    }

    /// For a sender that gives up.
    pub(crate) fn withdraw(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        self.is_offering(seat).then(|| self.remove(self.lanes[seat.index()].offer))
    }

    /// For a sender that leaves.
    #[inline]
    pub(super) fn abandon(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        let lane = &mut self.lanes[seat.index()];
        let offer = self.slots.get_mut(lane.offer.index())?;
        if offer.stage != Stage::Held {
            return self.withdraw(seat);
        }
        (offer.stage, lane.offer) = (Stage::Orphaned, SlotId::NONE);
        None
    }

    /// For a receiver that leaves: takes the lane's first message.
    #[inline]
    pub(super) fn refuse(&mut self, seat: SeatId) -> Option<Parcel<P>> {
        let lane = &mut self.lanes[seat.index()];
        let first = Some(lane.first).filter(|&first| first != SlotId::NONE)?;
        lane.is_refused |= first == lane.offer;
        Some(self.remove(first))
    }

    #[inline(always)]
    fn remove(&mut self, id: SlotId) -> Parcel<P> {
        let slot = &mut self.slots[id.index()];
        let Slot { seat, is_first, stage, older, newer, behind, .. } = *slot;
        let message = slot.message.take().expect("a slot in a lane holds a message");
        (slot.behind, self.vacant) = (self.vacant, id);
        *self.slots.get_mut(older.index()).map_or(&mut self.oldest, |older| &mut older.newer) = newer;
        *self.slots.get_mut(newer.index()).map_or(&mut self.newest, |newer| &mut newer.older) = older;

        let lane = &mut self.lanes[seat.index()];
        // Only an offer that is withdrawn has any ahead of it.
        let (mut ahead, mut at) = (SlotId::NONE, lane.first);
        while at != id {
            (ahead, at) = (at, self.slots[at.index()].behind);
        }
        *self.slots.get_mut(ahead.index()).map_or(&mut lane.first, |ahead| &mut ahead.behind) = behind;
        if lane.last == id {
            lane.last = ahead;
        }
        if stage == Stage::Queued {
            lane.queued -= 1;
            self.pooled -= u32::from(lane.queued >= self.each);
        } else if lane.offer == id {
            lane.offer = SlotId::NONE;
        }
        self.len -= 1;
        if self.len == 0 && self.slots.len() > SPARE_SLOTS {
            self.shrink();
        }
        Parcel { message, seat, is_first }
    }

    /// Frees the memory of a burst of posts.
    #[cold]
    fn shrink(&mut self) {
        let usual =
            self.lanes.len().saturating_mul(self.each as usize + 1).saturating_add(self.pool as usize);
        if self.slots.len() - SPARE_SLOTS > usual {
            (self.slots, self.vacant) = (Vec::new(), SlotId::NONE);
        }
    }

    /// Has the single role woken by news of one member, or of any. With no ticket it is about to look again.
    #[inline]
    pub(crate) fn watch(&mut self, seat: Option<SeatId>, ticket: Option<Ticket>) {
        match seat {
            Some(seat) => {
                self.lanes.get_mut(seat.index()).into_iter().for_each(|lane| lane.is_awaited = true)
            }
            None => self.awaits_anyone = true,
        }
        self.ticket = ticket.or(self.ticket);
    }

    /// The ticket, if the single role waits for this member, or if the news is `for_anyone` and it waits for any.
    #[inline(always)]
    pub(crate) fn alert(&mut self, seat: SeatId, for_anyone: bool) -> Option<Ticket> {
        let is_awaited = std::mem::take(&mut self.lanes[seat.index()].is_awaited);
        if is_awaited || for_anyone && self.awaits_anyone { self.interrupt() } else { None }
    }

    /// The ticket, whatever the single role waits for.
    #[inline(always)]
    pub(super) fn interrupt(&mut self) -> Option<Ticket> {
        self.awaits_anyone = false;
        self.ticket.take()
    }
}
