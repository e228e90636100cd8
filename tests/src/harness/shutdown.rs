//! The log of a run's cancels and of the closing of its family, and the checks of what the roles saw of them.

use std::collections::BTreeSet;

use super::types::{Role, Token};

/// Each step is logged twice: before it begins, when it may have had its effect, and after, when it must have.
#[derive(Debug, Default)]
pub struct Shutdown {
    pub may_be_set: BTreeSet<Token>,
    pub set: BTreeSet<Token>,
    pub may_be_closed: bool,
    pub is_closed: bool,
    /// The members that joined before any role began to close the family.
    pub admitted: BTreeSet<Role>,
    /// The members that set out to join after the family was closed.
    pub late: BTreeSet<Role>,
    /// The roles to which `is_cancelled()` gave `true` before any cancel, as it does after a failure.
    pub misled: BTreeSet<Role>,
    pub fault: Option<&'static str>,
}

impl Shutdown {
    /// Checks a wait for `token` that has succeeded.
    pub fn woke(&mut self, token: Token) {
        if !self.may_be_set.contains(&token) {
            self.fault = Some("a wait for a token ended before any cancel");
        }
    }

    /// Checks the result of an `is_cancelled()`. `was_set` says whether the token was set before the call.
    pub fn tested(&mut self, role: Role, token: Token, was_set: bool, result: bool) {
        if was_set && !result {
            self.fault = Some("`is_cancelled()` missed a cancel");
        }
        self.misled.extend((result && !self.may_be_set.contains(&token)).then_some(role));
    }

    pub fn may_have_refused(&self, member: Role) -> bool {
        self.may_be_closed && !self.admitted.contains(&member)
    }
}
