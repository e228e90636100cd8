//! The subcommands, one to a file.

pub mod check;
pub mod closure;
pub mod graph;
pub mod run;
