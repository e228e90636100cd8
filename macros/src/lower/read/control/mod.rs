//! Reads the control flow of a function: blocks, branches, loops and jumps.

mod blocks;
pub mod branches;
mod expressions;
pub mod immediate_failure;
pub mod jumps;
mod progress;
