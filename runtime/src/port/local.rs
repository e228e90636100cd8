//! The common send and receive on a queue. Each either does the whole job or leaves it to the carrier.
//!
//! They serve a session that is local, and one that never was.

use std::task::Waker;

use super::Port;
use super::queues::drain;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::queue::{Queue, QueueAccess, SlotRef};
use crate::session::Session;

/// What a quick receive finds.
pub(crate) enum Found<'a, P: Protocol> {
    /// With a variant for each distance, the code that takes the message does not ask again which it is.
    Local(Delivery<'a, P, true>),
    CrossThread(Delivery<'a, P, false>),
    /// There is none yet, and the task will be resumed when there is, if it gave its waker.
    Parked,
    /// Nothing was done.
    Slow,
}

/// The first message of a link, with the sole right to take it.
pub(crate) struct Delivery<'a, P: Protocol, const IS_LOCAL: bool> {
    session: &'a Session<P>,
    link: LinkId,
    queue: &'a Queue<P>,
    place: SlotRef,
}

impl<P: Protocol, const IS_LOCAL: bool> Delivery<'_, P, IS_LOCAL> {
    #[inline(always)]
    pub(crate) fn take(self) -> P {
        let (queue, ends) = (self.queue, P::SHAPE.link(self.link));
        let access = if IS_LOCAL { QueueAccess::Local } else { QueueAccess::CrossThread };
        // SAFETY: this holds the mutable borrow of the receiver's open port.
        let (message, waiting) = unsafe { queue.take(self.place, &ends.layout, access) };
        self.session.wake(ends.from, waiting);
        message
    }
}

impl<P: Protocol> Port<P> {
    #[inline(always)]
    fn is_queue(link: LinkId) -> bool {
        !P::SHAPE.link(link).is_rendezvous() && !Self::has_family(link)
    }

    /// Whether the peers are in this process, and never were inside one `run`.
    #[inline(always)]
    fn is_cross_thread(&self) -> bool {
        self.session.mode.was_never_local() && !(cfg!(feature = "remote") && self.session.network.is_some())
    }

    /// Takes the message if there is room, and a receiver.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send_quickly(&mut self, link: LinkId, state: StateId, message: &mut Option<P>) -> bool {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !Self::is_queue(link) || !self.is_at(ends.from, state) {
            return false;
        }
        if session.mode.is_local() {
            let is_unwanted = P::SHAPE.may_leave(ends.to) && session.has_left(ends.to);
            // SAFETY: this is the sender's open port, and it is borrowed mutably.
            return !is_unwanted && unsafe { push(session, link, message, QueueAccess::Local) };
        }
        if !self.is_cross_thread() || session.disconnect(ends.to).is_some() {
            return false;
        }
        // SAFETY: as above.
        let is_sent = unsafe { push(session, link, message, QueueAccess::CrossThread) };
        if is_sent && session.has_left(ends.to) {
            drain(session, link);
        }
        is_sent
    }

    /// Outside `run`, it leaves the job to the carrier unless `may_go_on`.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn receive_quickly(
        &mut self,
        link: LinkId,
        state: StateId,
        sees_end: bool,
        waker: Option<&Waker>,
        may_go_on: impl FnOnce() -> bool,
    ) -> Found<'_, P> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !Self::is_queue(link) || !self.is_at(ends.to, state) {
            return Found::Slow;
        }
        if !session.mode.is_local() {
            if !self.is_cross_thread() || !may_go_on() {
                return Found::Slow;
            }
            let (queue, access) = (session.queues.of(link), QueueAccess::CrossThread);
            // SAFETY: this is the receiver's open port, and it is borrowed mutably.
            let can_wait = match (unsafe { queue.first(&ends.layout, access) }, waker) {
                (Ok(place), _) => return Found::CrossThread(Delivery { session, queue, link, place }),
                (Err(count), Some(waker)) => {
                    session.watch_cross_thread(ends.to, ends.from, &queue.pushed, count, waker)
                }
                (Err(_), None) => session.disconnect(ends.from).is_none(),
            };
            return if can_wait { Found::Parked } else { Found::Slow };
        }
        let (queue, access) = (session.queues.of(link), QueueAccess::Local);
        // SAFETY: as above, and the access is local.
        if let Ok(place) = unsafe { queue.first(&ends.layout, access) } {
            return Found::Local(Delivery { session, queue, link, place });
        }
        // In a live session only a receive that sees the end meets a role that has ended. One that fails ends local access.
        let may_have_ended = sees_end || !P::SHAPE.is_live || P::SHAPE.may_leave(ends.from);
        if matches!(waker, Some(waker) if !session.ready.is_running_task(waker))
            || may_have_ended && session.has_left(ends.from)
        {
            return Found::Slow;
        }
        if waker.is_some() {
            session.park_locally(&queue.pushed);
        }
        Found::Parked
    }
}

/// Takes the message if there is room.
///
/// # Safety
///
/// For the link's producer, at the session's distance.
#[inline(always)]
unsafe fn push<P: Protocol>(
    session: &Session<P>,
    link: LinkId,
    message: &mut Option<P>,
    access: QueueAccess,
) -> bool {
    let (queue, ends) = (session.queues.of(link), P::SHAPE.link(link));
    // SAFETY: as the caller promises.
    unsafe {
        let Ok(place) = queue.room(ends.capacity, &ends.layout, access) else { return false };
        let Some(message) = message.take() else { return false };
        session.wake(ends.to, queue.push(place, message, &ends.layout, access));
    }
    true
}
