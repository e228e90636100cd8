//! Builds the graph of views: the steps out of each view, and the fixed point over them.

mod ample;
mod expander;
mod members;
mod messages;
mod reach;
mod run_ahead;
mod steps;

pub(crate) use ample::AmpleNodes;
pub(crate) use reach::reachable_views;
