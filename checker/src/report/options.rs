//! The options of a check, and the progress that it reports while it runs.

use super::level::Level;
use crate::{Budget, Capacities, System, capacities};

/// What a check must prove, and how much work it may do.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The level that the session must meet to be accepted.
    pub level: Level,
    /// How many messages each link can queue in the check. With 0, a send and its receive are one step.
    pub bound: u32,
    /// How many messages a link can queue at run time, or `None` for no limit. Some links get less: see
    /// [`capacities`].
    ///
    /// If this exceeds the bound, a sender can continue past a send to a role that is about to abort. At the level
    /// `live` and above, the check then also covers what that sender does next.
    pub capacity: Option<u32>,
    /// Check `[n]` and `[..]` families at this one size instead of at every size. An `[n]` family gets at least one
    /// member. For `[..]`, this is how many members may ever join.
    pub size: Option<u32>,
    /// The limit on how much work the check may do.
    pub budget: Budget,
}

impl Options {
    /// Options with this level and bound, no limit on capacity, every family size, and the default budget.
    pub fn new(level: Level, bound: u32) -> Self {
        Self { level, bound, capacity: None, size: None, budget: Budget::default() }
    }

    pub(crate) fn capacities(&self, system: &System) -> Capacities {
        capacities(system, self.bound, self.capacity.unwrap_or(u32::MAX))
    }
}

/// How far a search has got, for a progress display.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The number of states found so far.
    pub states: usize,
    /// The budget, which records the work done so far.
    pub budget: Budget,
}
