//! The built-in transports.

#[cfg(feature = "tcp")]
pub(crate) mod direct_io;
pub(crate) mod framed;
#[cfg(feature = "nats")]
pub(crate) mod nats;
pub(crate) mod task;
#[cfg(feature = "tcp")]
pub(crate) mod tcp;
