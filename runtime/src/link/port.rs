//! One role's sole access to its links. Nothing here waits or reads the table of states.

use std::task::Poll;

use super::Hub;
use crate::session::{Access, Departure, Session, Side, Wire};
use crate::shape::{LinkId, Protocol, RoleId, StateId};
use crate::sync::Arc;
use crate::sync::Ordering::Release;

/// The link will never be ready: the session is aborted, or one of the link's roles has left.
pub(crate) struct Closed;

pub(crate) type Attempt = Poll<Result<(), Closed>>;

/// Hands out each role's port once, in role order.
pub(crate) struct Ports<P> {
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
        assert!(role.index() < P::SHAPE.roles.len(), "the session has no more roles");
        self.next.0 += 1;
        Port { hub: self.hub.clone(), place: role.0.into() }
    }
}

/// Not 32, or the compiler would store half a word, and the next load of the whole would stall.
const ROLE_BITS: u32 = 31;

pub(crate) struct Port<P> {
    hub: Arc<Hub<P>>,
    /// The role, and above it the endpoint's state. A typed endpoint moves at every step, and two
    /// whole words move in registers.
    place: u64,
}

impl<P: Protocol> Port<P> {
    #[inline]
    pub(crate) fn role(&self) -> RoleId {
        RoleId((self.place % (1 << ROLE_BITS)) as u32)
    }

    #[inline]
    pub(crate) fn state(&self) -> StateId {
        StateId((self.place >> ROLE_BITS) as u32)
    }

    #[inline]
    pub(crate) fn set_state(&mut self, state: StateId) {
        self.place = u64::from(state.0) << ROLE_BITS | u64::from(self.role().0);
    }

    #[inline]
    pub(crate) fn session(&self) -> &Session {
        &self.hub.session
    }

    pub(crate) fn hub(&self) -> &Arc<Hub<P>> {
        &self.hub
    }

    /// Moves `message` into the link. A rendezvous stays pending after that, until it is taken.
    #[inline(always)]
    pub(crate) fn try_send(&mut self, link: LinkId, message: &mut Option<P>, access: Access) -> Attempt {
        let (session, channel) = (self.session(), &self.hub.channels[link.index()]);
        let Wire { sender, receiver } = session.wire(link);
        if !sender.is_held_by(self.role()) {
            return Poll::Ready(Err(Closed));
        }
        if Hub::<P>::RENDEZVOUS && message.is_none() {
            if channel.ring.is_empty() {
                return Poll::Ready(Ok(()));
            }
            if session.is_cut_off(receiver) {
                // If the offer cannot be withdrawn, the receiver has it.
                return Poll::Ready(channel.claim().map_or(Ok(()), |_withdrawn| Err(Closed)));
            }
            return self.pending(sender, access);
        }
        if session.is_cut_off(receiver) {
            return Poll::Ready(Err(Closed));
        }
        // SAFETY: this is the sender's only port, and it is borrowed mutably.
        if !unsafe { channel.ring.push(message) } {
            return self.pending(sender, access);
        }
        if Hub::<P>::RENDEZVOUS {
            channel.offered.store(true, Release);
            session.notify(receiver, link, access);
            return self.pending(sender, access);
        }
        session.notify(receiver, link, access);
        if access == Access::Shared && receiver.holder().is_none() {
            self.hub.drain(link);
        }
        Poll::Ready(Ok(()))
    }

    /// Moves a message out of the link and into `message`.
    #[inline(always)]
    pub(crate) fn try_receive(&mut self, link: LinkId, message: &mut Option<P>, access: Access) -> Attempt {
        let (session, channel) = (self.session(), &self.hub.channels[link.index()]);
        let Wire { sender, receiver } = session.wire(link);
        if !receiver.is_held_by(self.role()) {
            return Poll::Ready(Err(Closed));
        }
        // Read first, so that whatever was queued before the cut is seen below.
        let cut_off = session.is_cut_off(sender);
        let taken = if Hub::<P>::RENDEZVOUS {
            if cut_off { None } else { channel.claim() }
        } else {
            // SAFETY: this is the receiver's only port, it is borrowed mutably, and it has not left.
            unsafe { channel.ring.pop() }
        };
        let Some(taken) = taken else {
            return if cut_off { Poll::Ready(Err(Closed)) } else { self.pending(receiver, access) };
        };
        session.notify(sender, link, access);
        *message = Some(taken);
        Poll::Ready(Ok(()))
    }

    /// The plain record is so cheap that it is always made. At worst it costs a needless poll.
    #[inline(always)]
    fn pending(&self, side: &Side, access: Access) -> Attempt {
        if access == Access::Local {
            self.session().park_locally(side);
        }
        Poll::Pending
    }

    /// Gives up the role's links for good, and drops the messages that it will now never pass on.
    pub(crate) fn leave(&mut self, departure: Departure) {
        self.session().leave(self.role(), departure);
        for link in self.session().links_of(self.role()) {
            if P::SHAPE.links[link.index()].to == self.role() {
                self.hub.drain(link);
            } else {
                drop(self.hub.channels[link.index()].claim());
            }
        }
    }
}
