//! One role's sole access to its links. Nothing here waits or reads the table of states.

use std::task::Waker;

use super::Hub;
use crate::session::{Access, Count, Cursor, Departure, Session};
use crate::shape::{Link, LinkId, Protocol, RoleId, StateId};
use crate::sync::Ordering::{Release, SeqCst};
use crate::sync::{Arc, fence};

pub(crate) enum Attempt<'a> {
    Done,
    /// The link will never be ready: the session is aborted, or one of the link's roles has left.
    Closed,
    Blocked(Watch<'a>),
}

/// What a blocked operation waits for: this cursor, which `peer` owns, to move on from this count.
pub(crate) struct Watch<'a> {
    pub(crate) session: &'a Session,
    pub(crate) cursor: &'a Cursor,
    pub(crate) count: Count,
    pub(crate) peer: RoleId,
    /// The pauses between two looks. A sender that lets its queue drain a little then fills it in one go.
    pub(crate) patience: u32,
}

/// Hands out each role's port once, in role order.
pub(crate) struct Ports<P: Protocol> {
    hub: Arc<Hub<P>>,
    next: RoleId,
}

impl<P: Protocol> Ports<P> {
    pub(crate) fn new(session: Session) -> Self {
        Self { hub: Arc::new(Hub::new(session)), next: RoleId(0) }
    }

    pub(crate) fn hub(&self) -> &Arc<Hub<P>> {
        &self.hub
    }

    pub(crate) fn next(&mut self) -> Port<P> {
        let role = self.next;
        assert!(role.index() < P::SHAPE.roles.len().min(LEFT as usize), "the session has no more roles");
        self.next.0 += 1;
        Port { hub: self.hub.clone(), place: role.0.into() }
    }
}

/// A place holds the role, then this bit for whether it has left, then the state.
const LEFT: u64 = 1 << 30;

/// Not 32, or the compiler would store half a word, and the next load of the whole would stall.
const STATE_SHIFT: u32 = 31;

#[inline(always)]
fn place(role: RoleId, state: StateId) -> u64 {
    u64::from(state.0) << STATE_SHIFT | u64::from(role.0)
}

/// What a local receive finds.
pub(crate) enum Found<'a, P: Protocol> {
    Message(Delivery<'a, P>),
    /// There is none yet, and the task will be resumed when there is.
    Parked,
    /// Nothing was done.
    Unusual,
}

/// The first message of a link, with the sole right to take it.
pub(crate) struct Delivery<'a, P: Protocol> {
    hub: &'a Hub<P>,
    link: LinkId,
    place: Count,
}

impl<P: Protocol> Delivery<'_, P> {
    #[inline(always)]
    pub(crate) fn take(self) -> P {
        // SAFETY: this holds the mutable borrow of the receiver's only port, which has not left.
        let (message, waiting) = unsafe { self.hub.ring(self.link).take(self.place, Access::Local) };
        self.hub.session.wake(P::SHAPE.links[self.link.index()].from, waiting);
        message
    }
}

pub(crate) struct Port<P: Protocol> {
    hub: Arc<Hub<P>>,
    /// A typed endpoint moves at every step, and two whole words move in registers.
    place: u64,
}

impl<P: Protocol> Port<P> {
    /// The one port of a hub whose other roles are elsewhere.
    #[cfg(feature = "remote")]
    pub(crate) fn alone(hub: Hub<P>, role: RoleId) -> Self {
        Ports { hub: Arc::new(hub), next: role }.next()
    }

    #[inline(always)]
    pub(crate) fn hub(&self) -> &Hub<P> {
        &self.hub
    }

    #[inline]
    pub(crate) fn role(&self) -> RoleId {
        RoleId((self.place % LEFT) as u32)
    }

    /// Whether this is the port of `role`, which has not left and is in `state`.
    #[inline(always)]
    fn is_at(&self, role: RoleId, state: StateId) -> bool {
        self.place == place(role, state) && u64::from(role.0) < LEFT
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> StateId {
        StateId((self.place >> STATE_SHIFT) as u32)
    }

    #[inline(always)]
    pub(crate) fn set_state(&mut self, state: StateId) {
        self.place = (u64::from(state.0) << STATE_SHIFT) | (self.place % (1 << STATE_SHIFT));
    }

    /// [`Self::set_state`] after an operation of `role` has succeeded. With constants, it is one store.
    #[inline(always)]
    pub(crate) fn advance(&mut self, role: RoleId, state: StateId) {
        debug_assert!(self.is_at(role, self.state()));
        self.place = place(role, state);
    }

    #[inline(always)]
    pub(crate) fn session(&self) -> &Session {
        &self.hub.session
    }

    /// The common send inside `run`. It takes the message if there is local access and room, and otherwise does nothing.
    #[inline(always)]
    pub(crate) fn send_locally(&mut self, link: LinkId, state: StateId, message: &mut Option<P>) -> bool {
        let (hub, Link { from, to }) = (&*self.hub, P::SHAPE.links[link.index()]);
        if Hub::<P>::RENDEZVOUS || !self.is_at(from, state) || !hub.session.mode.is_local() {
            return false;
        }
        let ring = hub.ring(link);
        let Ok(place) = ring.room(Access::Local) else { return false };
        let Some(message) = message.take() else { return false };
        // SAFETY: this is the sender's only port, and it is borrowed mutably.
        hub.session.wake(to, unsafe { ring.push(place, message, Access::Local) });
        true
    }

    /// The common receive inside `run`.
    #[inline(always)]
    pub(crate) fn receive_locally(&mut self, link: LinkId, state: StateId, waker: &Waker) -> Found<'_, P> {
        let (hub, Link { from, to }) = (&*self.hub, P::SHAPE.links[link.index()]);
        if Hub::<P>::RENDEZVOUS || !self.is_at(to, state) || !hub.session.mode.is_local() {
            return Found::Unusual;
        }
        let (session, ring) = (&hub.session, hub.ring(link));
        if let Ok(place) = ring.first(Access::Local) {
            return Found::Message(Delivery { hub, link, place });
        }
        // In a live session nobody waits for a role that has finished, and one that fails ends local access.
        if !session.ready.stands_in_for(waker) || !P::SHAPE.is_live && session.has_left(from) {
            return Found::Unusual;
        }
        session.park_locally(&ring.wire.pushed);
        Found::Parked
    }

    /// Moves `message` into the link. A rendezvous stays blocked after that, until it is taken.
    #[inline]
    pub(crate) fn try_send(&mut self, link: LinkId, message: &mut Option<P>) -> Attempt<'_> {
        let (hub, Link { from, to }) = (&*self.hub, P::SHAPE.links[link.index()]);
        if !self.is_at(from, self.state()) {
            return Attempt::Closed;
        }
        let (session, ring) = (&hub.session, hub.ring(link));
        let (access, cut_off) = (session.mode.access(), session.is_cut_off(to));
        let patience = (P::SHAPE.capacity / 4).clamp(1, 16) as u32;
        let blocked =
            |count| Attempt::Blocked(Watch { session, cursor: &ring.wire.popped, count, peer: to, patience });
        match (ring.room(access), message.take_if(|_| !cut_off)) {
            (Ok(place), Some(taken)) => {
                if Hub::<P>::RENDEZVOUS {
                    ring.wire.offered.store(true, Release);
                }
                // SAFETY: this is the sender's only port, and it is borrowed mutably.
                let waiting = unsafe { ring.push(place, taken, access) };
                session.wake(to, waiting);
                if Hub::<P>::RENDEZVOUS {
                    return blocked(place);
                }
                if session.has_left(to) {
                    hub.drain(link);
                }
                Attempt::Done
            }
            (Err(count), unsent @ Some(_)) => {
                *message = unsent;
                blocked(count)
            }
            _ if message.is_some() => Attempt::Closed,
            // What is left is a rendezvous that has made its offer.
            (Ok(_), None) => Attempt::Done,
            (Err(count), None) if !cut_off => blocked(count),
            // If the offer cannot be withdrawn, the receiver has it.
            (Err(_), None) => hub.claim(link, access).map_or(Attempt::Done, |_withdrawn| Attempt::Closed),
        }
    }

    /// Moves a message out of the link and into `message`.
    #[inline]
    pub(crate) fn try_receive(&mut self, link: LinkId, message: &mut Option<P>) -> Attempt<'_> {
        let (hub, Link { from, to }) = (&*self.hub, P::SHAPE.links[link.index()]);
        if !self.is_at(to, self.state()) {
            return Attempt::Closed;
        }
        let (session, ring) = (&hub.session, hub.ring(link));
        // Read first, so that whatever was queued before the cut is seen below.
        let (access, cut_off) = (session.mode.access(), session.is_cut_off(from));
        let popped = if Hub::<P>::RENDEZVOUS {
            let sent = ring.wire.pushed.read();
            match cut_off || !sent.is_after(ring.wire.popped.read()) {
                true => Err(sent),
                // The sender withdraws an offer only once the link is cut off.
                false => match hub.claim(link, access) {
                    Some(claimed) => Ok(claimed),
                    None => return Attempt::Closed,
                },
            }
        } else {
            // SAFETY: this is the receiver's only port, it is borrowed mutably, and it has not left.
            unsafe { ring.pop(access) }
        };
        match popped {
            Ok((taken, waiting)) => {
                *message = Some(taken);
                session.wake(from, waiting);
                Attempt::Done
            }
            Err(_) if cut_off => Attempt::Closed,
            Err(count) => {
                Attempt::Blocked(Watch { session, cursor: &ring.wire.pushed, count, peer: from, patience: 1 })
            }
        }
    }

    /// Gives up the role's links for good, and drops the messages that it will now never pass on.
    pub(crate) fn leave(&mut self, departure: Departure) {
        let role = self.role();
        self.place |= LEFT;
        self.session().leave(role, departure);
        let access = self.session().mode.access();
        for &link in P::SHAPE.roles[role.index()].links {
            if P::SHAPE.links[link.index()].to == role {
                if access == Access::Shared {
                    // A sender that misses this role's leaving has its message seen below. A shared one meets this
                    // role at the cursor, and `run` answers the fence for its local ones.
                    let _own_ticket = self.hub.ring(link).wire.pushed.interrupt(access);
                    fence(SeqCst);
                }
                self.hub.drain(link);
            } else {
                drop(self.hub.claim(link, Access::Shared));
            }
        }
    }
}
