//! The methods that add to a process, or make a changed copy of one.

pub mod flags;
pub mod members;
mod variants;
