//! A server's connected clients.
//!
//! [`state`] defines what the server keeps for each client. The other modules change that state when the client sends
//! a frame ([`inbound`]), when a single role talks to a member ([`outbound`]), and when the session's status changes
//! ([`notify`]).
//!
//! Locks are taken in this order: a client's, then that of the members' addresses, then a family's.

mod inbound;
mod notify;
mod outbound;
pub(super) mod state;
