//! The chunks from one peer, each once and in order.
//!
//! A plain subscription hears a chunk as it is published. What that misses is read from the stream: after a gap, a
//! reconnection or a silence. So a peer is silent only once the stream's leader has said that there is nothing from it.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use async_nats::{Message, Subscriber};
use bytes::Bytes;
use futures_core::Stream;
use tokio::time::{Instant, timeout_at};

use super::chunks::{Chunk, Inbox, previous_sequence};
use crate::remote::transports::nats::jetstream::broker::{Broker, FIRST_SEQUENCE};
use crate::remote::transports::task::unless;

/// What has been delivered is purged once it comes to this many bytes, with each chunk counted as 1 KiB at least.
const PURGE_AFTER: usize = 4 << 20;

/// The bounds on the pause between two looks at the stream, which doubles while they find nothing.
const MIN_POLL_DELAY: Duration = Duration::from_millis(250);
const MAX_POLL_DELAY: Duration = Duration::from_secs(3);

/// The first pause, when the subscription seems to hear nothing.
const UNSUBSCRIBED_POLL_DELAY: Duration = Duration::from_millis(2);

/// Why no more can be read.
enum ReadError {
    /// A message on the peer's subject is out of place.
    Peer(String),
    Broker(io::Error),
}

/// What a message that is out of place does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnBadChunk {
    /// For a peer that may leave.
    ClosePipe,
    AbortSession,
}

pub(crate) struct Reader {
    broker: Arc<Broker>,
    on_bad_chunk: OnBadChunk,
    subject: String,
    inbox: Inbox,
    /// The bytes that have come from the peer.
    pub received_bytes: Arc<AtomicUsize>,
    /// The number of the next chunk.
    expected: u64,
    /// No chunk that is yet to be delivered lies before this place in the stream.
    next_sequence: u64,
    unpurged: usize,
}

/// A subscription ends only with its client, which the next request shows.
pub(crate) async fn next_message(subscription: &mut Option<Subscriber>) -> Message {
    if let Some(subscriber) = subscription
        && let Some(message) = poll_fn(|cx| Pin::new(&mut *subscriber).poll_next(cx)).await
    {
        return message;
    }
    std::future::pending().await
}

fn parse(payload: Bytes) -> Result<Chunk, ReadError> {
    Chunk::parse(payload)
        .ok_or_else(|| ReadError::Peer("a message on this session's subject is not one of its chunks".into()))
}

impl Reader {
    pub fn new(broker: Arc<Broker>, peer: &str, on_bad_chunk: OnBadChunk, inbox: Inbox) -> Self {
        let subject = broker.subjects.between(peer, &broker.name);
        Self {
            broker,
            on_bad_chunk,
            subject,
            inbox,
            received_bytes: Arc::default(),
            expected: 0,
            next_sequence: FIRST_SEQUENCE,
            unpurged: 0,
        }
    }

    pub async fn run(mut self) -> io::Result<()> {
        match self.follow().await {
            Err(ReadError::Peer(_)) if self.on_bad_chunk == OnBadChunk::ClosePipe => {
                self.inbox.end().await;
                Ok(())
            }
            Err(ReadError::Peer(fault)) => Err(io::Error::other(fault)),
            Err(ReadError::Broker(error)) => Err(error),
        }
    }

    async fn follow(&mut self) -> Result<Infallible, ReadError> {
        let (mut changes, longest) =
            (self.broker.shared.changes(), MAX_POLL_DELAY.min(self.broker.context.timeout / 3));
        let mut subscription = self.broker.shared.client.subscribe(self.subject.clone()).await.ok();
        // `missed` counts the chunks in a row that only a look at the stream brought.
        let (mut due, mut delay, mut missed) = (Instant::now(), Duration::ZERO, 0_u64);
        loop {
            let before = self.expected;
            match unless(changes.changed(), timeout_at(due, next_message(&mut subscription))).await {
                Some(Ok(message)) => {
                    self.take(message).await?;
                    if self.expected == before {
                        continue;
                    }
                    (delay, missed) = (longest, 0);
                }
                Some(Err(_)) if self.fetch().await? => (delay, missed) = (Duration::ZERO, missed + 1),
                Some(Err(_)) => {
                    delay = (2 * delay)
                        .max(if missed > 1 { UNSUBSCRIBED_POLL_DELAY } else { MIN_POLL_DELAY })
                        .min(longest);
                }
                None => delay = Duration::ZERO,
            }
            if self.unpurged >= PURGE_AFTER {
                self.unpurged = 0;
                self.broker.purge(&self.subject, self.next_sequence).await;
            }
            due = Instant::now() + delay;
        }
    }

    /// Delivers a chunk that the subscription heard, after any that it missed.
    async fn take(&mut self, message: Message) -> Result<(), ReadError> {
        let chunk = parse(message.payload)?;
        while chunk.number > self.expected && self.fetch().await? {}
        if chunk.number != self.expected {
            return Ok(());
        }
        self.deliver(chunk).await;
        match message.headers.as_ref().and_then(previous_sequence) {
            Some(sequence) => self.next_sequence = self.next_sequence.max(sequence.saturating_add(1)),
            // An older build does not say, so the floor is raised by reading along.
            None => {
                if let Some((sequence, chunk)) = self.stored().await?
                    && chunk.number < self.expected
                {
                    self.next_sequence = sequence.saturating_add(1);
                }
            }
        }
        Ok(())
    }

    /// The first chunk from the floor on, and its place.
    async fn stored(&self) -> Result<Option<(u64, Chunk)>, ReadError> {
        let stored = self.broker.read(&self.subject, self.next_sequence).await.map_err(ReadError::Broker)?;
        stored.map(|message| Ok((message.sequence, parse(message.payload)?))).transpose()
    }

    /// Delivers the next chunk if the stream has it, and tells whether it did.
    async fn fetch(&mut self) -> Result<bool, ReadError> {
        let mut is_from_start = self.next_sequence == FIRST_SEQUENCE;
        while let Some((sequence, chunk)) = self.stored().await? {
            if chunk.number > self.expected {
                if is_from_start {
                    return Err(self.missing());
                }
                // The replicas of an older server can disagree on places.
                (self.next_sequence, is_from_start) = (FIRST_SEQUENCE, true);
                continue;
            }
            self.next_sequence = sequence.saturating_add(1);
            if chunk.number == self.expected {
                self.deliver(chunk).await;
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn deliver(&mut self, chunk: Chunk) {
        self.received_bytes
            .store(self.received_bytes.load(Relaxed).saturating_add(chunk.data.len()), Relaxed);
        self.expected += 1;
        self.unpurged += chunk.data.len().max(1 << 10);
        self.inbox.push(chunk.data).await;
    }

    fn missing(&self) -> ReadError {
        let limit = self.broker.shared.stream_info().discards_at;
        let limit = limit.map(|limit| format!("the stream dropped it at `{limit}`, ")).unwrap_or_default();
        ReadError::Peer(format!(
            "a message is missing: {limit}the broker lost it, it outlived `max_age`, or the id was used before"
        ))
    }
}
