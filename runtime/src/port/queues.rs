//! The session's queues as a carrier.

use std::task::Waker;

use super::Port;
use super::rendezvous::{abandon, claim, has_message, release, withdraw};
use crate::base::sync::Ordering::SeqCst;
use crate::base::sync::{fence, lock};
use crate::error::Error;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};
use crate::queue::{OfferState, QueueAccess};
use crate::session::Session;
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect, Intent, Retry};
use crate::wake::Access;

impl<P: Protocol> Carrier<P> for Port<P> {
    #[inline(always)]
    fn send(&mut self, link: LinkId, _: StateId, message: &mut Option<P>, waker: Option<&Waker>) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.from, self.state()) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        if Session::<P>::is_family(ends.from) {
            return self.member_send(link, message, waker);
        }
        let (queue, access, disconnect) =
            (session.queues.of(link), session.queue_access(), session.disconnect(ends.to));
        if let (Some(disconnect), Some(_)) = (disconnect, &message) {
            return undelivered(session, ends.to, disconnect, message);
        }
        // SAFETY: this is the sender's open port, and it is borrowed mutably.
        let awaited = match unsafe { queue.room(ends.capacity.max(1), &ends.layout, access) } {
            Ok(place) => {
                // With none, this is a rendezvous whose offer has been taken.
                let Some(message) = message.take() else { return Attempt::Done };
                if ends.is_rendezvous() {
                    queue.offer.open();
                }
                // SAFETY: as above.
                session.wake(ends.to, unsafe { queue.push(place, message, &ends.layout, access) });
                if !ends.is_rendezvous() {
                    if session.has_left(ends.to) {
                        drain(session, link);
                    }
                    return Attempt::Done;
                }
                place
            }
            Err(count) => match disconnect {
                None => count,
                Some(disconnect) if withdraw(session, link) => {
                    return undelivered(session, ends.to, disconnect, message);
                }
                // The receiver has it.
                Some(_) => return Attempt::Done,
            },
        };
        Attempt::Blocked(match waker {
            Some(waker) => session.watch(ends.from, ends.to, &queue.popped, awaited, waker),
            // A sender that lets its queue drain a little then fills it in one go.
            None => Retry::Spinning((ends.capacity / 4).clamp(1, 16) as u8),
        })
    }

    #[inline(always)]
    fn post(&mut self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Disconnect> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.from, self.state()) {
            return Err(Disconnect::Aborted);
        }
        if Session::<P>::is_family(ends.from) {
            return self.member_post(link, message, most);
        }
        let (queue, access) = (session.queues.of(link), session.queue_access());
        match session.disconnect(ends.to).map(|disconnect| session.abort_if_failing(ends.to, disconnect)) {
            Some(Disconnect::Aborted) => return Err(Disconnect::Aborted),
            Some(Disconnect::Ended) => return Ok(true),
            None if most.is_some_and(|most| queue.len() >= most) => return Ok(false),
            None => {}
        }
        // SAFETY: this is the sender's open port, and it is borrowed mutably.
        let waiting = unsafe {
            let place = queue.make_room(ends.capacity.max(1), &ends.layout, access);
            queue.push(place, message, &ends.layout, access)
        };
        session.wake(ends.to, waiting);
        if session.has_left(ends.to) {
            drain(session, link);
        }
        Ok(true)
    }

    #[inline(always)]
    fn receive(
        &mut self,
        link: LinkId,
        _: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.to, self.state()) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        if Session::<P>::is_family(ends.to) {
            return self.member_receive(link, Intent::Take, message, waker);
        }
        // The cut is read first, so that whatever was queued before it is seen below.
        let (queue, access, disconnect) =
            (session.queues.of(link), session.queue_access(), session.disconnect(ends.from));
        let claimed =
            if ends.is_rendezvous() { claim(session, link, disconnect, Intent::Take) } else { Ok(()) };
        let popped = match claimed {
            // SAFETY: this is the receiver's open port, it is borrowed mutably, and it has won any offer.
            Ok(()) => unsafe { queue.pop(&ends.layout, access) },
            Err(count) => Err(count),
        };
        match (popped, disconnect, waker) {
            (Ok((taken, waiting)), ..) => {
                *message = Some(taken);
                session.wake(ends.from, waiting);
                Attempt::Done
            }
            (Err(_), Some(disconnect), _) => {
                Attempt::Disconnected(session.abort_if_failing(ends.from, disconnect))
            }
            (Err(count), None, Some(waker)) => {
                Attempt::Blocked(session.watch(ends.to, ends.from, &queue.pushed, count, waker))
            }
            // A receiver on the heels of a stream takes each slot's cache line away while the sender still writes to it.
            (Err(count), None, None) => {
                Attempt::Blocked(Retry::Spinning(queue.taken_since_last_asked(count).clamp(1, 16) as u8))
            }
        }
    }

    #[inline]
    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.to, self.state()) {
            return Attempt::Disconnected(Disconnect::Aborted);
        }
        if Session::<P>::is_family(ends.to) {
            return self.member_receive(link, Intent::Look, &mut None, waker);
        }
        let (queue, access, disconnect) =
            (session.queues.of(link), session.queue_access(), session.disconnect(ends.from));
        let found = match ends.is_rendezvous() {
            true => claim(session, link, disconnect, Intent::Look),
            // SAFETY: this is the receiver's open port, and it is borrowed mutably.
            false => unsafe { queue.first(&ends.layout, access) }.map(drop),
        };
        let Err(count) = found else { return Attempt::Done };
        let retry = match waker {
            Some(waker) => session.keep_watching(ends.to, ends.from, &queue.pushed, count, waker),
            None => Retry::Spinning(1),
        };
        match disconnect {
            None => Attempt::Blocked(retry),
            // An abort that is not seen here finds the waker.
            Some(_) if session.culprit().is_some() => Attempt::Disconnected(Disconnect::Aborted),
            Some(disconnect) => Attempt::Disconnected(session.abort_if_failing(ends.from, disconnect)),
        }
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.to, self.state()) {
            return None;
        }
        if Session::<P>::is_family(ends.to) {
            return self.member_test_first(link, test);
        }
        let (queue, access) = (session.queues.of(link), session.queue_access());
        let _guard = ends.is_rendezvous().then(|| lock(&session.draining));
        if ends.is_rendezvous() && !has_message(session, link) {
            return None;
        }
        // SAFETY: this is the receiver's open port, and it is borrowed mutably. A sender that withdraws its offer needs
        // the lock to pop it.
        unsafe { queue.test_first(&ends.layout, access, test) }
    }

    fn pass_over(&mut self, link: LinkId) {
        if self.is_at(P::SHAPE.link(link).to, self.state()) {
            if self.is_member() { self.member_pass_over(link) } else { release(&self.session, link) }
        }
    }

    #[inline]
    fn is_gone(&self, role: RoleId) -> bool {
        match Session::<P>::is_family(role) {
            true => self.session.family(role).lock().is_over(),
            false => self.session.has_left(role),
        }
    }

    /// Drops the messages that the role will now never pass on.
    fn leave(&mut self, _: Departure) {
        let (session, role) = (&*self.session, self.role());
        if !session.has_left(role) {
            return;
        }
        let _unread = (const { P::SHAPE.has_families() }).then(|| session.leave_families(role));
        let access = session.mode.access();
        for &link in P::SHAPE.roles[role.index()].links {
            let ends = P::SHAPE.link(link);
            if ends.is_rendezvous() {
                if ends.to == role { release(session, link) } else { abandon(session, link) }
            }
            if ends.to != role {
                continue;
            }
            if access == Access::Shared {
                // A sender that misses this role's leaving has its message seen below. A shared one meets this role at
                // the cursor, and `run` answers the fence for its local ones.
                let _own_waiter = session.queues.of(link).pushed.interrupt(access);
                fence(SeqCst);
            }
            if !session.queues.of(link).is_empty() {
                drain(session, link);
            }
        }
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        self.session
            .remote_clients()
            .map_or(Attempt::Done, |remote_clients| remote_clients.confirm(self.role(), waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        None
    }
}

/// The outcome of a send that `peer` will never take.
#[cold]
fn undelivered<P: Protocol>(
    session: &Session<P>,
    peer: RoleId,
    disconnect: Disconnect,
    message: &mut Option<P>,
) -> Attempt {
    match session.abort_if_failing(peer, disconnect) {
        Disconnect::Ended if P::SHAPE.may_leave(peer) => {
            *message = None;
            Attempt::Done
        }
        disconnect => Attempt::Disconnected(disconnect),
    }
}

/// Drops what is queued for a receiver that has left. A payload may be the endpoint of another session, which would
/// wait for as long as the payload lived. An offer is for its sender to withdraw.
#[cold]
pub(super) fn drain<P: Protocol>(session: &Session<P>, link: LinkId) {
    let (queue, ends) = (session.queues.of(link), P::SHAPE.link(link));
    while session.has_left(ends.to) && !queue.is_empty() {
        session.abort_if_failing(ends.to, Disconnect::Ended);
        let guard = lock(&session.draining);
        if queue.is_empty() || queue.offer.state() != OfferState::Absent {
            return;
        }
        // SAFETY: the receiver's port has made its last pop, the first message is no offer, and the lock orders the rest.
        let popped = unsafe { queue.pop(&ends.layout, QueueAccess::Shared) };
        // A payload's destructor may come back to this session.
        drop(guard);
        if let Ok((_message, waiting)) = popped {
            session.wake(ends.from, waiting);
        }
    }
}

/// Drains every link, for when local sends may have crossed with a receiver's leaving.
pub(crate) fn drain_all<P: Protocol>(session: &Session<P>) {
    P::SHAPE.link_ids().for_each(|link| drain(session, link));
}
