//! Converts a session's messages to and from their form on the wire.

use std::marker::PhantomData;

use bytes::Bytes;

use super::encoding::{Buffer, RemoteProtocol};
use super::format::{Codec, CodecError};
use super::limited::{LimitedCodec, last_decoded_size};
use super::numbering::{LabelNumber, LabelNumbers};
use crate::error::{Error, Result};
use crate::protocol::shape::{Direction, LinkId, RoleId, Shape, StateId, Tag};
use crate::remote::limits::DecodeLimits;

/// Which operation put a message on its link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SendKind {
    /// A send, which must stay within the link's capacity.
    Send,
    /// A post, which may exceed the link's capacity.
    Post,
}

/// A message that has arrived, with its payload not yet decoded.
#[derive(Clone)]
pub(crate) struct EncodedMessage {
    pub kind: SendKind,
    pub label: LabelNumber,
    pub payload: Bytes,
}

/// Encodes and decodes the messages of the protocol `P`, with payloads in the format `C`.
pub(crate) struct MessageCodec<P, C> {
    pub labels: LabelNumbers,
    codec: LimitedCodec<C>,
    protocol: PhantomData<fn() -> P>,
}

impl<P: RemoteProtocol, C: Codec> MessageCodec<P, C> {
    pub fn new(codec: C, limits: DecodeLimits) -> Self {
        Self {
            labels: LabelNumbers::new(P::SHAPE),
            codec: LimitedCodec { codec, limits },
            protocol: PhantomData,
        }
    }

    /// The name by which a hello identifies the format, and the protocol's `PayloadCodec` if it has one.
    pub fn name(&self) -> String {
        let name = self.codec.name();
        P::PAYLOAD_CODEC.map_or(name.into(), |payload_codec| format!("{name} with {payload_codec}"))
    }

    pub fn label(&self, message: &P) -> LabelNumber {
        self.labels.number(message.tag())
    }

    /// Appends the message's payload to `buffer`. An error blames the sender, `from`.
    pub fn encode(&self, from: RoleId, message: &P, buffer: &mut Buffer) -> Result<()> {
        message.encode(&self.codec, buffer).map_err(|error| Self::bad_payload(from, message.tag(), &error))
    }

    /// Decodes the payload of a message with the label `tag`. An error blames the sender, `from`.
    pub fn decode(&self, from: RoleId, tag: Tag, payload: &[u8]) -> Result<P> {
        P::decode(tag, &self.codec, payload).map_err(|error| Self::bad_payload(from, tag, &error))
    }

    /// Like [`Self::decode`], but also estimates how many bytes the message takes on the heap.
    pub fn decode_with_size(&self, from: RoleId, tag: Tag, payload: &[u8]) -> Result<(P, usize)> {
        self.decode(from, tag, payload).map(|message| (message, last_decoded_size()))
    }

    /// Decodes a message for a role that receives it from `link` in `state`, and returns the role's next state too.
    /// Fails if the state does not accept the message's label.
    pub fn decode_in_state(
        &self,
        link: LinkId,
        state: StateId,
        message: &EncodedMessage,
    ) -> Result<(P, StateId)> {
        let from = P::SHAPE.link(link).from;
        let tag = self
            .labels
            .tag(message.label)
            .map_err(|violation| violation.to_error(P::SHAPE.role_name(from)))?;
        let next = state_after_receive(P::SHAPE, link, state, tag)?;
        Ok((self.decode(from, tag, &message.payload)?, next))
    }

    fn bad_payload(from: RoleId, tag: Tag, error: &CodecError) -> Error {
        let (from, label) = (P::SHAPE.role_name(from), P::SHAPE.labels[tag.index()].name);
        match error.downcast_ref() {
            Some(&limit) => Error::OverLimit { from, label, limit },
            None => Error::BadPayload { from, label, detail: error.to_string() },
        }
    }
}

/// The state that a role in `state` reaches by receiving `tag` from `link`. Fails if the protocol does not allow that.
pub(crate) fn state_after_receive(shape: &Shape, link: LinkId, state: StateId, tag: Tag) -> Result<StateId> {
    shape
        .after(state, Direction::Receive, link, tag)
        .filter(|&next| next != StateId::UNTRACKED || shape.link(link).carries(tag))
        .ok_or_else(|| shape.unexpected(link, tag))
}
