//! Payloads that are not serde types. A [`PayloadCodec`] turns each into a byte string, which the session's `Codec`
//! then encodes with the message's other values.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use serde::de::{DeserializeOwned, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::encoding::Portable;
use super::format::CodecError;

/// Encodes and decodes payloads of type `T`, which need not be a serde type, nor a type of your own crate.
///
/// Name the implementing type in `#[protocol(remote, codec = …)]`. One type may implement this trait for many payload
/// types. All other payloads use serde.
pub trait PayloadCodec<T> {
    /// Appends a value to `bytes`.
    ///
    /// # Errors
    ///
    /// If the format cannot hold the value.
    fn encode(value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError>;

    /// Reads a value from exactly the bytes that `encode` appended. The bytes come from a peer, so they may be
    /// malformed or hostile.
    ///
    /// # Errors
    ///
    /// If the bytes are not a valid encoding of a `T`.
    fn decode(bytes: &[u8]) -> Result<T, CodecError>;
}

/// Converts a payload of type `T` to and from the value that serde encodes for it.
#[doc(hidden)]
pub trait Packing<T> {
    type Packed: DeserializeOwned;

    fn pack(self, value: &T) -> Result<impl Serialize, CodecError>;
    fn unpack(self, packed: Self::Packed) -> Result<T, CodecError>;
}

/// Chooses whether a payload of type `T` is encoded by the codec `C` or by serde. If `C` implements `PayloadCodec<T>`,
/// this type has a `packing` method. Otherwise a call to `packing` reaches [`BySerde`] through `Deref`.
#[doc(hidden)]
pub struct ByCodec<C, T>(BySerde<T>, PhantomData<fn() -> C>);

/// Passes a payload to serde unchanged, for a type `T` that has no `PayloadCodec`.
#[doc(hidden)]
pub struct BySerde<T>(PhantomData<fn() -> T>);

impl<C, T> ByCodec<C, T> {
    pub const PROBE: Self = Self(BySerde(PhantomData), PhantomData);
}

impl<C, T> Deref for ByCodec<C, T> {
    type Target = BySerde<T>;

    fn deref(&self) -> &BySerde<T> {
        &self.0
    }
}

impl<C: PayloadCodec<T>, T> ByCodec<C, T> {
    pub fn packing(&self) -> impl Packing<T> + use<C, T> {
        Self::PROBE
    }
}

impl<T> BySerde<T> {
    pub fn packing(&self) -> impl Packing<T> + use<T>
    where
        T: Portable,
    {
        Self(PhantomData)
    }
}

impl<C: PayloadCodec<T>, T> Packing<T> for ByCodec<C, T> {
    type Packed = ByteString;

    fn pack(self, value: &T) -> Result<impl Serialize, CodecError> {
        let mut bytes = Vec::new();
        C::encode(value, &mut bytes).map(|()| ByteString(bytes))
    }

    fn unpack(self, packed: ByteString) -> Result<T, CodecError> {
        C::decode(&packed.0)
    }
}

impl<T: Portable> Packing<T> for BySerde<T> {
    type Packed = T;

    fn pack(self, value: &T) -> Result<impl Serialize, CodecError> {
        Ok(value)
    }

    fn unpack(self, packed: T) -> Result<T, CodecError> {
        Ok(packed)
    }
}

/// The output of a [`PayloadCodec`], which serde encodes as bytes and not as a list of numbers.
#[doc(hidden)]
pub struct ByteString(Vec<u8>);

impl Serialize for ByteString {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for ByteString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_byte_buf(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for ByteString {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bytes")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(bytes.to_vec()))
    }

    /// Accepts a list of numbers, which is how JSON and similar formats encode bytes.
    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(byte) = list.next_element()? {
            self.0.push(byte);
        }
        Ok(self)
    }
}
