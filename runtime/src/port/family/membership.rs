//! How a member joins its family, lends its endpoint, fails and leaves.
//!
//! Each call of a handle's method is a member that joins and leaves. If each cloned the session's `Arc`, calls from
//! several cores would contend for its count. So a finished member leaves its reference in its record in the family's
//! table, and the record's next member reuses it. The last handle drops the references that are left.

use crate::base::sync::{Arc, lock};
use crate::error::cause::Reason;
use crate::family::{Deferral, Locked, MemberSlotId, is_open};
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size, StateId};
use crate::session::Session;
use crate::session::carrier::Departure;
use crate::session::remote_members::RemoteClients;

impl<P: Protocol> Port<P> {
    /// Adds a member to an open family, and gives the `Port` through which that member uses its links. If a role
    /// has closed the family, the port is in [`StateId::REFUSED`] instead of `state`.
    #[inline(always)]
    pub(crate) fn joining(session: &Arc<Session<P>>, family: RoleId, state: StateId) -> Self {
        let mut table = session.family(family).lock();
        let (slot, has_reference) = table.join();
        let is_refused = P::CLOSES && table.refuse_if_closed(slot);
        drop(table);
        // SAFETY: `end_call` left an `Arc` reference to the session in this slot, and `join` hands it out only once.
        let session = if has_reference { unsafe { std::ptr::read(session) } } else { session.clone() };
        let mut port = Self::for_member(session, family, slot, state);
        if is_refused {
            port.activity.mark_left();
            port.close_at(StateId::REFUSED);
        }
        port
    }

    /// Ends a member of an open family if that wakes nobody and drops no message, and tells whether it did.
    ///
    /// # Safety
    ///
    /// After `true` the port must be forgotten, and not used. Its reference to the session has moved to its slot, so
    /// the session may be freed.
    #[inline(always)]
    pub(crate) unsafe fn end_call(&self) -> bool {
        self.has_slot()
            && self.is_open()
            && is_open::<P>(self.role())
            && self.session.remote_clients().is_none()
            && self.session.family(self.role()).lock().try_leave_fast(self.slot())
    }

    /// Refuses every member that tries to join an open family from now on, unless this role has left.
    pub(crate) fn close_family(&self, family: RoleId) {
        if self.is_open() {
            self.session.family(family).lock().refuse_new_members(self.role());
            self.session.remote_clients().into_iter().for_each(RemoteClients::family_closed);
            Self::close(&self.session, family);
        }
    }

    /// Lets an open family end with its present members, because its last handle has been dropped or a role has closed
    /// it.
    pub(crate) fn close(session: &Arc<Session<P>>, family: RoleId) {
        let (later, references) = session.family(family).lock().close();
        // SAFETY: `end_call` left each of these `Arc` references in a slot, and `close` hands them out only once.
        (0..references).for_each(|_| drop(unsafe { std::ptr::read(session) }));
        session.after_unlock(later);
    }

    #[inline(always)]
    pub(super) fn table(&self) -> Locked<'_, P> {
        self.session.family(self.role()).lock()
    }

    /// Gives up a member's links for good, and sets its state to `state`. `self` may also be the one endpoint that a
    /// new session has for the whole family.
    #[inline]
    pub(in crate::port) fn member_leave(&mut self, state: StateId, departure: Departure) {
        let (role, slot, was_open) = (self.role(), self.slot(), self.is_open());
        let is_whole_family = was_open && slot == MemberSlotId::NONE;
        if departure == Departure::Failed || is_whole_family && departure != Departure::Ended {
            self.session.family(role).note_failure(slot);
            self.session.abort(role);
        }
        if self.state() == StateId::LENT {
            self.table().slot(slot).is_abandoned = true;
            return;
        }
        self.close_at(state);
        if slot == MemberSlotId::NONE {
            return;
        }
        let mut table = self.table();
        if departure == Departure::Failing {
            table.mark_failing(slot);
        }
        let (later, stale) = (table.leave(slot), table.slot(slot).member_waker.take());
        // The member's record is kept if its endpoint is lent to a helper, or if the member ended in its first state,
        // where it can still be asked for its index.
        let is_done =
            P::SHAPE.size(role) == Size::Open && table.has_one_port(slot) && state != P::SHAPE.start(role);
        if is_done {
            table.remove_port(slot);
        }
        drop(table);
        if is_done {
            self.forget_slot();
        }
        if departure == Departure::Failing && later.as_ref().is_some_and(|later| !later.unread.is_empty()) {
            self.session.abort_for_failing_member(role, slot);
        }
        later.into_iter().for_each(|later| self.session.after_unlock(*later));
        drop(stale);
    }

    pub(in crate::port) fn add_port_to_slot(&self) {
        self.table().add_port(self.slot());
    }

    #[cold]
    pub(in crate::port) fn remove_port_from_slot(&self) {
        self.table().remove_port(self.slot());
    }

    pub(in crate::port) fn member_give_back(&self) {
        self.table().slot(self.slot()).returned = self.state();
    }

    /// Takes the member's state that a helper stored when it gave its borrowed endpoint back, and tells whether the
    /// member has left.
    pub(in crate::port) fn member_take_back(&self) -> (StateId, bool) {
        let mut table = self.table();
        let is_deferred = table.deferral(self.slot()).is_some();
        let own = table.slot(self.slot());
        (std::mem::replace(&mut own.returned, StateId::LENT), own.has_left && !is_deferred)
    }

    pub(in crate::port) fn member_is_abandoned(&self) -> bool {
        self.has_slot() && self.table().slot(self.slot()).is_abandoned
    }

    /// Whether this failing role or member may store the reason that its peers' errors will show. In a family, only the
    /// first member to fail may, and only if its failure aborts the session.
    pub(crate) fn may_set_cause(&self) -> bool {
        let role = self.role();
        !self.is_member() || !P::SHAPE.may_leave(role) && self.session.family(role).note_failure(self.slot())
    }

    /// Stores, as the reason for the role's failure, that it gave up a blocking wait because its peers need the blocked
    /// thread in order to run.
    #[cold]
    pub(crate) fn note_stall(&self) {
        if self.has_slot() {
            self.table().slot(self.slot()).has_stalled = true;
        }
        if self.may_set_cause() {
            self.session.cause(self.role()).note(Reason::Blocked);
        }
    }

    pub(crate) fn has_stalled(&self) -> bool {
        match self.is_member() {
            true => self.has_slot() && self.table().slot(self.slot()).has_stalled,
            false => matches!(self.session.cause(self.role()).reason(), Some(Reason::Blocked)),
        }
    }

    /// Records that a server has sent this remote member a message, so that the member's next send does not count as
    /// its first message.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn mark_not_new(&self) {
        self.table().slot(self.slot()).is_new = false;
    }

    /// The single role that ended without reading this member's first message, if one did.
    pub(crate) fn refused_by(&self) -> Option<RoleId> {
        self.has_slot().then(|| self.table().slot(self.slot()).refused_by)?
    }

    /// Whether this is a member whose deferred message will never come.
    pub(crate) fn is_reply_dropped(&self) -> bool {
        P::DEFERS
            && self.has_slot()
            && matches!(self.table().deferral(self.slot()), Some(Deferral::Dropped(_)))
    }

    /// The member's index in its family. The member must not have left, unless it ended in its first state.
    pub(crate) fn index(&self) -> usize {
        match &self.session.network {
            Some(network) if P::SHAPE.has_server() => lock(network).index(),
            _ => self.table().member(self.slot()).index(),
        }
    }
}
