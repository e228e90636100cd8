//! The slow path of each send, post and receive between roles of one process, which handles every case.

use std::task::Waker;

use super::rendezvous::{abandon, claim, has_message, release, withdraw};
use super::room::ask;
use crate::base::sync::Ordering::SeqCst;
use crate::base::sync::{fence, lock};
use crate::error::Error;
use crate::port::Port;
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
                // If there is no message left to send, this is a rendezvous whose message the receiver has now taken.
                let Some(message) = message.take() else { return Attempt::Done };
                if ends.is_rendezvous() {
                    queue.offer.open();
                }
                // SAFETY: this is the sender's open port, it is borrowed mutably, and `room` has just given this place.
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
                // The message could not be withdrawn, so the receiver has taken it.
                Some(_) => return Attempt::Done,
            },
        };
        Attempt::Blocked(match waker {
            Some(waker) => session.watch(ends.from, ends.to, &queue.popped, awaited, waker),
            // A sender spins longer on a larger queue, so that the queue drains a little and can be refilled in one go.
            None => Retry::Spinning((ends.capacity / 4).clamp(1, 16) as u8),
        })
    }

    #[inline(always)]
    fn post(&mut self, link: LinkId, message: P, limit: Option<u32>) -> Result<bool, Disconnect> {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.from, self.state()) {
            return Err(Disconnect::Aborted);
        }
        if Session::<P>::is_family(ends.from) {
            return self.member_post(link, message, limit);
        }
        let (queue, access) = (session.queues.of(link), session.queue_access());
        match session.disconnect(ends.to).map(|disconnect| session.abort_if_failing(ends.to, disconnect)) {
            Some(Disconnect::Aborted) => return Err(Disconnect::Aborted),
            Some(Disconnect::Ended) => return Ok(true),
            None if limit.is_some_and(|limit| queue.len() >= limit) => return Ok(false),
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
            let attempt = self.member_receive(link, Intent::Take, message, waker);
            self.offer_room_to_single(link, message.is_none());
            return attempt;
        }
        // Whether the sender has gone is read before the queue, so that every message that it sent before going is seen
        // below.
        let (queue, access, disconnect) =
            (session.queues.of(link), session.queue_access(), session.disconnect(ends.from));
        let claimed =
            if ends.is_rendezvous() { claim(session, link, disconnect, Intent::Take) } else { Ok(()) };
        let popped = match claimed {
            // SAFETY: this is the receiver's open port, it is borrowed mutably, and it has claimed any rendezvous
            // message.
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
            // The more messages the receiver has just taken in a row, the longer it pauses. A receiver right behind its
            // sender would steal each message's cache line while the sender is writing it.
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
            let attempt = self.member_receive(link, Intent::Look, &mut None, waker);
            self.offer_room_to_single(link, !matches!(attempt, Attempt::Done));
            return attempt;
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
            // An abort takes priority over the peer's end. A later abort will wake the waker that was just registered.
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
            let verdict = self.member_test_first(link, test);
            self.offer_room_to_single(link, verdict.is_none());
            return verdict;
        }
        let (queue, access) = (session.queues.of(link), session.queue_access());
        let guard = ends.is_rendezvous().then(|| lock(&session.draining));
        if ends.is_rendezvous() && !has_message(session, link) {
            drop(guard);
            ask(session, link);
            return None;
        }
        // SAFETY: this is the receiver's open port, and it is borrowed mutably. The lock keeps a rendezvous sender from
        // withdrawing the message meanwhile.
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

    /// Drops the messages that the departed role will never read, and those that it was still waiting to hand over.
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
                // Synchronise with the sender, so that either the sender sees this role leave, or its message is seen
                // below. A sender outside `run` synchronises through this write to `pushed`. For a sender inside `run`,
                // the fence pairs with the fence at the end of `Run::poll`.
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

/// The result of a send that `peer` will never take. To a `#[may_leave]` role that is gone, the send succeeds and drops
/// the message.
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

/// Drops the messages queued for a receiver that has left. They cannot wait for the session's drop, because a payload
/// may be the endpoint of another session, whose peers would hang. A rendezvous message is left for its sender to
/// withdraw.
#[cold]
pub(super) fn drain<P: Protocol>(session: &Session<P>, link: LinkId) {
    let (queue, ends) = (session.queues.of(link), P::SHAPE.link(link));
    while session.has_left(ends.to) && !queue.is_empty() {
        session.abort_if_failing(ends.to, Disconnect::Ended);
        let guard = lock(&session.draining);
        if queue.is_empty() || !matches!(queue.offer.state(), OfferState::Absent | OfferState::Asked) {
            return;
        }
        // SAFETY: the receiver's port has made its last pop, no waiting sender owns the first message, and the lock
        // excludes other drains.
        let popped = unsafe { queue.pop(&ends.layout, QueueAccess::Shared) };
        // Unlock before the message is dropped, since a payload's destructor may re-enter this session.
        drop(guard);
        if let Ok((_message, waiting)) = popped {
            session.wake(ends.from, waiting);
        }
    }
}

/// Drops the queued messages of every role that has left. `run` calls it when a send by one of its roles may have raced
/// with a receiver's leaving.
pub(crate) fn drain_all<P: Protocol>(session: &Session<P>) {
    P::SHAPE.link_ids().for_each(|link| drain(session, link));
}
