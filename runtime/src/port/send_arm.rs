//! One role's send arms, each of which waits for room and then queues its message as a post does. Nothing here waits.

use std::task::Waker;

use super::Port;
use super::whom::Recipient;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::session::Session;
use crate::session::carrier::{Attempt, Disconnect};

/// What a send arm does with the room that it finds. After `Reserve` or `Fill`, the sender must call
/// [`Port::stop_waiting_for_room`] unless its message has been queued.
pub(crate) enum RoomUse<'a, P> {
    Look,
    /// Keeps other members out of the room, until the sender posts its message.
    Reserve,
    /// Moves the message into the queue.
    Fill(&'a mut Option<P>),
}

impl<P> RoomUse<'_, P> {
    #[inline(always)]
    pub(crate) fn reborrow(&mut self) -> RoomUse<'_, P> {
        match self {
            Self::Look => RoomUse::Look,
            Self::Reserve => RoomUse::Reserve,
            Self::Fill(message) => RoomUse::Fill(message),
        }
    }
}

impl<P: Protocol> Port<P> {
    /// Whether some send arm uses `link`. In a session that has none, this is a constant.
    #[inline(always)]
    pub(in crate::port) fn has_send_arms(link: LinkId) -> bool {
        (const { P::SHAPE.has_send_arms() }) && P::SHAPE.link(link).has_send_arms
    }

    /// Queues the message and gives `true`, if the link is an ordinary queue between single roles and has room.
    #[inline(always)]
    pub(crate) fn send_arm_fast(&mut self, link: LinkId, message: &mut Option<P>) -> bool {
        // Inside `run`, a plain send does not ask whether its receiver has ended, since the check has ruled that out.
        !self.session.has_left(P::SHAPE.link(link).to)
            && self.single_send_fast(link, StateId::UNTRACKED, message)
    }

    /// Tells whether a send arm has room, and registers `waker` if not. It may be abandoned at any point.
    #[inline]
    pub(crate) fn room(&mut self, link: LinkId, to: impl Recipient, waker: Option<&Waker>) -> Attempt {
        self.send_arm(link, to, RoomUse::Look, waker)
    }

    /// One attempt at a send arm, which registers `waker` if there is no room. It stays blocked if the peer has ended
    /// or left, unless this is a new member's first message.
    #[inline]
    pub(crate) fn send_arm(
        &mut self,
        link: LinkId,
        to: impl Recipient,
        room_use: RoomUse<'_, P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let from = P::SHAPE.link(link).from;
        if !self.is_at(from, self.state()) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        let found = match to.member() {
            None if Session::<P>::is_family(from) => return self.member_send_arm(link, room_use, waker),
            None => self.single_room(link, waker),
            Some(member) => self.room_at_member(link, member, waker),
        };
        // A single role shares its room with no other sender, so the room is still there.
        if let (Attempt::Done, RoomUse::Fill(message)) = (found, room_use)
            && let Some(Err(disconnect)) = message.take().map(|message| self.post(link, to, message, None))
        {
            return Attempt::Disconnected(disconnect);
        }
        found
    }

    /// Lets the next member have any room on `link` for which this member was woken, or that it has reserved.
    #[inline(always)]
    pub(crate) fn stop_waiting_for_room(&self, link: LinkId) {
        if Session::<P>::is_family(P::SHAPE.link(link).from) && self.has_slot() {
            self.member_stop_waiting_for_room(link);
        }
    }
}
