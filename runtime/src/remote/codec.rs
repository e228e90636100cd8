//! From payloads to bytes, and back.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Why a value could not be encoded or decoded.
pub type CodecError = Box<dyn std::error::Error + Send + Sync>;

/// A serde format. It is given each message's values as one tuple.
pub trait Codec: Send + Sync + 'static {
    /// The format's name. Roles whose codecs have different names refuse each other.
    fn name(&self) -> &str;

    /// Appends a value to `bytes`.
    ///
    /// # Errors
    ///
    /// If the format cannot hold the value.
    fn encode<T: Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError>;

    /// Reads one value, which must take up all of `bytes`. They come from a peer, and may be anything.
    ///
    /// # Errors
    ///
    /// If they are not such a value.
    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError>;
}

/// The default codec: [postcard](https://docs.rs/postcard), which is compact and does not describe itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Postcard;

impl Codec for Postcard {
    fn name(&self) -> &str {
        "postcard"
    }

    fn encode<T: Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        postcard::to_io(value, bytes)?;
        Ok(())
    }

    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError> {
        match postcard::take_from_bytes(bytes)? {
            (value, []) => Ok(value),
            (_, rest) => Err(format!("{} bytes are left over", rest.len()).into()),
        }
    }
}
