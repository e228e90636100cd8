//! Receives the chunks from one peer, each once and in order.
//!
//! A plain subscription delivers chunks as they are published. The reader fetches from the stream whatever the
//! subscription may have missed: after a gap, a reconnection or a silence. So a peer counts as silent only if the
//! stream's leader has nothing from it.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use async_nats::Message;
use bytes::Bytes;
use tokio::time::{Instant, timeout_at};

use super::chunk::{Chunk, previous_sequence};
use super::stream::ChunkSink;
use crate::remote::transports::nats::jetstream::api::{Sequence, Subscription};
use crate::remote::transports::nats::jetstream::broker::Broker;

/// Delivered chunks are purged from the stream once they add up to this many bytes.
const PURGE_AFTER: usize = 4 << 20;

/// Each chunk counts for at least this many bytes towards [`PURGE_AFTER`], so that tiny chunks do not pile up.
const MIN_CHUNK_COST: usize = 1 << 10;

/// The delay between two polls of the stream starts at this value, and doubles while the polls find nothing.
const MIN_POLL_DELAY: Duration = Duration::from_millis(250);

/// The longest delay between two polls of the stream.
const MAX_POLL_DELAY: Duration = Duration::from_secs(3);

/// Replaces [`MIN_POLL_DELAY`] when the subscription seems to deliver nothing, as when the NATS account lacks
/// permission to subscribe.
const UNSUBSCRIBED_POLL_DELAY: Duration = Duration::from_millis(2);

enum ReadError {
    /// A chunk is missing, or a message on the peer's subject is not a chunk.
    BadChunk(String),
    Broker(io::Error),
}

/// What a missing or malformed chunk leads to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnBadChunk {
    /// Only the pipe to this peer closes, and the session goes on. This is used if the peer is a client, or a role that
    /// may leave.
    ClosePipe,
    AbortSession,
}

/// The state of the task that receives one peer's chunks and passes on their data.
pub(super) struct ChunkReader {
    broker: Arc<Broker>,
    on_bad_chunk: OnBadChunk,
    subject: String,
    sink: ChunkSink,
    /// A running count of the bytes that have come from the peer.
    pub received_bytes: Arc<AtomicUsize>,
    /// The number of the next chunk to deliver.
    next_number: u64,
    /// Where to resume reading the stream. Every chunk that is stored before this position has been delivered.
    next_sequence: Sequence,
    /// The bytes that have been delivered since the last purge.
    unpurged_bytes: usize,
}

fn parse(payload: Bytes) -> Result<Chunk, ReadError> {
    Chunk::parse(payload).ok_or_else(|| {
        ReadError::BadChunk("a message on this session's subject is not one of its chunks".into())
    })
}

impl ChunkReader {
    pub fn new(broker: Arc<Broker>, peer: &str, on_bad_chunk: OnBadChunk, sink: ChunkSink) -> Self {
        Self {
            subject: broker.subjects.between(peer, &broker.name),
            broker,
            on_bad_chunk,
            sink,
            received_bytes: Arc::default(),
            next_number: 0,
            next_sequence: Sequence::FIRST,
            unpurged_bytes: 0,
        }
    }

    pub async fn run(mut self) -> io::Result<()> {
        match self.read_until_error().await {
            Err(ReadError::BadChunk(_)) if self.on_bad_chunk == OnBadChunk::ClosePipe => {
                self.sink.end().await;
                Ok(())
            }
            Err(ReadError::BadChunk(message)) => Err(io::Error::other(message)),
            Err(ReadError::Broker(error)) => Err(error),
        }
    }

    async fn read_until_error(&mut self) -> Result<Infallible, ReadError> {
        let mut changes = self.broker.shared.changes();
        let mut subscription = Subscription::new(&self.broker.shared.client, self.subject.clone()).await;
        let max_delay = MAX_POLL_DELAY.min(self.broker.context.timeout / 3);
        let (mut next_poll, mut delay) = (Instant::now(), Duration::ZERO);
        // How many chunks in a row were found by polling, and not delivered by the subscription.
        let mut missed = 0_u64;
        loop {
            let number_before = self.next_number;
            let event = tokio::select! {
                biased;
                _ = changes.changed() => None,
                message = timeout_at(next_poll, subscription.next()) => Some(message),
            };
            match event {
                None => delay = Duration::ZERO,
                Some(Ok(message)) => {
                    self.on_subscription_message(message).await?;
                    if self.next_number == number_before {
                        continue;
                    }
                    (delay, missed) = (max_delay, 0);
                }
                Some(Err(_)) if self.fetch_next().await? => (delay, missed) = (Duration::ZERO, missed + 1),
                Some(Err(_)) => {
                    let min_delay = if missed > 1 { UNSUBSCRIBED_POLL_DELAY } else { MIN_POLL_DELAY };
                    delay = (2 * delay).max(min_delay).min(max_delay);
                }
            }
            if self.unpurged_bytes >= PURGE_AFTER {
                self.unpurged_bytes = 0;
                self.broker.purge_before(&self.subject, self.next_sequence).await;
            }
            next_poll = Instant::now() + delay;
        }
    }

    /// Delivers the chunk in `message`, after fetching any earlier chunks that the subscription missed.
    async fn on_subscription_message(&mut self, message: Message) -> Result<(), ReadError> {
        let chunk = parse(message.payload)?;
        while chunk.number > self.next_number && self.fetch_next().await? {}
        if chunk.number != self.next_number {
            return Ok(());
        }
        self.deliver(chunk).await;
        match message.headers.as_ref().and_then(previous_sequence) {
            Some(previous) => self.next_sequence = self.next_sequence.max(previous.next()),
            // A peer that runs isosession's first release sends no header with the previous chunk's sequence number.
            // Reading one stored chunk for each delivered one still advances `next_sequence`, so that purges work.
            None => {
                if let Some((sequence, chunk)) = self.read_stored().await?
                    && chunk.number < self.next_number
                {
                    self.next_sequence = sequence.next();
                }
            }
        }
        Ok(())
    }

    /// The first stored chunk at or after `next_sequence`, and its position in the stream.
    async fn read_stored(&self) -> Result<Option<(Sequence, Chunk)>, ReadError> {
        let stored = self.broker.read(&self.subject, self.next_sequence).await.map_err(ReadError::Broker)?;
        stored.map(|message| Ok((Sequence(message.sequence), parse(message.payload)?))).transpose()
    }

    /// Delivers the next chunk if the stream has it, and tells whether it did.
    async fn fetch_next(&mut self) -> Result<bool, ReadError> {
        let mut is_from_start = self.next_sequence == Sequence::FIRST;
        while let Some((sequence, chunk)) = self.read_stored().await? {
            if chunk.number > self.next_number {
                if is_from_start {
                    return Err(self.missing_chunk());
                }
                // The replicas of an older NATS server can disagree on sequence numbers, so the chunk may be stored
                // before `next_sequence`.
                (self.next_sequence, is_from_start) = (Sequence::FIRST, true);
                continue;
            }
            self.next_sequence = sequence.next();
            if chunk.number == self.next_number {
                self.deliver(chunk).await;
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn deliver(&mut self, chunk: Chunk) {
        self.received_bytes
            .store(self.received_bytes.load(Relaxed).saturating_add(chunk.data.len()), Relaxed);
        self.next_number += 1;
        self.unpurged_bytes += chunk.data.len().max(MIN_CHUNK_COST);
        self.sink.push(chunk.data).await;
    }

    fn missing_chunk(&self) -> ReadError {
        let limit = self.broker.shared.stream_info().discards_at;
        let limit = limit.map(|limit| format!("the stream dropped it at `{limit}`, ")).unwrap_or_default();
        ReadError::BadChunk(format!(
            "a message is missing: {limit}the broker lost it, it outlived `max_age`, or the id was used before"
        ))
    }
}
