//! From a session's messages to bytes and back, and the form of a protocol that two builds compare.

pub(crate) mod canonical;
pub(crate) mod encoding;
pub(crate) mod format;
mod limited;
pub(crate) mod message;
mod meter;
mod metered;
pub(crate) mod numbering;
pub(crate) mod payload;
