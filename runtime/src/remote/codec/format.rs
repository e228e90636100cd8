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

/// A codec that describes itself, for payloads such as `serde_json::Value`, or with `#[serde(tag)]` or
/// `skip_serializing_if`. A map's keys must be strings or numbers, a float must be finite, and values nest 128 deep at most.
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
