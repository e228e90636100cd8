//! The limit on work, which keeps a PSPACE-complete problem from hanging its caller.

use std::fmt;

/// An allowance of work. One unit is about one step tried, or one piece of a state stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    limit: u64,
    spent: u64,
}

impl Budget {
    /// The limit when none is given.
    pub const DEFAULT: u64 = 30_000_000;

    /// The highest limit. It keeps the number of every state within 32 bits.
    pub const MAX: u64 = 4_000_000_000;

    /// An allowance of `limit` units, or of [`Budget::MAX`] if that is less.
    pub fn new(limit: u64) -> Self {
        Self { limit: limit.min(Self::MAX), spent: 0 }
    }

    /// The whole allowance.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The units used so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// One of `parts` equal parts of what is left, for work that may be given up.
    pub(crate) fn share(&self, parts: u64) -> Self {
        Self::new(self.limit.saturating_sub(self.spent) / parts)
    }

    /// This budget, once so much of a [`share`](Self::share) has been spent.
    pub(crate) fn after(self, spent: u64) -> Self {
        Self { spent: self.spent + spent, ..self }
    }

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
    /// The budget that was not enough.
    pub limit: u64,
}

impl fmt::Display for Exhausted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the check used up its budget of {} units of work and has no verdict", self.limit)
    }
}

impl std::error::Error for Exhausted {}
