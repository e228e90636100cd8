//! Between a session's messages and their form on the wire.

use std::marker::PhantomData;

use super::canonical::CanonicalProtocol;
use super::encoding::{Buffer, Encoding};
use super::format::{Codec, CodecError};
use super::limited::LimitedCodec;
use crate::error::{Error, Result};
use crate::protocol::shape::{Direction, LinkId, RoleId, StateId, Tag};
use crate::remote::config::{Config, Settings};

pub(crate) struct MessageCodec<P, C> {
    pub canonical: CanonicalProtocol,
    codec: LimitedCodec<C>,
    protocol: PhantomData<fn() -> P>,
}

impl<P: Encoding, C: Codec> MessageCodec<P, C> {
    pub fn new(Config { settings, codec }: Config<C>) -> Result<(Settings, Self)> {
        settings.check()?;
        let codec = LimitedCodec { codec, limits: settings.limits };
        Ok((settings, Self { canonical: CanonicalProtocol::new(P::SHAPE), codec, protocol: PhantomData }))
    }

    /// What a hello calls the codec.
    pub fn name(&self) -> String {
        let name = self.codec.name();
        P::PAYLOAD_CODEC.map_or(name.into(), |own| format!("{name} with {own}"))
    }

    pub fn label(&self, message: &P) -> u32 {
        self.canonical.label_numbers[message.tag().index()]
    }

    /// Appends the payload.
    pub fn encode(&self, from: RoleId, message: &P, buffer: &mut Buffer) -> Result<()> {
        message.encode(&self.codec, buffer).map_err(|error| Self::bad_payload(from, message.tag(), &error))
    }

    pub fn tag(&self, from: RoleId, label: u32) -> Result<Tag> {
        let detail = "a label that the protocol does not have";
        let tag = self.canonical.labels.get(label as usize);
        tag.copied().ok_or_else(|| Error::BadFrame { from: P::SHAPE.role_name(from), detail })
    }

    pub fn decode(&self, from: RoleId, tag: Tag, payload: &[u8]) -> Result<P> {
        P::decode(tag, &self.codec, payload).map_err(|error| Self::bad_payload(from, tag, &error))
    }

    /// The state that a receive leads to.
    pub fn after(link: LinkId, state: StateId, tag: Tag) -> Result<StateId> {
        P::SHAPE
            .after(state, Direction::Receive, link, tag)
            .filter(|&next| next != StateId::FREE || P::SHAPE.link(link).carries(tag))
            .ok_or_else(|| P::SHAPE.unexpected(link, tag))
    }

    /// Decodes a message if `state` accepts it, and gives the state that follows.
    pub fn open(&self, link: LinkId, state: StateId, label: u32, payload: &[u8]) -> Result<(P, StateId)> {
        let from = P::SHAPE.link(link).from;
        let tag = self.tag(from, label)?;
        let next = Self::after(link, state, tag)?;
        Ok((self.decode(from, tag, payload)?, next))
    }

    fn bad_payload(from: RoleId, tag: Tag, error: &CodecError) -> Error {
        let (from, label) = (P::SHAPE.role_name(from), P::SHAPE.labels[tag.index()].name);
        match error.downcast_ref() {
            Some(&limit) => Error::OverLimit { from, label, limit },
            None => Error::BadPayload { from, label, detail: error.to_string() },
        }
    }
}
