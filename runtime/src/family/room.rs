//! The members whose send arms wait for room in the queue that they share. Nothing here waits or wakes.
//!
//! Each free place is given to one member, oldest first, so that a receive costs the same however many wait. A member
//! that does not use its place must say so, and the next then gets it.
//!
//! The messages of plain sends that still wait count as filling the queue, and busy senders can keep it full of those
//! for ever. So a receive that leaves only such messages in the way gives out a place too.

use std::collections::VecDeque;

use super::member::{Member, MemberSlotId};
use super::member_table::MemberTable;
use super::waiters::MemberWaker;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;

/// How far one member has got in its wait for room on one link.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Turn {
    #[default]
    None,
    Waiting,
    /// The member waits, but may give up without saying so. It is woken along with the next member, and not instead.
    Looking,
    /// The member was [`Self::Looking`], and has been woken for a place that is not kept for it.
    Invited,
    /// A place is kept for the member, until it queues its message or gives up.
    Reserved,
}

#[derive(Clone, Copy, Default)]
struct Waiter {
    turn: Turn,
    is_listed: bool,
}

/// The members that wait for room on one link.
#[derive(Default)]
struct Line {
    /// Oldest first. A member that gives up is not searched for, but is skipped later. Each position in the family's
    /// table is listed at most once, so this is never longer than the table.
    order: VecDeque<MemberSlotId>,
    /// Indexed by position in the family's table.
    waiters: Vec<Waiter>,
    /// How many of `waiters` are [`Turn::Reserved`].
    reserved: usize,
}

impl Line {
    fn turn(&self, slot: MemberSlotId) -> Turn {
        self.waiters.get(slot.index()).map_or(Turn::None, |waiter| waiter.turn)
    }

    /// Sets a member's turn, and gives the one before.
    fn set_turn(&mut self, slot: MemberSlotId, turn: Turn) -> Turn {
        let before = self.turn(slot);
        if before != turn {
            self.waiters.resize(self.waiters.len().max(slot.index() + 1), Waiter::default());
            self.waiters[slot.index()].turn = turn;
            self.reserved += usize::from(turn == Turn::Reserved);
            self.reserved -= usize::from(before == Turn::Reserved);
        }
        before
    }

    /// Takes the member that has waited longest out of the line.
    fn next(&mut self) -> Option<MemberSlotId> {
        loop {
            let slot = self.order.pop_front()?;
            self.waiters[slot.index()].is_listed = false;
            match self.turn(slot) {
                Turn::Waiting => self.set_turn(slot, Turn::Reserved),
                Turn::Looking => self.set_turn(slot, Turn::Invited),
                _ => continue,
            };
            return Some(slot);
        }
    }
}

/// A [`Line`] for each link that has needed one. They are apart from the queues, so that a session with no send arm has
/// none to write.
#[derive(Default)]
pub(super) struct Lines(Vec<(LinkId, Line)>);

impl Lines {
    fn of(&mut self, link: LinkId) -> &mut Line {
        let position = self.0.iter().position(|&(own, _)| own == link).unwrap_or_else(|| {
            self.0.push((link, Line::default()));
            self.0.len() - 1
        });
        &mut self.0[position].1
    }

    /// Whether the member in `slot` waits for room, or has reserved some, on any link.
    #[inline(always)]
    pub(super) fn hold<P: Protocol>(&self, slot: MemberSlotId) -> bool {
        (const { P::SHAPE.has_send_arms() }) && self.0.iter().any(|(_, line)| line.turn(slot) != Turn::None)
    }
}

impl<P: Protocol> MemberTable<P> {
    /// Whether a send arm of the member in `slot` may queue its message on `link`.
    pub(crate) fn has_room_for_arm(&mut self, link: LinkId, slot: MemberSlotId) -> bool {
        let (turn, queue) = (self.lines.of(link).turn(slot), self.queue(link));
        queue.awaits_next_of(slot)
            || queue.awaits_next_of_anyone()
            || turn == Turn::Reserved
            || turn == Turn::Invited && self.has_place_among_offers(link)
            || self.has_free_place(link)
    }

    fn has_free_place(&mut self, link: LinkId) -> bool {
        self.queue(link).len() + self.lines.of(link).reserved < P::SHAPE.capacity
    }

    /// Whether some plain sends wait on `link`, and there would be a place but for their messages.
    fn has_place_among_offers(&mut self, link: LinkId) -> bool {
        let (reserved, queue) = (self.lines.of(link).reserved, self.queue(link));
        let accepted = queue.state.pooled as usize;
        accepted < queue.len() && accepted + reserved < P::SHAPE.capacity.max(1)
    }

    /// Puts the member in `slot` in the line for room on `link`. If it was woken for a place that another has taken
    /// first, it goes to the front.
    pub(crate) fn wait_for_room(&mut self, link: LinkId, slot: MemberSlotId, turn: Turn) {
        let line = self.lines.of(link);
        let before = line.set_turn(slot, turn);
        if !std::mem::replace(&mut line.waiters[slot.index()].is_listed, true) {
            if before == Turn::Invited { line.order.push_front(slot) } else { line.order.push_back(slot) }
        }
    }

    /// Ends the wait for room of the member in `slot`, which leaves it with `turn`. Gives the members to wake.
    pub(crate) fn stop_waiting_for_room(
        &mut self,
        link: LinkId,
        slot: MemberSlotId,
        turn: Turn,
    ) -> Vec<MemberWaker> {
        self.lines.of(link).set_turn(slot, turn);
        self.give_out_places(link, false)
    }

    /// Gives the members to wake, now that the receiver on `link` has asked for a message of `whom`, or of any member.
    /// `has_taken` says whether it got one.
    pub(crate) fn offer_room(
        &mut self,
        link: LinkId,
        whom: Option<Member>,
        has_taken: bool,
    ) -> Vec<MemberWaker> {
        let mut woken = self.give_out_places(link, has_taken);
        if let Some(slot) = whom.and_then(|member| self.find(member))
            && self.lines.of(link).turn(slot) != Turn::None
            && self.queue(link).awaits_next_of(slot)
        {
            woken.extend(self.slot(slot).member_waker.take());
        }
        woken
    }

    /// Gives each free place on `link` to a member that waits, and gives those members to wake. A receiver that waits
    /// for anyone always has one place, and one that `has_taken` a message may have one among the offers.
    fn give_out_places(&mut self, link: LinkId, has_taken: bool) -> Vec<MemberWaker> {
        let (mut woken, before) = (Vec::new(), self.lines.of(link).reserved);
        let has_extra = before == 0 && self.queue(link).awaits_next_of_anyone()
            || has_taken && self.has_place_among_offers(link);
        while (self.has_free_place(link) || has_extra && self.lines.of(link).reserved == before)
            && let Some(slot) = self.lines.of(link).next()
        {
            woken.extend(self.slot(slot).member_waker.take());
        }
        woken
    }
}
