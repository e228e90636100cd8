//! Partial-order reduction: which of the possible steps the search needs to take in a state.

mod ready;
mod run_ahead;
mod stubborn;

pub(crate) use ready::Ready;
pub(crate) use run_ahead::{FutureWaits, RunAhead, SpareCapacity};
pub(crate) use stubborn::{Extent, Snapshot, StubbornSearch};
