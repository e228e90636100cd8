//! What the tests need besides their protocols: transports, child processes and a runner.

pub mod forging;
pub mod process;
pub mod runner;
pub mod setup;
