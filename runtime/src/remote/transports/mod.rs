//! The built-in transports, [`tcp`] and [`nats`], and the parts that they share.
//!
//! Each runs a tokio [`task`] that opens byte streams. It wraps each stream in a [`framed`] pipe, whose silence is
//! measured by a [`clock`].

mod clock;
#[cfg(feature = "tcp")]
mod direct_io;
mod framed;
#[cfg(feature = "nats")]
pub(super) mod nats;
mod task;
#[cfg(feature = "tcp")]
pub(super) mod tcp;
