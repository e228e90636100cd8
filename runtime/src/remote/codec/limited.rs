//! Wraps any codec so that decoding obeys the [`DecodeLimits`].

use std::cell::Cell;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use super::format::{Codec, CodecError};
use super::meter::Meter;
use super::metered::Metered;
use crate::error::Limit;
use crate::remote::limits::DecodeLimits;

// These cells pass values between `LimitedCodec::decode` and `MeteredValue::deserialize`. There is no other way in,
// since `Deserialize` takes no state, and no other way out, since a format may discard the text of an error.
thread_local! {
    static LIMITS: Cell<DecodeLimits> = const { Cell::new(DecodeLimits::DEFAULT) };
    static EXCEEDED: Cell<Option<Limit>> = const { Cell::new(None) };
    static DECODED_SIZE: Cell<usize> = const { Cell::new(0) };
}

/// An estimate of the heap bytes of the last payload that this thread decoded.
pub(super) fn last_decoded_size() -> usize {
    DECODED_SIZE.get()
}

/// Deserialises as a `T` does, but under a [`Meter`].
struct MeteredValue<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for MeteredValue<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let meter = Meter::new::<T>(LIMITS.get());
        let value = T::deserialize(Metered::new(deserializer, &meter));
        EXCEEDED.set(meter.exceeded.get());
        DECODED_SIZE.set(LIMITS.get().decoded.saturating_sub(meter.bytes_left()));
        value.map(Self)
    }
}

/// A codec that stops decoding when a limit is exceeded. Its error is then the [`Limit`] in question.
pub(super) struct LimitedCodec<C> {
    pub codec: C,
    pub limits: DecodeLimits,
}

impl<C: Codec> Codec for LimitedCodec<C> {
    fn name(&self) -> &str {
        self.codec.name()
    }

    fn encode<T: Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        self.codec.encode(value, bytes)
    }

    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError> {
        // The limits grow with the encoded size, which `max_frame` already bounds. They only restrict how much a
        // payload may expand.
        let DecodeLimits { depth, elements, decoded } = self.limits;
        let (elements, decoded) = (elements.saturating_add(bytes.len()), decoded.saturating_add(bytes.len()));
        LIMITS.set(DecodeLimits { depth, elements, decoded });
        let value = self.codec.decode::<MeteredValue<T>>(bytes);
        EXCEEDED.take().map_or(value.map(|metered| metered.0), |limit| Err(limit.into()))
    }
}
