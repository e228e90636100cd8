//! The session's queues as a carrier.

use std::task::Waker;

use super::Port;
use crate::carrier::{Attempt, Carrier, Cut, Departure, Retry};
use crate::error::Error;
use crate::message::Protocol;
use crate::queue::{Distance, Waiting};
use crate::session::Session;
use crate::shape::{LinkId, RoleId, StateId};
use crate::sync::Ordering::{AcqRel, Relaxed, Release, SeqCst};
use crate::sync::{fence, lock};
use crate::wake::Access;

impl<P: Protocol> Carrier<P> for Port<P> {
    #[inline(always)]
    fn send(&mut self, link: LinkId, _: StateId, message: &mut Option<P>, waker: Option<&Waker>) -> Attempt {
        let (session, ends) = (&*self.session, P::SHAPE.link(link));
        if !self.is_at(ends.from, self.state()) {
            return Attempt::Never(Cut::Aborted);
        }
        let (queue, distance, cut) = (session.queues.of(link), session.distance(), session.cut(ends.to));
        if let (Some(cut), Some(_)) = (cut, &message) {
            return Attempt::Never(cut);
        }
        // SAFETY: this is the sender's open port, and it is borrowed mutably.
        let awaited = match unsafe { queue.room(ends.capacity.max(1), &ends.slot, distance) } {
            Ok(place) => {
                // With none, this is a rendezvous whose offer has been taken.
                let Some(message) = message.take() else { return Attempt::Done };
                if ends.is_rendezvous() {
                    queue.offered.store(true, Release);
                }
                // SAFETY: as above.
                session.wake(ends.to, unsafe { queue.push(place, message, &ends.slot, distance) });
                if !ends.is_rendezvous() {
                    if session.has_left(ends.to) {
                        drain(session, link);
                    }
                    return Attempt::Done;
                }
                place
            }
            Err(count) => match cut {
                None => count,
                // If the offer cannot be withdrawn, the receiver has it.
                Some(cut) => {
                    return if withdraw(session, link) { Attempt::Never(cut) } else { Attempt::Done };
                }
            },
        };
        Attempt::Blocked(match waker {
            Some(waker) => session.watch(ends.from, ends.to, &queue.popped, awaited, waker),
            // A sender that lets its queue drain a little then fills it in one go.
            None => Retry::Spinning((ends.capacity / 4).clamp(1, 16) as u8),
        })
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
            return Attempt::Never(Cut::Aborted);
        }
        // The cut is read first, so that whatever was queued before it is seen below.
        let (queue, distance, cut) = (session.queues.of(link), session.distance(), session.cut(ends.from));
        let popped = if ends.is_rendezvous() {
            let sent = queue.pushed.read();
            match cut.is_some() || !sent.is_after(queue.popped.read()) {
                true => Err(sent),
                // The sender withdraws an offer only once it has failed or the session is aborted.
                false => match claim(session, link, distance) {
                    Some(claimed) => Ok(claimed),
                    None => return Attempt::Never(Cut::Aborted),
                },
            }
        } else {
            // SAFETY: this is the receiver's open port, and it is borrowed mutably.
            unsafe { queue.pop(&ends.slot, distance) }
        };
        match (popped, cut, waker) {
            (Ok((taken, waiting)), ..) => {
                *message = Some(taken);
                session.wake(ends.from, waiting);
                Attempt::Done
            }
            (Err(_), Some(cut), _) => Attempt::Never(cut),
            (Err(count), None, Some(waker)) => {
                Attempt::Blocked(session.watch(ends.to, ends.from, &queue.pushed, count, waker))
            }
            (Err(_), None, None) => Attempt::Blocked(Retry::Spinning(1)),
        }
    }

    /// Drops the messages that the role will now never pass on.
    fn leave(&mut self, _: Departure) {
        let (session, role) = (&*self.session, self.role());
        if !session.has_left(role) {
            return;
        }
        let access = session.mode.access();
        for &link in P::SHAPE.roles[role.index()].links {
            if P::SHAPE.link(link).to != role {
                withdraw(session, link);
                continue;
            }
            if access == Access::Shared {
                // A sender that misses this role's leaving has its message seen below. A shared one meets this role at
                // the cursor, and `run` answers the fence for its local ones.
                let _own_ticket = session.queues.of(link).pushed.interrupt(access);
                fence(SeqCst);
            }
            drain(session, link);
        }
    }

    fn confirm(&mut self, _: Option<&Waker>) -> Attempt {
        Attempt::Done
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        None
    }
}

/// Takes the message on offer at a rendezvous. The receiver and a sender that gives up race for it here.
#[inline]
fn claim<P: Protocol>(session: &Session<P>, link: LinkId, distance: Distance) -> Option<(P, Waiting)> {
    let queue = session.queues.of(link);
    if !(queue.offered.load(Relaxed) && queue.offered.swap(false, AcqRel)) {
        return None;
    }
    // SAFETY: one caller wins each offer, and the sender makes the next only after it has seen this pop finish.
    unsafe { queue.pop(&P::SHAPE.link(link).slot, distance) }.ok()
}

/// Drops the sender's offer, and tells whether there still was one.
#[cold]
fn withdraw<P: Protocol>(session: &Session<P>, link: LinkId) -> bool {
    claim(session, link, Distance::Shared).is_some()
}

/// Drops what is queued for a receiver that has left. A payload may be the endpoint of another session, which would
/// wait for as long as the payload lived.
#[cold]
fn drain<P: Protocol>(session: &Session<P>, link: LinkId) {
    let (queue, ends) = (session.queues.of(link), P::SHAPE.link(link));
    if ends.is_rendezvous() || !session.has_left(ends.to) {
        return;
    }
    while !queue.is_empty() {
        let guard = lock(&session.draining);
        // SAFETY: the receiver's port has made its last pop, and the lock orders the rest.
        let popped = unsafe { queue.pop(&ends.slot, Distance::Shared) };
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
