//! Holds any codec to the limits on decoding.

use std::cell::Cell;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use super::format::{Codec, CodecError};
use super::meter::Meter;
use super::metered::Metered;
use crate::error::Limit;
use crate::remote::limits::DecodeLimits;

// `Deserialize` takes no state, and a format may drop the text of an error.
thread_local! {
    static LIMITS: Cell<DecodeLimits> = const { Cell::new(DecodeLimits::DEFAULT) };
    static EXCEEDED: Cell<Option<Limit>> = const { Cell::new(None) };
    static DECODED_SIZE: Cell<usize> = const { Cell::new(0) };
}

/// About how many bytes the last payload that this thread decoded has on the heap.
pub(crate) fn last_decoded_size() -> usize {
    DECODED_SIZE.get()
}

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

/// A codec whose error, past a limit, is that [`Limit`].
pub(crate) struct LimitedCodec<C> {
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
        // What the peer has paid for byte by byte is bounded by `max_frame`.
        let DecodeLimits { depth, elements, decoded } = self.limits;
        let (elements, decoded) = (elements.saturating_add(bytes.len()), decoded.saturating_add(bytes.len()));
        LIMITS.set(DecodeLimits { depth, elements, decoded });
        let value = self.codec.decode::<MeteredValue<T>>(bytes);
        EXCEEDED.take().map_or(value.map(|metered| metered.0), |limit| Err(limit.into()))
    }
}
