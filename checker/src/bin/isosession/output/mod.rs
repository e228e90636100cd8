//! What the command prints and returns: errors, progress, JSON and the exit status.

pub mod json;
pub mod problem;
pub mod progress;
pub mod status;
pub mod verdict;
