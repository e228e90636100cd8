//! The transport through NATS.

pub(crate) mod clients;
pub(crate) mod jetstream;
pub(crate) mod pipe;
pub(crate) mod renamed_roles;
pub(crate) mod transport;

pub use transport::Nats;
