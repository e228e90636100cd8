//! A pipe made of chunks.

pub(crate) mod chunks;
pub(crate) mod open;
pub(crate) mod reader;
