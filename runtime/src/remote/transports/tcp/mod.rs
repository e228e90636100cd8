//! The transports over byte streams.

pub(crate) mod call;
pub(crate) mod dial;
pub(crate) mod listener;
pub(crate) mod redial;
pub(crate) mod router;
pub(crate) mod server;
pub(crate) mod streams;

pub use dial::Dial;
pub use server::{Incoming, Server};
pub use streams::{Network, Streams, Tcp};
