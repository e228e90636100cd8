//! Builds the parts of a function's control-flow tree for blocks, branches, loops and early exits such as `break`.

mod blocks;
pub mod branches;
mod calls;
mod conditions;
mod expressions;
mod immediate_failure;
mod jumps;
mod loops;
mod progress;
