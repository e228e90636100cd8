//! A port is one role's exclusive access to its links. That exclusiveness is what makes the lock-free queues safe to
//! use.
//!
//! A queue allows one producer and one consumer at a time. Each role has exactly one [`Port`] that is not lent, and:
//!
//! - only the port of a link's sender pushes;
//! - only the receiver's port pops until that role has left, and after that only the holder of [`Session::draining`];
//! - a rendezvous message is popped by whichever side claims it, and by the sender only under that lock.
//!
//! A link with a family uses the family's queue instead. Each member has a port of its own, which names its member
//! slot.

mod dispatch;
mod family;
mod receipt;
mod send_arm;
pub(crate) mod single;
mod stall;
mod token;
#[allow(missing_docs, reason = "for generated code")]
mod whom;

pub(crate) use receipt::{Filter, Found, Receipt, ReceiveMode};
pub(crate) use send_arm::RoomUse;
pub use whom::{AnyMember, Recipient, Single, Whom};

use crate::base::sync::{Arc, Mutex, lock};
use crate::diagnose::Activity;
use crate::family::MemberSlotId;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};
use crate::session::Session;
use crate::session::carrier::{Carrier, Departure};

/// Hands out each role's [`Port`], its exclusive access to its links, once and in role order.
pub(crate) struct Ports<P: Protocol> {
    session: Arc<Session<P>>,
    next: RoleId,
}

impl<P: Protocol> Ports<P> {
    #[inline(always)]
    pub(crate) fn new(session: Session<P>) -> Self {
        Self::starting_at(RoleId(0), session)
    }

    #[inline(always)]
    pub(crate) fn starting_at(next: RoleId, session: Session<P>) -> Self {
        Self { session: session.share(), next }
    }

    pub(crate) fn session(&self) -> &Arc<Session<P>> {
        &self.session
    }

    pub(crate) fn next(&mut self) -> Port<P> {
        let role = self.next;
        assert!(role.index() < P::SHAPE.roles.len().min(CLOSED as usize), "the session has no more roles");
        self.next.0 += 1;
        let activity = Activity::of_role(&self.session.registration, P::SHAPE, role);
        Port { activity, session: self.session.clone(), packed: role.0.into() }
    }
}

/// The bit of [`Port::packed`] that is set once the role has left, or while its endpoint is lent to a helper.
const CLOSED: u64 = 1 << 30;

/// The bit at which the role's state begins in [`Port::packed`]. With 32, the compiler would store half the word, and
/// the next load of the whole word would stall.
const STATE_SHIFT: u32 = 31;

#[inline(always)]
fn pack(role: RoleId, state: StateId) -> u64 {
    u64::from(state.0) << STATE_SHIFT | u64::from(role.0)
}

pub(crate) struct Port<P: Protocol> {
    /// What a report says of the role. It takes no memory in a build with no reports.
    pub(crate) activity: Activity,
    session: Arc<Session<P>>,
    /// From the low bits up: the role, a member's position in its family's table, [`CLOSED`], and the role's state. One
    /// word keeps a typed endpoint, which moves at every step, in two registers.
    packed: u64,
}

impl<P: Protocol> Port<P> {
    const ROLE_BITS: u32 = P::SHAPE.role_bits();

    /// The bits of `packed` that hold a member's position in its family's table, plus one. In a session with no family
    /// the mask is 0, so the code for members is compiled out.
    const SLOT_BITS: u64 = CLOSED - (1 << Self::ROLE_BITS);

    /// Makes the `Port` through which the member in `slot` of the family `role` uses its links. Call this only once for
    /// each member, since that access must be exclusive.
    #[inline(always)]
    pub(crate) fn for_member(
        session: Arc<Session<P>>,
        role: RoleId,
        slot: MemberSlotId,
        state: StateId,
    ) -> Self {
        assert!(Session::<P>::is_family(role));
        Self {
            activity: Activity::of_member(&session.registration, role, slot.0 as usize),
            session,
            packed: pack(role, state) | u64::from(slot.0 + 1) << Self::ROLE_BITS & Self::SLOT_BITS,
        }
    }

    /// Makes the `Port` through which a member in a client process uses its links. `carrier` moves the member's
    /// messages to and from the server.
    #[cold]
    pub(crate) fn for_remote_member(
        role: RoleId,
        state: StateId,
        carrier: Box<dyn Carrier<P> + Send>,
    ) -> Self {
        let mut session = Session::shared();
        session.network = Some(Mutex::new(carrier));
        let session = session.share();
        let activity = Activity::of_role(&session.registration, P::SHAPE, role);
        Self { activity, session, packed: pack(role, state) }
    }

    /// A new session has one endpoint for a whole family. This closes that endpoint and gives the session, from which
    /// each member then gets an endpoint of its own.
    pub(crate) fn close_for_members(&mut self) -> Arc<Session<P>> {
        assert!(self.is_member() && !self.has_slot());
        self.close_at(StateId::ENDED);
        self.activity.release();
        self.session.clone()
    }

    /// Whether this is a member, or a whole family, whose queues are in this process. A member in a client process is
    /// handled like a single role instead.
    #[inline(always)]
    pub(crate) fn is_member(&self) -> bool {
        Session::<P>::is_family(self.role()) && !(P::SHAPE.has_server() && self.session.network.is_some())
    }

    #[inline(always)]
    fn has_family(link: LinkId) -> bool {
        let ends = P::SHAPE.link(link);
        Session::<P>::is_family(ends.from) || Session::<P>::is_family(ends.to)
    }

    #[inline(always)]
    pub(crate) fn has_slot(&self) -> bool {
        self.packed & Self::SLOT_BITS != 0
    }

    #[inline(always)]
    fn slot(&self) -> MemberSlotId {
        MemberSlotId((((self.packed & Self::SLOT_BITS) >> Self::ROLE_BITS) as u32).wrapping_sub(1))
    }

    #[inline(always)]
    fn forget_slot(&mut self) {
        self.packed &= !Self::SLOT_BITS;
    }

    #[inline(always)]
    fn close_at(&mut self, state: StateId) {
        self.packed = pack(self.role(), state) | self.packed & Self::SLOT_BITS | CLOSED;
    }

    #[inline(always)]
    pub(crate) fn session(&self) -> &Session<P> {
        &self.session
    }

    pub(crate) fn share_session(&self) -> Arc<Session<P>> {
        self.session.clone()
    }

    #[inline]
    pub(crate) fn role(&self) -> RoleId {
        RoleId((self.packed % (1 << Self::ROLE_BITS)) as u32)
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> StateId {
        StateId((self.packed >> STATE_SHIFT) as u32)
    }

    /// Whether the role can still talk: it has not ended or left, and its endpoint is not lent to a helper.
    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        self.packed & CLOSED == 0
    }

    /// Whether this is the endpoint of `role`, is in `state`, and has neither left nor been lent to a helper.
    #[inline(always)]
    fn is_at(&self, role: RoleId, state: StateId) -> bool {
        self.packed & !Self::SLOT_BITS == pack(role, state) && u64::from(role.0) < 1 << Self::ROLE_BITS
    }

    /// Sets the role's state to `state`. The role must be `role`, and must still be able to talk. With constant
    /// arguments this is one store.
    #[inline(always)]
    pub(crate) fn advance(&mut self, role: RoleId, state: StateId) {
        debug_assert!(self.is_at(role, self.state()));
        self.packed = pack(role, state) | self.packed & Self::SLOT_BITS;
    }

    /// Calls `call` with whatever moves the role's messages: the network in a remote session, and otherwise `self`. If
    /// `call` is inlined, the local case has no dynamic dispatch.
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

    /// Gives up the role's links for good, and sets its state to `state`. If the endpoint is lent to a helper, this
    /// only tells the session of any failure, and the borrowed endpoint gives up the links later.
    pub(crate) fn leave(&mut self, state: StateId, departure: Departure) {
        self.activity.mark_left();
        if self.is_member() {
            return self.member_leave(state, departure);
        }
        let role = self.role();
        if self.state() != StateId::LENT {
            self.close_at(state);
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

    /// Moves the role's access to its links into a new `Port` for a helper, and marks this one as lent.
    #[inline]
    pub(crate) fn lend(&mut self) -> Self {
        let packed = self.packed;
        if self.has_slot() {
            self.add_port_to_slot();
        }
        // A member that has already been removed from its family is not marked as lent, since the helper will have no
        // state to hand back to it.
        if self.has_slot() || !self.is_member() {
            self.close_at(StateId::LENT);
        }
        Self { activity: self.activity.share(), session: self.session.clone(), packed }
    }

    /// For an endpoint that a helper has borrowed: whether the lender's endpoint may have been dropped.
    #[inline]
    pub(crate) fn is_abandoned(&self) -> bool {
        if self.is_member() { self.member_is_abandoned() } else { self.session.has_failed(self.role()) }
    }

    /// Gives a helper's borrowed endpoint back, by storing the role's state for the helper's caller to resume from.
    /// `self` must not be used again.
    #[inline]
    pub(crate) fn give_back(&mut self) {
        match self.state() {
            StateId::LENT => {}
            _ if self.has_slot() => self.member_give_back(),
            _ if self.is_member() => {}
            state => self.session.give_back(self.role(), state),
        }
        self.close_at(StateId::ENDED);
    }

    #[inline]
    pub(crate) fn reclaim(&mut self) {
        if self.state() == StateId::LENT {
            let (state, has_left) = match self.has_slot() {
                true => self.member_take_back(),
                false => (self.session.take_back(self.role()), self.session.has_left(self.role())),
            };
            self.close_at(state);
            if state != StateId::LENT && !has_left {
                self.packed &= !CLOSED;
            }
        }
    }
}

impl<P: Protocol> Drop for Port<P> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.has_slot() {
            self.remove_port_from_slot();
        }
    }
}
