//! The members whose send arms wait for room in the queue that they share. Nothing here waits or wakes.
//!
//! Each free place wakes one member, oldest first, so that a receive costs the same however many wait. A member that is
//! woken and does not use its place must say so, and the next is then woken.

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
    /// The member has been woken for a free place, and has neither used it nor given up.
    Woken,
    /// The member has found a free place, and is about to post its message.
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
    /// How many of `waiters` are [`Turn::Woken`].
    woken: usize,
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
            let recount = |count, kind| count + usize::from(turn == kind) - usize::from(before == kind);
            self.woken = recount(self.woken, Turn::Woken);
            self.reserved = recount(self.reserved, Turn::Reserved);
        }
        before
    }

    /// Takes the member that has waited longest out of the line.
    fn next(&mut self) -> Option<MemberSlotId> {
        loop {
            let slot = self.order.pop_front()?;
            self.waiters[slot.index()].is_listed = false;
            match self.turn(slot) {
                Turn::Waiting => self.set_turn(slot, Turn::Woken),
                Turn::Looking => self.set_turn(slot, Turn::None),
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
        self.lines.of(link).turn(slot) == Turn::Reserved
            || self.free_places(link) > 0
            || self.queue(link).awaits_next_of(slot)
    }

    /// How many more messages the members' send arms may queue on `link`. A receiver that waits for any member, with
    /// nothing queued, always has a place.
    fn free_places(&mut self, link: LinkId) -> usize {
        let (reserved, queue) = (self.lines.of(link).reserved, self.queue(link));
        let is_awaited = queue.len() == 0 && queue.state.awaits_anyone;
        P::SHAPE.capacity.saturating_sub(queue.len() + reserved).max(is_awaited.into())
    }

    /// Puts the member in `slot` in the line for room on `link`. If it was woken for a place that another has taken
    /// first, it goes to the front.
    pub(crate) fn wait_for_room(&mut self, link: LinkId, slot: MemberSlotId, turn: Turn) {
        let line = self.lines.of(link);
        let before = line.set_turn(slot, turn);
        if !std::mem::replace(&mut line.waiters[slot.index()].is_listed, true) {
            if before == Turn::Woken { line.order.push_front(slot) } else { line.order.push_back(slot) }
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
        self.offer_room(link, None)
    }

    /// Gives the members to wake for the free places on `link`. `awaited` is the one member, if any, for which the
    /// receiver has just asked.
    pub(crate) fn offer_room(&mut self, link: LinkId, awaited: Option<Member>) -> Vec<MemberWaker> {
        let (mut woken, free_places) = (Vec::new(), self.free_places(link));
        if let Some(slot) = awaited.and_then(|member| self.find(member))
            && self.lines.of(link).turn(slot) != Turn::None
            && self.queue(link).awaits_next_of(slot)
        {
            woken.extend(self.slot(slot).member_waker.take());
        }
        while self.lines.of(link).woken < free_places
            && let Some(slot) = self.lines.of(link).next()
        {
            woken.extend(self.slot(slot).member_waker.take());
        }
        woken
    }
}
