//! Picks which of the possible steps the search must take in a state, so that it need not try every order of
//! independent steps. This is known as partial-order reduction.

mod dependencies;
mod ready;
mod run_ahead;
mod stubborn;

pub(crate) use dependencies::Dependencies;
pub(crate) use ready::Ready;
pub(crate) use run_ahead::{FutureWaits, RunAhead, SpareCapacity};
pub(crate) use stubborn::{Extent, Snapshot, StubbornSearch};
