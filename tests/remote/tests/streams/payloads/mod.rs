//! Encoding and decoding payloads.

mod limits;
mod payload_codec;
