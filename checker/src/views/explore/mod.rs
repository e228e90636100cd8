//! Builds the state graph of the proof for every family size, by taking every step from each state until no new state
//! appears.

mod ample;
mod expander;
mod latches;
mod members;
mod messages;
mod reach;
mod run_ahead;
mod steps;

pub(crate) use ample::AmpleNodes;
pub(crate) use reach::reachable_views;
