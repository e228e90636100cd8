//! One role's sole access to its links, which makes the queues safe to use. Nothing here reads the table of states.
//!
//! A queue needs one producer and one consumer at a time. Each role has exactly one [`Port`] that is not lent, and:
//!
//! - only the port of a link's sender pushes;
//! - only the receiver's port pops until that role has left, and after that only the holder of [`Session::draining`];
//! - but the offer at a rendezvous is popped by whoever wins it.

mod local;
mod queues;
mod rendezvous;

pub(crate) use local::Found;
pub(crate) use queues::drain_all;

use crate::carrier::{Carrier, Departure};
use crate::message::Protocol;
use crate::session::Session;
use crate::shape::{RoleId, StateId};
use crate::sync::{Arc, lock};

/// Hands out each role's port once, in role order.
pub(crate) struct Ports<P: Protocol> {
    session: Arc<Session<P>>,
    next: RoleId,
}

impl<P: Protocol> Ports<P> {
    pub(crate) fn new(session: Session<P>) -> Self {
        Self::starting_at(RoleId(0), session)
    }

    pub(crate) fn starting_at(next: RoleId, session: Session<P>) -> Self {
        Self { session: Arc::new(session), next }
    }

    pub(crate) fn session(&self) -> &Arc<Session<P>> {
        &self.session
    }

    pub(crate) fn next(&mut self) -> Port<P> {
        let role = self.next;
        assert!(role.index() < P::SHAPE.roles.len().min(SHUT as usize), "the session has no more roles");
        self.next.0 += 1;
        Port { session: self.session.clone(), place: role.0.into() }
    }
}

/// A place holds the role, then this bit for whether the role has left or the port is lent, then the state.
const SHUT: u64 = 1 << 30;

/// Not 32, or the compiler would store half a word, and the next load of the whole would stall.
const STATE_SHIFT: u32 = 31;

#[inline(always)]
fn place(role: RoleId, state: StateId) -> u64 {
    u64::from(state.0) << STATE_SHIFT | u64::from(role.0)
}

pub(crate) struct Port<P: Protocol> {
    session: Arc<Session<P>>,
    /// A typed endpoint moves at every step, and two whole words move in registers.
    place: u64,
}

impl<P: Protocol> Port<P> {
    #[inline(always)]
    pub(crate) fn session(&self) -> &Session<P> {
        &self.session
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn share_session(&self) -> Arc<Session<P>> {
        self.session.clone()
    }

    #[inline]
    pub(crate) fn role(&self) -> RoleId {
        RoleId((self.place % SHUT) as u32)
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> StateId {
        StateId((self.place >> STATE_SHIFT) as u32)
    }

    /// Whether the role has not left, and the port is not lent.
    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        self.place & SHUT == 0
    }

    /// Whether this is the open port of `role`, and in `state`.
    #[inline(always)]
    fn is_at(&self, role: RoleId, state: StateId) -> bool {
        self.place == place(role, state) && u64::from(role.0) < SHUT
    }

    /// Moves the open port of `role` on. With constants, it is one store.
    #[inline(always)]
    pub(crate) fn advance(&mut self, role: RoleId, state: StateId) {
        debug_assert!(self.is_at(role, self.state()));
        self.place = place(role, state);
    }

    /// The one place that chooses between the carriers. Where `call` is inlined, the queues are reached directly.
    #[inline(always)]
    pub(crate) fn carry<T>(&mut self, call: impl FnOnce(&mut dyn Carrier<P>) -> T) -> T {
        match &self.session.network {
            Some(network) if cfg!(feature = "remote") => call(&mut **lock(network)),
            _ => call(self),
        }
    }

    pub(crate) fn sees_gone(&self, peer: RoleId) -> bool {
        match &self.session.network {
            Some(network) if cfg!(feature = "remote") => lock(network).is_gone(peer),
            _ => self.is_gone(peer),
        }
    }

    /// Gives up the role's links for good, and stays in `state`. All that a lent port can do is abort the session, or
    /// have its loan leave.
    pub(crate) fn leave(&mut self, state: StateId, departure: Departure) {
        let role = self.role();
        if self.state() != StateId::LENT {
            self.place = place(role, state) | SHUT;
            self.session.leave(role, departure);
        } else if departure == Departure::Failed {
            self.session.abort(role);
        } else {
            if departure == Departure::Left {
                self.session.report_failure(role);
            }
            return;
        }
        self.carry(|carrier| carrier.leave(departure));
    }

    /// Passes all that this port can do to a new one.
    #[inline]
    pub(crate) fn lend(&mut self) -> Self {
        let lent = place(self.role(), StateId::LENT) | SHUT;
        Self { session: self.session.clone(), place: std::mem::replace(&mut self.place, lent) }
    }

    /// Leaves all that this port can do with the session, for a lent one to reclaim. It must not be used again.
    #[inline]
    pub(crate) fn give_back(&mut self) {
        if self.state() != StateId::LENT {
            self.session.give_back(self.role(), self.state());
        }
        self.place = place(self.role(), StateId::ENDED) | SHUT;
    }

    #[inline]
    pub(crate) fn reclaim(&mut self) {
        if self.state() == StateId::LENT {
            let (role, state) = (self.role(), self.session.take_back(self.role()));
            let is_shut = state == StateId::LENT || self.session.has_left(role);
            self.place = place(role, state) | if is_shut { SHUT } else { 0 };
        }
    }
}
