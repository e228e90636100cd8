//! The checker agrees with the [reference model](crate::model) on [random sessions](crate::generate).
//!
//! The sample is the same in every run. For a larger one, set `ISOSESSION_SEEDS` to the number of cases for each test.

mod capacities;
mod families;
mod machines;
mod posts;
mod properties;
mod shutdown;
mod traces;
