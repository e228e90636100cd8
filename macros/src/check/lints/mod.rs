//! Finds likely bugs that the search for faults accepts.

pub mod ended_peers;
pub mod held_handles;
pub mod retries;
pub mod unreachable;
pub mod vain_waits;
