//! The reference model: every interleaving of a session, with each property computed from its definition.
//!
//! The model reads the checker's compiled state machines through the public API, and shares no other code with it.
//! It has no reductions and no abstractions, so it suits small sessions only.
//!
//! - [`state`]: the global state of a session.
//! - [`semantics`]: the steps that a global state allows.
//! - [`graph`]: the reachable states, and the properties that they have.
//! - [`compliance`]: the paper's condition on one global state.
//! - [`replay`]: runs the trace of a reported fault on the model.
//! - [`member_replay`]: does the same in a session with families.

mod compliance;
mod graph;
mod member_replay;
mod replay;
mod semantics;
mod state;

pub use graph::{Graph, Limits, Properties, Verdict};
pub use member_replay::replays_by_some_members;
pub use replay::replays;
pub use semantics::Model;
