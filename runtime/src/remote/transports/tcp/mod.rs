//! The transports over TCP, or over any other [`network`] of byte streams.
//!
//! With [`streams`], every role has an address, and connects directly to every other role.
//!
//! With [`server`] and [`dial`], only one process has an address, and any number of sessions share it. A dialler opens
//! a connection for each of its peers, and begins it with a [`call`] that names the peer. The [`listener`] reads the
//! call, and the [`router`] matches it with a role in the server's process, or with the opposite call from another
//! dialler.

mod call;
mod dial;
mod listener;
mod network;
mod redial;
mod router;
mod server;
mod streams;

pub use dial::Dial;
pub use network::{Network, Tcp};
pub use server::{Incoming, Server};
pub use streams::Streams;
