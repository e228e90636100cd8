//! Reads a function into a tree, and refuses every use of a peer that the tree cannot show.

pub mod bindings;
pub mod control;
mod counts;
mod flags;
pub mod macros;
pub mod operations;
pub mod reader;
mod select;
