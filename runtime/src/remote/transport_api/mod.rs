//! The interface between a session and its transport, which users can implement.
//!
//! A transport only supplies pipes. Handshakes, flow control and heartbeats are done above it.

pub(crate) mod context;
pub(crate) mod pipe;
pub(crate) mod transport;
