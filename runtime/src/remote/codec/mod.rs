//! From messages to bytes, and back.

pub(crate) mod canonical;
pub(crate) mod encoding;
pub(crate) mod format;
pub(crate) mod limited;
pub(crate) mod message;
pub(crate) mod meter;
pub(crate) mod metered;
pub(crate) mod payload;
