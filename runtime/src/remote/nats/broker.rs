//! What one role asks of JetStream. Each request is tried again until it works, since the broker may be restarting.

use std::collections::HashMap;
use std::fmt::{Display, Write};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_nats::Client;
use async_nats::connection::State;
use async_nats::jetstream::consumer::{DeliverPolicy, push};
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, stream};
use bytes::Bytes;
use futures_core::Stream;
use tokio::time::{sleep, timeout};

use super::chunks::Inbox;
use crate::remote::workers::Door;
use crate::remote::{Seat, Setback, lock};

/// The pause before another try, and between two looks at whether the client has reconnected.
const PAUSE: Duration = Duration::from_millis(100);

/// What has been delivered is purged once it comes to this many bytes, with each message counted as 1 KiB at least.
const PURGE_AFTER: usize = 4 << 20;

pub(super) struct Broker {
    pub client: Client,
    context: jetstream::Context,
    stream: String,
    /// `stream.session`
    prefix: String,
    role: &'static str,
    /// Since when chunks have been published with no acknowledgement.
    unanswered: Mutex<Option<Instant>>,
    /// The name of the consumer that was last read from.
    consumer: Mutex<String>,
}

/// One token of a subject, whatever the text holds.
fn token(text: &str) -> String {
    let mut token = String::from("_");
    for byte in text.bytes() {
        let _ = if byte.is_ascii_alphanumeric() || byte == b'-' {
            write!(token, "{}", char::from(byte))
        } else {
            write!(token, "_{byte:02X}")
        };
    }
    token
}

/// Notes a failure for the error at the deadline, and pauses.
async fn setback(door: &Door, deed: &str, error: impl Display) {
    let error = io::Error::other(format!("cannot {deed} in JetStream: {error}"));
    let _ = door.try_send(Err(Setback::Passing(error)));
    sleep(PAUSE).await;
}

impl Broker {
    pub fn new(client: Client, stream: &str, seat: &Seat) -> Self {
        let prefix = format!("{stream}.{}", token(&seat.session));
        Self {
            context: jetstream::new(client.clone()),
            client,
            stream: stream.into(),
            prefix,
            role: seat.role,
            unanswered: Mutex::default(),
            consumer: Mutex::default(),
        }
    }

    pub fn subject(&self, to: &str, from: &str) -> String {
        format!("{}.{}.{}", self.prefix, token(to), token(from))
    }

    /// Every subject that is this role's to read and to purge.
    fn own(&self) -> String {
        format!("{}.{}.*", self.prefix, token(self.role))
    }

    fn claim_subject(&self) -> String {
        format!("{}.{}.claim", self.prefix, token(self.role))
    }

    fn connections(&self) -> u64 {
        self.client.statistics().connects.load(Relaxed)
    }

    /// A broker that is frozen or partitioned off still looks connected, so the heartbeats' acknowledgements count too.
    pub fn is_answering(&self, patience: Duration) -> bool {
        self.client.connection_state() == State::Connected
            && lock(&self.unanswered).is_none_or(|since| since.elapsed() <= patience)
    }

    /// Gives up on a request when the client reconnects, since its answer will not come.
    async fn attempt<T>(&self, request: impl Future<Output = T>) -> Option<T> {
        let (connections, mut request) = (self.connections(), std::pin::pin!(request));
        while self.connections() == connections {
            if let Ok(answer) = timeout(PAUSE, &mut request).await {
                return Some(answer);
            }
        }
        None
    }

    async fn publish(
        &self,
        subject: String,
        message: PublishMessage,
    ) -> Result<(), jetstream::context::PublishError> {
        let publishing = async { self.context.send_publish(subject, message).await?.await.map(drop) };
        self.attempt(publishing).await.unwrap_or_else(|| Err(PublishErrorKind::TimedOut.into()))
    }

    /// Makes sure of the stream, and takes the role. Gives how long the stream keeps a message.
    pub async fn claim(&self, max_age: Duration, door: &Door) -> Result<Duration, Setback> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        if self.stream.is_empty() || !self.stream.chars().all(is_plain) {
            return Err(Setback::Fatal(io::Error::other(
                "a stream's name holds only letters, digits, `-` and `_`",
            )));
        }
        let subjects = vec![format!("{}.>", self.stream)];
        let config = stream::Config { name: self.stream.clone(), subjects, max_age, ..Default::default() };
        let max_age = loop {
            match self.attempt(self.context.get_or_create_stream(config.clone())).await {
                Some(Ok(stream)) => break stream.cached_info().config.max_age,
                Some(Err(error)) => setback(door, "open the stream", error).await,
                None => {}
            }
        };
        // The id lets the broker tell a second try from a second claimant.
        let id =
            format!("{:x}{:x}", RandomState::new().hash_one(0), RandomState::new().hash_one(&self.prefix));
        loop {
            let claim = PublishMessage::build().message_id(&id).expected_last_subject_sequence(0);
            match self.publish(self.claim_subject(), claim).await {
                Ok(()) => return Ok(max_age),
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => {
                    return Err(Setback::RoleTaken);
                }
                Err(error) => setback(door, "claim the role", error).await,
            }
        }
    }

    /// Renews the claim before the stream lets it expire.
    pub async fn hold_claim(self: Arc<Self>, max_age: Duration) {
        while !max_age.is_zero() {
            sleep(max_age / 3).await;
            let _ = self.publish(self.claim_subject(), PublishMessage::build()).await;
        }
    }

    pub async fn store(&self, subject: &str, chunk: Bytes, door: &Door) {
        loop {
            lock(&self.unanswered).get_or_insert_with(Instant::now);
            match self.publish(subject.into(), PublishMessage::build().payload(chunk.clone())).await {
                Ok(()) => return *lock(&self.unanswered) = None,
                Err(error) => setback(door, "publish", error).await,
            }
        }
    }

    /// Passes each chunk to the inbox of its subject, until one is out of place.
    pub async fn deliver(&self, mut inboxes: HashMap<String, Inbox>, door: &Door) -> io::Error {
        let (mut next, mut unpurged) = (1, 0);
        loop {
            let connections = self.connections();
            let mut messages = match self.attempt(self.consume(next)).await {
                Some(Ok(messages)) => messages,
                Some(Err(error)) => {
                    setback(door, "read", error).await;
                    continue;
                }
                None => continue,
            };
            // The consumer would notice a reconnection by itself, but only after longer than a timeout may be.
            while self.connections() == connections
                && let Some(Some(Ok(message))) =
                    self.attempt(std::future::poll_fn(|cx| Pin::new(&mut messages).poll_next(cx))).await
                && let Ok(info) = message.info()
            {
                next = info.stream_sequence + 1;
                info.consumer.clone_into(&mut lock(&self.consumer));
                if let Some(inbox) = inboxes.get_mut(message.subject.as_str())
                    && let Err(error) = inbox.accept(message.payload.clone()).await
                {
                    return error;
                }
                unpurged += message.payload.len().max(1 << 10);
                if unpurged >= PURGE_AFTER {
                    unpurged = 0;
                    for subject in inboxes.keys() {
                        self.purge(subject, Some(next)).await;
                    }
                }
            }
        }
    }

    async fn consume(&self, start_sequence: u64) -> Result<push::Ordered, async_nats::Error> {
        let config = push::OrderedConfig {
            deliver_subject: self.client.new_inbox(),
            filter_subject: self.own(),
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence },
            ..Default::default()
        };
        self.delete_consumer().await;
        let consumer = self.context.create_consumer_on_stream(config, &self.stream).await?;
        lock(&self.consumer).clone_from(&consumer.cached_info().name);
        Ok(consumer.messages().await?)
    }

    /// One that this misses is deleted by the broker, once it has been idle for a while.
    async fn delete_consumer(&self) {
        let name = std::mem::take(&mut *lock(&self.consumer));
        if !name.is_empty() {
            self.attempt(self.context.delete_consumer_from_stream(name, &self.stream)).await;
        }
    }

    /// Tells whether the broker answered. What a purge misses expires with the stream's age limit.
    async fn purge(&self, subject: &str, before: Option<u64>) -> bool {
        let Ok(stream) = self.context.get_stream_no_info(&self.stream).await else { return true };
        let purge = stream.purge().filter(subject);
        let answer = match before {
            Some(sequence) => self.attempt(purge.sequence(sequence).into_future()).await,
            None => self.attempt(purge.into_future()).await,
        };
        answer.is_some()
    }

    pub async fn clean_up(&self) {
        while !self.purge(&self.own(), None).await {}
        self.delete_consumer().await;
    }
}

#[cfg(test)]
mod tests {
    use super::token;

    #[test]
    fn any_text_is_one_token_and_no_two_are_the_same() {
        assert_eq!(
            ["", "a-1", "a.b", "a_2Eb", "* >\r\né"].map(token),
            ["_", "_a-1", "_a_2Eb", "_a_5F2Eb", "__2A_20_3E_0D_0A_C3_A9"]
        );
    }
}
