//! What every connection needs.

pub(crate) mod background;
pub(crate) mod handshake;
