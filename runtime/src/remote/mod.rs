//! Sessions whose roles are in different processes.
//!
//! With `#[protocol(remote)]`, each role's module gains `connect(transport, config)`, which gives the role's `Start`
//! in place of `open()`. The bodies and the typed endpoints are the same.
//!
//! A session with a family has a server. `serve(transport, config)` gives the endpoints of all its single roles, and
//! the members join from other processes, by their family's `connect`.
//!
//! One background thread, shared by all sessions, sends heartbeats and reads for each role while that role is busy.

// The modules form layers, and each imports only from those before it:
// `limits`, `violation`, `lock`; `codec`; `config`; `transport_api`; `connection`; `mesh`, `multiplex`, `transports`;
// `server`, `client`.
#![cfg_attr(
    not(all(feature = "tcp", feature = "nats")),
    allow(
        dead_code,
        reason = "the shared layers have parts that only a built-in transport or a server uses"
    )
)]

#[cfg(any(feature = "tcp", feature = "nats"))]
mod client;
mod codec;
mod config;
mod connection;
mod limits;
mod lock;
mod mesh;
#[cfg(any(feature = "tcp", feature = "nats"))]
mod multiplex;
#[cfg(any(feature = "tcp", feature = "nats"))]
mod server;
mod transport_api;
#[cfg(any(feature = "tcp", feature = "nats"))]
mod transports;
mod violation;

pub use bytes::Bytes;
#[cfg(feature = "json")]
pub use codec::format::Json;
pub use codec::format::{Codec, CodecError, Postcard};
pub use codec::payload::PayloadCodec;
pub use config::Config;
pub use transport_api::context::TransportContext;
pub use transport_api::pipe::{Pipe, PipeError};
pub use transport_api::transport::{Setback, Transport};
#[cfg(feature = "nats")]
pub use transports::nats::Nats;
#[cfg(feature = "tcp")]
pub use transports::tcp::{Dial, Incoming, Network, Server, Streams, Tcp};

pub use crate::error::Limit;

/// Another name for [`TransportContext`].
pub type Seat = TransportContext;

/// The items that generated code uses. The crate root re-exports them in `__private`.
pub(crate) mod private {
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub use super::client::{connect_handle, connect_member};
    pub use super::codec::encoding::{Buffer, Portable, RemoteProtocol, no_such_label, portable};
    pub use super::codec::payload::{ByCodec, Packing};
    pub use super::mesh::connect;
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub use super::server::serve;
    pub use super::{Codec, CodecError, Config, Transport};
}
