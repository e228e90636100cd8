//! Sessions whose roles are in different processes.
//!
//! With `#[protocol(remote)]`, each role's module gains `connect(transport, config)`, which gives the role's `Start`
//! in place of `open()`. The bodies and the typed endpoints are the same.
//!
//! A session with a family has a server. `serve(transport, config)` gives the endpoints of all its single roles, and the
//! members join from other processes, by their family's `connect`.
//!
//! One background thread, shared by all sessions, keeps each session's connections served while its role is busy.

#[cfg(feature = "tcp")]
mod bypass;
mod card;
mod codec;
mod config;
#[allow(missing_docs, reason = "for generated code")]
pub(crate) mod connect;
#[cfg(feature = "tcp")]
mod dialling;
#[allow(missing_docs, reason = "for generated code")]
pub(crate) mod encoding;
mod engine;
mod fingerprint;
mod frame;
#[cfg(any(feature = "tcp", feature = "nats"))]
mod framed;
mod handshake;
#[cfg(any(feature = "tcp", feature = "nats"))]
#[allow(missing_docs, reason = "for generated code")]
pub(crate) mod hub;
mod keeper;
mod limits;
mod meter;
mod metered;
#[cfg(feature = "nats")]
mod nats;
mod network;
#[allow(missing_docs, reason = "partly for generated code")]
pub(crate) mod payload_codec;
mod peer;
mod progress;
#[cfg(feature = "tcp")]
mod server;
#[cfg(feature = "tcp")]
mod streams;
mod translator;
mod transport;
#[cfg(any(feature = "tcp", feature = "nats"))]
mod workers;

pub use bytes::Bytes;
#[cfg(feature = "json")]
pub use codec::Json;
pub use codec::{Codec, CodecError, Postcard};
pub use config::Config;
#[cfg(feature = "nats")]
pub use nats::Nats;
pub use payload_codec::PayloadCodec;
#[cfg(feature = "tcp")]
pub use server::{Dial, Incoming, Server};
#[cfg(feature = "tcp")]
pub use streams::{Network, Streams, Tcp};
pub use transport::{Pipe, PipeError, Setback, Transport, TransportContext};

/// Another name for [`TransportContext`].
pub type Seat = TransportContext;

/// What generated code calls, by way of `__private`.
#[allow(unused_imports, reason = "the crate root may name these items directly")]
pub(crate) mod private {
    pub use super::connect::connect;
    pub use super::encoding::{Buffer, Encoding, Portable, no_such_label, portable};
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub use super::hub::{Served, connect_handle, connect_member, serve};
    pub use super::payload_codec::{ByCodec, Packing};
    pub use super::{Codec, CodecError, Config, Transport};
}

/// No lock here is held across anything that a panic could leave half changed in a way that matters: the session is
/// aborted after one.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub use crate::error::Limit;
