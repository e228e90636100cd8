//! A pipe to one peer, made of a stream of chunks in each direction.

pub(super) mod chunk;
pub(super) mod open;
pub(super) mod reader;
mod stream;
