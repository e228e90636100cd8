//! The limit on the work of a check. A session can have exponentially many states, so without a limit a check could
//! hang its caller.

use std::fmt;

/// A limit on work, with a count of the work done so far. One unit is about one step tried, or one piece of a state
/// stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    limit: u64,
    spent: u64,
}

impl Budget {
    /// The limit that a check has unless the caller sets another.
    pub const DEFAULT: u64 = 30_000_000;

    /// The highest limit allowed. Each state costs at least one unit, so states can be numbered in 32 bits.
    pub const MAX: u64 = 4_000_000_000;

    /// A fresh budget of `limit` units, capped at [`Budget::MAX`].
    pub fn new(limit: u64) -> Self {
        Self { limit: limit.min(Self::MAX), spent: 0 }
    }

    /// The number of units that may be spent in all.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The units used so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// A fresh budget of `1 / parts` of the units that remain, for an attempt that may be abandoned.
    pub(crate) fn share(&self, parts: u64) -> Self {
        Self::new(self.limit.saturating_sub(self.spent) / parts)
    }

    /// This budget with `spent` more units used. It charges the budget for work done under one of its
    /// [`share`](Self::share)s.
    pub(crate) fn after(self, spent: u64) -> Self {
        Self { spent: self.spent + spent, ..self }
    }

    /// Counts `units` of work, and fails if that exceeds the limit.
    #[inline(always)]
    pub(crate) fn spend(&mut self, units: usize) -> Result<(), Exhausted> {
        self.spent += units as u64;
        if self.spent > self.limit { Err(Exhausted { limit: self.limit }) } else { Ok(()) }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Self::DEFAULT)
    }
}

/// The budget ran out before there was a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exhausted {
    /// The limit of the budget that ran out.
    pub limit: u64,
}

impl fmt::Display for Exhausted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the check used up its budget of {} units of work and has no verdict", self.limit)
    }
}

impl std::error::Error for Exhausted {}
