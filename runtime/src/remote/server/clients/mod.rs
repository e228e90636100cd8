//! The clients of a server.

pub(crate) mod inbound;
pub(crate) mod members;
pub(crate) mod notify;
pub(crate) mod outbound;
pub(crate) mod state;
