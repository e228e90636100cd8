//! The common send and receive inside `run`. Each either does the whole job or does nothing.

use std::task::Waker;

use super::Port;
use crate::message::Protocol;
use crate::queue::{Distance, Place, Queue};
use crate::session::Session;
use crate::shape::{LinkId, StateId};

/// What a local receive finds.
pub(crate) enum Found<'a, P: Protocol> {
    Message(Delivery<'a, P>),
    /// There is none yet, and the task will be resumed when there is, if it gave its waker.
    Parked,
    /// Nothing was done.
    Unusual,
}

/// The first message of a link, with the sole right to take it.
pub(crate) struct Delivery<'a, P: Protocol> {
    session: &'a Session<P>,
    link: LinkId,
    queue: &'a Queue<P>,
    place: Place,
}

impl<P: Protocol> Delivery<'_, P> {
    #[inline(always)]
    pub(crate) fn take(self) -> P {
        let (queue, ends) = (self.queue, P::SHAPE.link(self.link));
        // SAFETY: this holds the mutable borrow of the receiver's open port.
        let (message, waiting) = unsafe { queue.take(self.place, &ends.slot, Distance::Local) };
        self.session.wake(ends.from, waiting);
        message
    }
}

impl<P: Protocol> Port<P> {
    /// Takes the message if there is local access and room.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send_locally(&mut self, link: LinkId, state: StateId, message: &mut Option<P>) -> bool {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if ends.is_rendezvous()
            || Self::has_family(link)
            || !self.is_at(ends.from, state)
            || !session.mode.is_local()
        {
            return false;
        }
        if P::SHAPE.may_leave(ends.to) && session.has_left(ends.to) {
            return false;
        }
        let queue = session.queues.of(link);
        // SAFETY: this is the sender's open port, and it is borrowed mutably.
        let Ok(place) = (unsafe { queue.room(ends.capacity, &ends.slot, Distance::Local) }) else {
            return false;
        };
        let Some(message) = message.take() else { return false };
        // SAFETY: as above.
        session.wake(ends.to, unsafe { queue.push(place, message, &ends.slot, Distance::Local) });
        true
    }

    #[inline(always)]
    pub(crate) fn receive_locally(
        &mut self,
        link: LinkId,
        state: StateId,
        sees_end: bool,
        waker: Option<&Waker>,
    ) -> Found<'_, P> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if ends.is_rendezvous()
            || Self::has_family(link)
            || !self.is_at(ends.to, state)
            || !session.mode.is_local()
        {
            return Found::Unusual;
        }
        let queue = session.queues.of(link);
        // SAFETY: this is the receiver's open port, it is borrowed mutably, and the access is local.
        if let Ok(place) = unsafe { queue.first(&ends.slot, Distance::Local) } {
            return Found::Message(Delivery { session, queue, link, place });
        }
        // In a live session only a receive that sees the end meets a role that has ended. One that fails ends local access.
        let may_have_ended = sees_end || !P::SHAPE.is_live || P::SHAPE.may_leave(ends.from);
        if matches!(waker, Some(waker) if !session.ready.stands_in_for(waker))
            || may_have_ended && session.has_left(ends.from)
        {
            return Found::Unusual;
        }
        if waker.is_some() {
            session.park_locally(&queue.pushed);
        }
        Found::Parked
    }
}
