//! The depth-first search that builds the graph of states, and finds the states in which something is stuck.

mod activity;
mod counted;
mod depth_first;
mod explorer;
mod pollers;
mod schedule;
mod store;
mod terminal;

pub(crate) use explorer::Explorer;
