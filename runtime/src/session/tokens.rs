//! Cancelling a session's tokens, and waking the roles that wait for them.
//!
//! A single role waits on a cursor of its own, as it would on a link's. A member leaves its waker in its family's
//! table, as for a receive, so the waker goes when the member does.

use std::task::Waker;

use super::Session;
use crate::base::sync::Arc;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, TokenId};
use crate::session::carrier::Retry;
use crate::token::{Tokens, Watch};
use crate::wake::Access;

impl<P: Protocol> Session<P> {
    #[inline(always)]
    pub(crate) fn tokens(&self) -> &Arc<Tokens> {
        self.tokens.as_ref().expect("the session has a token")
    }

    pub(crate) fn watch_of(&self, token: TokenId) -> Watch {
        Watch::new(self.tokens().clone(), token)
    }

    /// Whether `role` can cancel some token that is not yet set, so that another role may be waiting for it to.
    pub(crate) fn may_owe_a_cancel(&self, role: RoleId) -> bool {
        let is_owed =
            |token| P::SHAPE.token(token).cancellers.contains(&role) && !self.tokens().is_cancelled(token);
        P::SHAPE.token_ids().any(is_owed)
    }

    /// Sets the token, and wakes whoever waits for it.
    pub(crate) fn cancel(&self, token: TokenId) {
        if self.tokens().cancel(token) {
            self.interrupt_token_waits(self.mode.access());
            for family in self.families() {
                let woken = family.lock().take_member_wakers();
                self.wake_members(woken);
            }
        }
    }

    /// Registers the single role `role` to be woken by the next cancel or abort. It must then read its token again.
    #[inline]
    pub(crate) fn watch_tokens(&self, role: RoleId, waker: &Waker) -> Retry {
        let cursor = self.tokens().cursor(role);
        self.keep_watching(role, role, cursor, cursor.own(), waker)
    }

    /// Sets the watches and wakes the single roles that wait for a token, because the session has aborted.
    pub(super) fn abort_tokens(&self) {
        if const { !P::SHAPE.tokens.is_empty() } {
            self.tokens().abort();
            self.interrupt_token_waits(Access::Shared);
        }
    }

    fn interrupt_token_waits(&self, access: Access) {
        P::SHAPE.role_ids().for_each(|role| self.wake(role, self.tokens().cursor(role).interrupt(access)));
    }
}
