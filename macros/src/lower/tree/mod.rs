//! The tree of a function: its operations, branches, loops and jumps, in the order that they run.

mod cfg;
mod nodes;
mod site;

pub use cfg::*;
pub use nodes::*;
pub use site::*;
