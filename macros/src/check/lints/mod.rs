//! Finds likely bugs that the search for faults accepts.

pub mod retries;
pub mod timeouts;
pub mod unreachable;
