//! Checks a process against a type.
//!
//! [`judge`] walks the pairs of a point and a state, and [`fit`] says how one node can follow one state. Where a node
//! fits in several ways, [`backtracking`] finds those that lead to no mistake.

mod backtracking;
mod behaviour;
mod decisions;
mod fit;
pub mod judge;
pub mod mistake;
mod name_bindings;
mod position;
mod wait_index;
