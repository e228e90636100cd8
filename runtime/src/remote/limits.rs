//! Holds any codec to the limits on decoding.

use std::cell::Cell;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use super::meter::{Limits, Meter};
use super::metered::Metered;
use super::{Codec, CodecError};
use crate::error::Limit;

// `Deserialize` takes no state, and a format may drop the text of an error.
thread_local! {
    static ALLOWED: Cell<Limits> = const { Cell::new(Limits::DEFAULT) };
    static PASSED: Cell<Option<Limit>> = const { Cell::new(None) };
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

/// About how many bytes the last payload that this thread decoded has on the heap.
#[cfg(any(feature = "tcp", feature = "nats"))]
pub(super) fn last_size() -> usize {
    SPENT.get()
}

struct Bounded<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Bounded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let meter = Meter::new::<T>(ALLOWED.get());
        let value = T::deserialize(Metered::new(deserializer, &meter));
        PASSED.set(meter.passed.get());
        SPENT.set(ALLOWED.get().decoded.saturating_sub(meter.bytes_left()));
        value.map(Self)
    }
}

/// A codec whose error, past a limit, is that [`Limit`].
pub(super) struct Limited<C> {
    pub codec: C,
    pub limits: Limits,
}

impl<C: Codec> Codec for Limited<C> {
    fn name(&self) -> &str {
        self.codec.name()
    }

    fn encode<T: Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        self.codec.encode(value, bytes)
    }

    fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError> {
        // What the peer has paid for byte by byte is bounded by `max_frame`.
        let Limits { depth, elements, decoded } = self.limits;
        let (elements, decoded) = (elements.saturating_add(bytes.len()), decoded.saturating_add(bytes.len()));
        ALLOWED.set(Limits { depth, elements, decoded });
        let value = self.codec.decode::<Bounded<T>>(bytes);
        PASSED.take().map_or(value.map(|bounded| bounded.0), |limit| Err(limit.into()))
    }
}
