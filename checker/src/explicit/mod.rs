//! The explicit-state search, which decides all five properties in one pass over a session that has no families.
//!
//! In each state the search takes only a *stubborn set* of steps: steps that no other step can disable or offer an
//! alternative to. It takes the other steps only where a terminal strongly connected component would ignore them for
//! ever. Every run of the session is then a reordering of part of some path in the graph. So the graph shows every
//! mismatch between two roles, every role that can be stuck, and a cycle with a message if the session has one.
//!
//! `semantics` defines the steps, `reduction` finds stubborn sets, `explore` builds the `graph`, and `findings` turns
//! the graph into a report. `instance` expands a session with families, at given sizes, into one that can be searched.

mod explore;
mod findings;
mod graph;
mod instance;
mod reduction;
mod search;
mod semantics;

pub(crate) use instance::{Instance, Sizes};
pub(crate) use search::{CountedResult, ExactResult, PostSearch, Search};
