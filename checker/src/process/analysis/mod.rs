//! Questions about the paths through a process.

pub mod closure;
mod reachability;
pub mod remainder;
pub mod turns;
