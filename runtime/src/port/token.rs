//! One role's or member's cancels, and its attempts at a wait for a token. Nothing here waits.

use std::task::Waker;

use super::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::TokenId;
use crate::session::carrier::{Attempt, Disconnect, Retry};

impl<P: Protocol> Port<P> {
    /// Sets the token, unless the role has left. A member whose first message was never read counts as having left.
    pub(crate) fn cancel(&self, token: TokenId) {
        if self.is_open() && self.refused_by().is_none() {
            self.session.cancel(token);
        }
    }

    /// Whether a wait for the token would certainly go on. After `false`, only [`Self::token`] can tell.
    #[inline(always)]
    pub(crate) fn token_is_unset(&self, token: TokenId) -> bool {
        self.is_open() && self.session.tokens().is_untouched(token)
    }

    /// One attempt at a wait for a token, which registers `waker` if the token is not set. A token that was cancelled
    /// gives [`Attempt::Done`] even after an abort, just as a queued message is still delivered.
    #[inline]
    pub(crate) fn token(&mut self, token: TokenId, waker: Option<&Waker>) -> Attempt {
        if let Some(over) = self.token_outcome(token) {
            return over;
        }
        let retry = match waker {
            None => return Attempt::Blocked(Retry::Spinning(1)),
            Some(waker) if !self.is_member() => self.session.watch_tokens(self.role(), waker),
            Some(waker) if self.member_watch_tokens(waker) => Retry::WhenWoken,
            Some(_) => return Attempt::Disconnected(Disconnect::Aborted),
        };
        self.token_outcome(token).unwrap_or(Attempt::Blocked(retry))
    }

    #[inline(always)]
    fn token_outcome(&self, token: TokenId) -> Option<Attempt> {
        // Read `culprit` first, so that a cancel which came before the abort is seen.
        let is_aborted = self.session.culprit().is_some();
        if self.is_open() && self.session.tokens().is_cancelled(token) {
            return Some(Attempt::Done);
        }
        let is_refused = || self.session.tokens().follows_unread(token) && self.refused_by().is_some();
        (is_aborted || !self.is_open() || is_refused()).then_some(Attempt::Disconnected(Disconnect::Aborted))
    }
}
