//! The room for a send arm on a link between single roles.
//!
//! An arm has room while fewer messages are queued than the session's `capacity`, whatever the link's own capacity is.
//! At capacity 0 it has room once the receiver has *asked*: has looked for a message, and found none.

use std::task::Waker;

use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::queue::OfferState;
use crate::session::Session;
use crate::session::carrier::{Attempt, Disconnect, Retry};

impl<P: Protocol> Port<P> {
    /// Tells whether a send arm has room on `link`, and registers `waker` if not. The port must be the link's open
    /// sender. There is never room for a receiver that has ended, but an abort still wakes `waker`.
    #[inline]
    pub(in crate::port) fn single_room(&self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        let (queue, disconnect) = (session.queues.of(link), session.disconnect(ends.to));
        if disconnect.is_some_and(|why| session.abort_if_failing(ends.to, why) == Disconnect::Aborted) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        let taken = queue.popped.read();
        let has_room = || disconnect.is_none() && queue.has_room_for_arm(P::SHAPE.capacity as u32, taken);
        let retry = match waker {
            _ if has_room() => return Attempt::Done,
            None => return Attempt::Blocked(Retry::Spinning(1)),
            Some(waker) => session.keep_watching(ends.from, ends.to, &queue.popped, taken, waker),
        };
        match disconnect {
            // Asking does not advance the cursor, so registering cannot have noticed it.
            None if has_room() => Attempt::Done,
            None => Attempt::Blocked(retry),
            Some(_) if session.culprit().is_some() || queue.popped.read() != taken => {
                Attempt::Blocked(Retry::Now)
            }
            Some(_) => Attempt::Blocked(Retry::WhenWoken),
        }
    }
}

/// Gives a send arm at capacity 0 room for one message, because the receiver has found the link empty.
#[inline(always)]
pub(super) fn ask<P: Protocol>(session: &Session<P>, link: LinkId) {
    if P::SHAPE.capacity == 0 && Port::<P>::has_send_arms(link) {
        let queue = session.queues.of(link);
        let (before, after) =
            queue.offer.change(|state| if state == OfferState::Absent { OfferState::Asked } else { state });
        if before != after {
            session.wake(P::SHAPE.link(link).from, queue.popped.interrupt(session.mode.access()));
        }
    }
}
