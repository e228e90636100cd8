//! What a role does to stop its session in good order, without waiting: it cancels and reads tokens, and closes
//! families.

use super::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, TokenId};
use crate::session::carrier::Attempt;
use crate::token::Watch;

impl<P: Protocol> Endpoint<P> {
    /// Sets the token, unless the role has left.
    pub fn cancel(&mut self, token: TokenId) {
        self.port.activity.end_wait();
        self.port.cancel(token);
    }

    /// Lets nobody join the open family `family` from now on, unless this role has left.
    pub fn close(&mut self, family: RoleId) {
        self.port.activity.end_wait();
        self.port.close_family(family);
    }

    /// Reads the token for a condition that the check has followed.
    ///
    /// After an abort, or in a member whose first message was never read, it gives `true`, so that a loop on it ends.
    /// The role is then on a branch that the check did not see, so it fails, and its later operations deliver nothing.
    #[inline(always)]
    pub fn is_cancelled(&mut self, token: TokenId) -> bool {
        !self.port.token_is_unset(token) && self.is_cancelled_or_fails(token)
    }

    #[cold]
    fn is_cancelled_or_fails(&mut self, token: TokenId) -> bool {
        let attempt = self.port.token(token, None);
        if self.port.is_open() && matches!(attempt, Attempt::Disconnected(_)) {
            self.error();
        }
        !matches!(attempt, Attempt::Blocked(_))
    }

    /// Reads the token as a [`Watch`] would, for a result that the check does not follow.
    #[inline]
    pub fn reads_cancelled(&self, token: TokenId) -> bool {
        self.port.session().tokens().is_cancelled_or_aborted(token)
    }

    pub fn watch(&self, token: TokenId) -> Watch {
        self.port.session().watch_of(token)
    }
}
