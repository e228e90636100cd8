//! The traits that generated code implements and checks, so that a session's messages can cross a network.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format::{Codec, CodecError};
use crate::protocol::message::Protocol;
use crate::protocol::shape::Tag;

/// The bytes of a frame that is being encoded.
pub type Buffer = Vec<u8>;

/// A payload type that serde can encode and decode. The trait exists to give a clear compile error.
#[diagnostic::on_unimplemented(
    message = "the payload `{Self}` cannot cross a network",
    label = "a remote session needs it to be `Serialize` and `Deserialize`",
    note = "for any other type, implement `PayloadCodec` and name it in `#[protocol(remote, codec = …)]`"
)]
pub trait Portable: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Portable for T {}

/// Fails to compile unless `T` is [`Portable`].
pub const fn portable<T: Portable>() {}

/// Encodes and decodes the payloads of a remote session. The macro implements it for the session's message enum.
pub trait RemoteProtocol: Protocol + Send {
    /// The name of the type in `#[protocol(codec = …)]`, if there is one. Two builds must agree on it.
    const PAYLOAD_CODEC: Option<&'static str>;

    /// Appends this message's payload to `bytes`.
    fn encode<C: Codec>(&self, codec: &C, bytes: &mut Buffer) -> Result<(), CodecError>;
    /// Builds the message with the label `tag` from its encoded payload.
    fn decode<C: Codec>(tag: Tag, codec: &C, bytes: &[u8]) -> Result<Self, CodecError>;
}

/// The error for a label that cannot occur on the wire.
pub fn no_such_label<T>() -> Result<T, CodecError> {
    Err("the session has no such label".into())
}
