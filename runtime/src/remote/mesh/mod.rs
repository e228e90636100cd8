//! A session without a family.

pub(crate) mod carrier;
pub(crate) mod connect;
pub(crate) mod engine;
pub(crate) mod frame;
pub(crate) mod handshake;
pub(crate) mod peer;
pub(crate) mod peers;
pub(crate) mod progress;

pub use connect::connect;
