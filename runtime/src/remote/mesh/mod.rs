//! Sessions without a family, in which each role has its own connection to every other role.
//!
//! A role's operations go to its [`carrier`], which encodes the messages. Below that, the [`engine`] runs the session
//! over all [`peers`], and knows no payload type. No task is involved: the role does its own I/O during an operation,
//! and the background thread does it between operations.

mod carrier;
mod connect;
mod engine;
mod frame;
mod handshake;
mod link_status;
mod peer;
mod peers;
mod shared_engine;

pub use connect::connect;
