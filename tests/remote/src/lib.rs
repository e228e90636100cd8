//! The protocols, harness and conformance tests that the tests of remote sessions share.

pub mod conformance;
pub mod harness;
pub mod protocols;

pub use harness::process::Process;
pub use harness::runner::{SETTLE_TIME, TIMEOUT, assert_error_contains, config, run};
pub use harness::setup::{Listener, Loopback, MeshSetup, ServerSetup};

/// Compiles the Rust examples of the manual as doctests.
#[cfg(all(doctest, feature = "nats"))]
#[doc = include_str!("../../../docs/deployment.md")]
mod deployment {}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/servers.md")]
mod servers {}
