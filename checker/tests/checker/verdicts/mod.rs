//! Written sessions, each with the verdict or the fault that it must get.

mod aborts;
mod capacities;
mod defers;
mod families;
mod leaving;
mod mixed_sums;
mod paper_types;
mod posts;
mod scaling;
mod shutdown;
