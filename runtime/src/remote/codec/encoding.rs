//! What generated code gives, so that its messages can cross a network.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format::{Codec, CodecError};
use crate::protocol::message::Protocol;
use crate::protocol::shape::Tag;

pub type Buffer = Vec<u8>;

#[diagnostic::on_unimplemented(
    message = "the payload `{Self}` cannot cross a network",
    label = "a remote session needs it to be `Serialize` and `Deserialize`",
    note = "for any other type, implement `PayloadCodec` and name it in `#[protocol(remote, codec = …)]`"
)]
pub trait Portable: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Portable for T {}

pub const fn portable<T: Portable>() {}

/// Implemented by the message enum of a remote session.
pub trait Encoding: Protocol + Send {
    /// The name of its `PayloadCodec`.
    const PAYLOAD_CODEC: Option<&'static str>;

    fn encode<C: Codec>(&self, codec: &C, bytes: &mut Buffer) -> Result<(), CodecError>;
    fn decode<C: Codec>(tag: Tag, codec: &C, bytes: &[u8]) -> Result<Self, CodecError>;
}

pub fn no_such_label<T>() -> Result<T, CodecError> {
    Err("the session has no such label".into())
}
