//! The serde formats in which payloads are encoded.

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

    /// Reads one value, which must take up all of `bytes`. The bytes come from a peer, so they may be malformed or
    /// hostile.
    ///
    /// # Errors
    ///
    /// If the bytes are not a valid encoding of a `T`.
    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError>;
}

/// The default codec: [postcard](https://docs.rs/postcard), which is compact but not self-describing.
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
        const REMEDY: &str = "use the codec `Json`, from the feature `json`";
        let symptom = match postcard::take_from_bytes(bytes) {
            Ok((value, [])) => return Ok(value),
            Ok((_, rest)) => format!("{} bytes are left over", rest.len()),
            Err(postcard::Error::WontImplement) => {
                let cause = "its type needs a format that describes itself, as `serde_json::Value`, `#[serde(tag)]` and \
                             `#[serde(untagged)]` do";
                return Err(format!("{cause}; {REMEDY}").into());
            }
            Err(error) => error.to_string(),
        };
        Err(format!(
            "{symptom}; the builds may differ in its type, or if that has `skip_serializing_if`, {REMEDY}"
        )
        .into())
    }
}

/// A self-describing codec, for payloads such as `serde_json::Value` and types with `#[serde(tag)]` or
/// `skip_serializing_if`. A map's keys must be strings or numbers, a float must be finite, and values may nest at most
/// 128 deep.
#[cfg(feature = "json")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Json;

#[cfg(feature = "json")]
impl Codec for Json {
    fn name(&self) -> &str {
        "json"
    }

    fn encode<T: Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        Ok(serde_json::to_writer(bytes, value)?)
    }

    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError> {
        Ok(serde_json::from_slice(bytes)?)
    }
}
