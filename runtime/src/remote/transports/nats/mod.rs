//! The transport through a NATS broker with JetStream.
//!
//! Each direction between two processes is a byte stream, cut into numbered chunks that fit the broker's payload limit.
//! A chunk is published repeatedly until JetStream acknowledges it, and only then is the next one published. The
//! receiver drops repeated numbers, so nothing depends on the broker's duplicate window, and it fails on a gap.
//!
//! No JetStream consumer is used. A stream allows few of them, each slows every publish, and each is lost with its
//! node.

mod claim;
mod cleanup;
mod clients;
mod jetstream;
mod pipe;
mod renamed_roles;
mod session_task;
mod transport;

pub use transport::Nats;
