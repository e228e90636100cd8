//! The fast paths of a send and a receive between two single roles. Each does the whole job, or changes nothing.
//!
//! They cover two cases: all roles are inside one `run`, or the session was never inside a `run`.

use std::task::Waker;

use super::carrier::drain;
use crate::port::Port;
use crate::port::receipt::{Delivery, Found};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::queue::QueueAccess;
use crate::session::Session;

impl<P: Protocol> Port<P> {
    #[inline(always)]
    fn is_queue(link: LinkId) -> bool {
        !P::SHAPE.link(link).is_rendezvous() && !Self::has_family(link)
    }

    /// Whether the peers are in this process and the session was not started by `run`, so that its queues use
    /// [`QueueAccess::CrossThread`].
    #[inline(always)]
    fn is_cross_thread(&self) -> bool {
        self.session.mode.was_never_local() && !(cfg!(feature = "remote") && self.session.network.is_some())
    }

    /// Sends the message and gives `true`, if the link has room and the receiver is still there.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::port) fn single_send_fast(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
    ) -> bool {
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
        // SAFETY: this is the sender's open port, and it is borrowed mutably.
        let is_sent = unsafe { push(session, link, message, QueueAccess::CrossThread) };
        if is_sent && session.has_left(ends.to) {
            drain(session, link);
        }
        is_sent
    }

    /// The fast path of a receive from a single role: finds the next message, or registers `waker` for it. Outside
    /// `run`, it gives [`Found::Slow`] if `may_go_on` gives `false`.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::port) fn single_receive_fast(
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
        // SAFETY: this is the receiver's open port, it is borrowed mutably, and this thread is inside `run`'s poll.
        if let Ok(place) = unsafe { queue.first(&ends.layout, access) } {
            return Found::Local(Delivery { session, queue, link, place });
        }
        // If the check proved the session `live`, a plain `recv()` never waits for a sender that has ended, so
        // `has_left` need not be read. A sender that fails turns this fast path off for the whole session.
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

/// Pushes the message and gives `true`, if the link has room.
///
/// # Safety
///
/// The caller is the link's only producer, and `access` is the session's current [`QueueAccess`].
#[inline(always)]
unsafe fn push<P: Protocol>(
    session: &Session<P>,
    link: LinkId,
    message: &mut Option<P>,
    access: QueueAccess,
) -> bool {
    let (queue, ends) = (session.queues.of(link), P::SHAPE.link(link));
    // SAFETY: the caller promises to be the link's producer, and `push` gets the place that `room` just gave.
    unsafe {
        let Ok(place) = queue.room(ends.capacity, &ends.layout, access) else { return false };
        let Some(message) = message.take() else { return false };
        session.wake(ends.to, queue.push(place, message, &ends.layout, access));
    }
    true
}
