//! A process that has members of one family, and reaches the session's single roles through their server.
//!
//! Each member's operations go to its [`carrier`], which encodes the messages. All carriers share one [`state`], which
//! owns the connection and knows no payload type. That state changes through the members' [`operations`], and through
//! the frames that are [`inbound`] from the server.

mod carrier;
mod connect;
mod handshake;
mod inbound;
mod member;
mod operations;
mod state;
mod throttle;

pub use connect::{connect_handle, connect_member};
