//! Analyses of the paths through the flow graph of a role's body.

mod bypass;
pub mod closure;
mod reachability;
pub mod remainder;
pub mod turns;
