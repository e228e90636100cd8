//! Checks a role's body, given as a flow graph, against its type.
//!
//! [`judge`] walks the graph and the type's state machine together, and [`fit`] says how one step of the body can match
//! one state, with [`wait_fit`] for a step that waits. Where a step matches in several ways, [`backtracking`] finds
//! those that lead to no mistake.

mod backtracking;
mod behaviour;
mod decisions;
mod fit;
pub mod judge;
pub mod mistake;
mod name_bindings;
mod position;
mod wait_fit;
mod wait_index;
