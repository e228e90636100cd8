//! The joining and going of a member of `[..]`, as in each call through a handle.
//!
//! Calls from several cores would all write to the session's count of references. So a member that hangs up leaves its
//! reference with its seat, and the next to sit there takes it. Those that are left go with the last handle.

use super::Port;
use crate::base::sync::Arc;
use crate::family::is_open;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, StateId};
use crate::session::Session;

impl<P: Protocol> Port<P> {
    /// The port of a new member.
    #[inline(always)]
    pub(crate) fn joining(session: &Arc<Session<P>>, family: RoleId, state: StateId) -> Self {
        let (slot, has_reference) = session.family(family).lock().join();
        // SAFETY: `hang_up` left a reference with this seat, and `join` reports that once.
        let session = if has_reference { unsafe { std::ptr::read(session) } } else { session.clone() };
        Self::for_member(session, family, slot, state)
    }

    /// Ends a member of `[..]` if that changes nothing for anyone else, and tells whether it did.
    ///
    /// # Safety
    ///
    /// After `true` the port must be forgotten, and not used: its reference has gone, and the session may have too.
    #[inline(always)]
    pub(crate) unsafe fn hang_up(&self) -> bool {
        self.has_slot()
            && self.is_open()
            && is_open::<P>(self.role())
            && self.session.remote_clients().is_none()
            && self.session.family(self.role()).lock().try_leave_fast(self.slot())
    }

    /// For the last handle.
    pub(crate) fn close(session: &Arc<Session<P>>, family: RoleId) {
        let (after, references) = session.family(family).lock().close();
        // SAFETY: `hang_up` left each of these, and `close` reports them once.
        (0..references).for_each(|_| drop(unsafe { std::ptr::read(session) }));
        session.run_deferred(after);
    }
}
