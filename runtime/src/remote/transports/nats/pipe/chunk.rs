//! The format of a chunk: one NATS message that carries a numbered piece of a byte stream. `docs/wire.md` specifies it.

use async_nats::HeaderMap;
use bytes::{Buf, BufMut, Bytes, BytesMut};

use crate::remote::transports::nats::jetstream::api::Sequence;

/// The first byte of every chunk, which is the version of this format.
const FORMAT: u8 = 1;

/// The bytes before a chunk's data: the format's version, and the chunk's number as a `u64`.
const PREFIX: usize = 9;

/// The NATS header with the sequence number of the previous chunk. A plain subscription has no other way to learn where
/// in the stream its messages lie.
const PREVIOUS_HEADER: &str = "Isosession-Previous";

/// The bytes set aside for [`PREVIOUS_HEADER`], since headers count against the broker's size limits.
const HEADER_ALLOWANCE: usize = 64;

/// The most bytes in a chunk's message. This is below the broker's default limit of 1 MiB, and small enough that other
/// sessions on the same client are not held up.
const MAX_CHUNK: usize = 256 << 10;

/// A numbered piece of a byte stream, which travels as one NATS message.
pub(crate) struct Chunk {
    /// The chunk's position in its byte stream, counted from 0.
    pub number: u64,
    pub data: Bytes,
}

impl Chunk {
    pub fn parse(mut payload: Bytes) -> Option<Self> {
        let (Ok(FORMAT), Ok(number)) = (payload.try_get_u8(), payload.try_get_u64()) else { return None };
        Some(Self { number, data: payload })
    }

    pub fn encode(&self) -> Bytes {
        let mut payload = BytesMut::with_capacity(PREFIX + self.data.len());
        payload.put_u8(FORMAT);
        payload.put_u64(self.number);
        payload.put_slice(&self.data);
        payload.freeze()
    }

    /// How many bytes of data fit in a chunk, if the broker allows messages of `max_message` bytes. It is at least one,
    /// so that a limit that is too low shows as the broker's refusal.
    pub fn max_data(max_message: usize) -> usize {
        MAX_CHUNK.min(max_message).saturating_sub(HEADER_ALLOWANCE + PREFIX).max(1)
    }
}

/// The headers for a chunk whose predecessor was stored at `previous`.
pub(super) fn chunk_headers(previous: Sequence) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(PREVIOUS_HEADER, previous.0.to_string());
    headers
}

pub(super) fn previous_sequence(headers: &HeaderMap) -> Option<Sequence> {
    headers.get(PREVIOUS_HEADER)?.as_str().parse().ok().map(Sequence)
}
