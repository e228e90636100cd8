//! The search that visits the states of a session without families one by one, and decides all five properties (safe,
//! live and so on) in one pass.
//!
//! To avoid trying every order, in each state it takes only a *stubborn set* of steps: steps that no other step can
//! disable or offer an alternative to. It takes the other steps only where it would otherwise put them off for ever.
//! Every run of the session is then a reordering of part of some path that it takes. So it finds every mismatch between
//! two roles, every role that can be stuck, and a cycle with a message if the session has one.
//!
//! `semantics` defines the steps, `reduction` finds stubborn sets, `explore` builds the `graph` of states, and
//! `findings` turns that into a report. `instance` expands a session with families, at given sizes, into one that can
//! be searched.

mod explore;
mod findings;
mod graph;
mod instance;
mod reduction;
mod search;
mod semantics;

pub(crate) use instance::{Instance, Sizes};
pub(crate) use search::{CountedResult, ExactResult, PostSearch, Search};
