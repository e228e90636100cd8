//! Reads the control flow of a function: blocks, branches, loops and jumps.

mod blocks;
pub mod branches;
mod calls;
mod conditions;
mod expressions;
mod immediate_failure;
mod jumps;
mod loops;
mod progress;
