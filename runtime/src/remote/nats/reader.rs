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

use super::broker::{Broker, START};
use super::chunks::{Chunk, Inbox, place_of_previous};
use crate::remote::workers::unless;

/// What has been delivered is purged once it comes to this many bytes, with each chunk counted as 1 KiB at least.
const PURGE_AFTER: usize = 4 << 20;

/// The bounds on the pause between two looks at the stream, which doubles while they find nothing.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LAST_PAUSE: Duration = Duration::from_secs(3);

/// The first pause, when the subscription seems to hear nothing.
const DEAF_PAUSE: Duration = Duration::from_millis(2);

/// Why no more can be read.
enum Stop {
    /// A message on the peer's subject is out of place.
    Peer(String),
    Broker(io::Error),
}

/// What a message that is out of place does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Faults {
    /// For a peer that may leave.
    EndThePipe,
    EndTheSession,
}

pub(super) struct Reader {
    broker: Arc<Broker>,
    faults: Faults,
    subject: String,
    inbox: Inbox,
    /// The bytes that have come from the peer.
    pub heard: Arc<AtomicUsize>,
    /// The number of the next chunk.
    expected: u64,
    /// No chunk that is yet to be delivered lies before this place in the stream.
    floor: u64,
    unpurged: usize,
}

/// A subscription ends only with its client, which the next request shows.
pub(super) async fn hear(subscription: &mut Option<Subscriber>) -> Message {
    if let Some(subscriber) = subscription
        && let Some(message) = poll_fn(|cx| Pin::new(&mut *subscriber).poll_next(cx)).await
    {
        return message;
    }
    std::future::pending().await
}

fn parse(payload: Bytes) -> Result<Chunk, Stop> {
    Chunk::parse(payload)
        .ok_or_else(|| Stop::Peer("a message on this session's subject is not one of its chunks".into()))
}

impl Reader {
    pub fn new(broker: Arc<Broker>, peer: &str, faults: Faults, inbox: Inbox) -> Self {
        let subject = broker.subjects.between(peer, &broker.name);
        Self { broker, faults, subject, inbox, heard: Arc::default(), expected: 0, floor: START, unpurged: 0 }
    }

    pub async fn run(mut self) -> io::Result<()> {
        match self.follow().await {
            Err(Stop::Peer(_)) if self.faults == Faults::EndThePipe => {
                self.inbox.end().await;
                Ok(())
            }
            Err(Stop::Peer(fault)) => Err(io::Error::other(fault)),
            Err(Stop::Broker(error)) => Err(error),
        }
    }

    async fn follow(&mut self) -> Result<Infallible, Stop> {
        let (mut changes, longest) =
            (self.broker.line.changes(), LAST_PAUSE.min(self.broker.seat.timeout / 3));
        let mut subscription = self.broker.line.client.subscribe(self.subject.clone()).await.ok();
        // `unheard` counts the chunks in a row that only a look at the stream brought.
        let (mut due, mut pause, mut unheard) = (Instant::now(), Duration::ZERO, 0_u64);
        loop {
            let before = self.expected;
            match unless(changes.changed(), timeout_at(due, hear(&mut subscription))).await {
                Some(Ok(message)) => {
                    self.take(message).await?;
                    if self.expected == before {
                        continue;
                    }
                    (pause, unheard) = (longest, 0);
                }
                Some(Err(_)) if self.fetch().await? => (pause, unheard) = (Duration::ZERO, unheard + 1),
                Some(Err(_)) => {
                    pause = (2 * pause).max(if unheard > 1 { DEAF_PAUSE } else { FIRST_PAUSE }).min(longest);
                }
                None => pause = Duration::ZERO,
            }
            if self.unpurged >= PURGE_AFTER {
                self.unpurged = 0;
                self.broker.purge(&self.subject, self.floor).await;
            }
            due = Instant::now() + pause;
        }
    }

    /// Delivers a chunk that the subscription heard, after any that it missed.
    async fn take(&mut self, message: Message) -> Result<(), Stop> {
        let chunk = parse(message.payload)?;
        while chunk.number > self.expected && self.fetch().await? {}
        if chunk.number != self.expected {
            return Ok(());
        }
        self.deliver(chunk).await;
        match message.headers.as_ref().and_then(place_of_previous) {
            Some(place) => self.floor = self.floor.max(place.saturating_add(1)),
            // An older build does not say, so the floor is raised by reading along.
            None => {
                if let Some((place, chunk)) = self.stored().await?
                    && chunk.number < self.expected
                {
                    self.floor = place.saturating_add(1);
                }
            }
        }
        Ok(())
    }

    /// The first chunk from the floor on, and its place.
    async fn stored(&self) -> Result<Option<(u64, Chunk)>, Stop> {
        let stored = self.broker.read(&self.subject, self.floor).await.map_err(Stop::Broker)?;
        stored.map(|message| Ok((message.sequence, parse(message.payload)?))).transpose()
    }

    /// Delivers the next chunk if the stream has it, and tells whether it did.
    async fn fetch(&mut self) -> Result<bool, Stop> {
        let mut is_from_start = self.floor == START;
        while let Some((place, chunk)) = self.stored().await? {
            if chunk.number > self.expected {
                if is_from_start {
                    return Err(self.missing());
                }
                // The replicas of an older server can disagree on places.
                (self.floor, is_from_start) = (START, true);
                continue;
            }
            self.floor = place.saturating_add(1);
            if chunk.number == self.expected {
                self.deliver(chunk).await;
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn deliver(&mut self, chunk: Chunk) {
        self.heard.store(self.heard.load(Relaxed).saturating_add(chunk.data.len()), Relaxed);
        self.expected += 1;
        self.unpurged += chunk.data.len().max(1 << 10);
        self.inbox.push(chunk.data).await;
    }

    fn missing(&self) -> Stop {
        let limit = self.broker.line.outline().discards_at;
        let limit = limit.map(|limit| format!("the stream dropped it at `{limit}`, ")).unwrap_or_default();
        Stop::Peer(format!(
            "a message is missing: {limit}the broker lost it, it outlived `max_age`, or the id was used before"
        ))
    }
}
