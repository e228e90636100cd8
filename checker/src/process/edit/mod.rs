//! The methods that add to a role's flow graph, or make a changed copy of one.

pub mod flags;
pub mod members;
mod shutdown;
mod variants;
