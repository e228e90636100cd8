//! What one role asks of JetStream. Each request is tried again until it works, or is refused for long enough.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_nats::jetstream::message::StreamMessage;
use bytes::Bytes;
use serde_json::Value;
use tokio::time::sleep;

use super::api::{ApiRequest, RequestError, stored_message};
use super::shared_client::{REQUEST_TIMEOUT, SharedClient};
use super::subjects::Subjects;
use crate::remote::lock::lock;
use crate::remote::transport_api::traits::{Participant, Setback, TransportContext};

/// The pause before another try.
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// Each try that gets no answer doubles the patience of the next, up to this. The link may be slow.
const MAX_REQUEST_TIMEOUT: Duration = Duration::from_secs(16);

/// The bytes that a role may leave behind.
const MAX_LEFTOVER_BYTES: usize = 64 << 10;

/// The place of a stream's first message.
pub(crate) const FIRST_SEQUENCE: u64 = 1;

/// The name of a server, in subjects.
pub(crate) const SERVER_NAME: &str = "";

/// A request that has yet to succeed.
#[derive(Clone)]
pub(crate) struct PendingRequest {
    pub since: Instant,
    action: &'static str,
    failure: RequestError,
}

pub(crate) struct Broker {
    pub shared: Arc<SharedClient>,
    pub subjects: Subjects,
    pub context: TransportContext,
    /// What stands for this process in subjects.
    pub name: String,
    /// What this role's claim holds, and no other's.
    claim_token: Bytes,
    /// In the order in which they began.
    pending: Mutex<BTreeMap<u64, PendingRequest>>,
    requests: AtomicU64,
}

/// Takes a request off the list, however it ends.
struct Listed<'a>(&'a Broker, u64);

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        lock(&self.0.pending).remove(&self.1);
    }
}

impl Broker {
    pub fn new(shared: Arc<SharedClient>, context: TransportContext) -> Self {
        let random = || RandomState::new().hash_one(&context.session);
        let claim_token = format!("{:016x}{:016x}", random(), random());
        let name = match context.participant {
            Participant::MeshRole => context.role,
            Participant::Server => SERVER_NAME,
            Participant::Client => &claim_token,
        };
        Self {
            name: name.into(),
            subjects: Subjects::new(&shared.location.stream, &context.session),
            claim_token: claim_token.into(),
            shared,
            context,
            pending: Mutex::default(),
            requests: AtomicU64::default(),
        }
    }

    /// The name in a knock, if it is one that a client could have made up.
    pub fn parse_client_name(announcement: &[u8]) -> Option<&str> {
        str::from_utf8(announcement)
            .ok()
            .filter(|name| name.len() == 32 && announcement.iter().all(u8::is_ascii_hexdigit))
    }

    pub fn oldest_pending(&self) -> Option<PendingRequest> {
        lock(&self.pending).values().next().cloned()
    }

    pub fn explain(&self, PendingRequest { action, failure, .. }: &PendingRequest) -> String {
        format!("cannot {action} the stream `{}`: {failure}", self.shared.location.stream)
    }

    /// A full stream may soon have room. But the role must give up, and say why, before its peers give up on it.
    async fn retry<T, F: Future<Output = Result<T, RequestError>>>(
        &self,
        action: &'static str,
        attempt: impl Fn(Duration) -> F,
    ) -> io::Result<T> {
        let listed = Listed(self, self.requests.fetch_add(1, Relaxed));
        let mut wait = PendingRequest { since: Instant::now(), action, failure: RequestError::Interrupted };
        let (mut time_limit, mut refused) = (REQUEST_TIMEOUT, None);
        loop {
            lock(&self.pending).insert(listed.1, wait.clone());
            wait.failure = match attempt(time_limit).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => failure,
            };
            match wait.failure {
                RequestError::Refused(_) | RequestError::NoStream => {
                    if refused.get_or_insert_with(Instant::now).elapsed() > self.context.timeout / 4 {
                        return Err(io::Error::other(self.explain(&wait)));
                    }
                }
                // While a cluster elects, the broker's silence says nothing of the link.
                RequestError::Unanswered { .. } if !self.shared.is_failing_over() => {
                    (time_limit, refused) = (MAX_REQUEST_TIMEOUT.min(2 * time_limit), None);
                }
                _ => refused = None,
            }
            sleep(RETRY_DELAY).await;
        }
    }

    /// Gives the message's place in the stream.
    pub async fn store(&self, message: impl Fn() -> ApiRequest) -> io::Result<u64> {
        let sequence = |answer: Value| {
            answer["seq"]
                .as_u64()
                .ok_or_else(|| RequestError::Transient("its answer is no acknowledgement".into()))
        };
        self.retry("publish to", |time_limit| {
            let asking = self.shared.send(message(), time_limit);
            async move { sequence(asking.await?) }
        })
        .await
    }

    /// The first message on a subject, from a place in the stream on.
    pub async fn read(&self, subject: &str, from: u64) -> io::Result<Option<StreamMessage>> {
        self.retry("read", |time_limit| async move {
            stored_message(self.shared.send(self.shared.location.next(subject, from), time_limit).await?)
        })
        .await
    }

    fn claim_message(&self) -> ApiRequest {
        ApiRequest::publish(&self.subjects.claim(&self.name), self.claim_token.clone())
    }

    /// Makes sure of the stream, and takes the role. Gives how long the stream keeps a message.
    ///
    /// The first claim in the stream holds. A cluster agrees on that order, whereas it may let two conditional publishes
    /// both succeed, and may refuse the second try of one that did.
    pub async fn claim(&self, max_age: Duration) -> Result<Duration, Setback> {
        let opening = self.retry("open", |time_limit| self.shared.open(max_age, time_limit));
        let stream_info = opening.await.map_err(Setback::Fatal)?;
        if !stream_info.retains_messages {
            let stream = &self.shared.location.stream;
            let error = format!("the stream `{stream}` would keep nothing: its retention must be `limits`");
            return Err(Setback::Fatal(io::Error::other(error)));
        }
        if self.context.participant == Participant::Client {
            return Ok(stream_info.max_age);
        }
        let subject = self.subjects.claim(&self.name);
        loop {
            match self.read(&subject, FIRST_SEQUENCE).await.map_err(Setback::Fatal)? {
                Some(first) if first.payload == self.claim_token => return Ok(stream_info.max_age),
                Some(_) => return Err(Setback::RoleTaken),
                None => self.store(|| self.claim_message()).await.map_err(Setback::Fatal)?,
            };
        }
    }

    /// Renews the claim before the stream lets it expire.
    pub async fn hold_claim(self: Arc<Self>, max_age: Duration) -> io::Result<()> {
        while !max_age.is_zero() {
            sleep(max_age / 3).await;
            self.store(|| self.claim_message()).await?;
        }
        Ok(())
    }

    /// For a request that the session can do without. What a purge misses expires with the stream's age limit.
    async fn best_effort(&self, request: impl Fn() -> ApiRequest) {
        while let Err(RequestError::Interrupted) = self.shared.send(request(), REQUEST_TIMEOUT).await {}
    }

    pub async fn purge(&self, subject: &str, before: u64) {
        // To the broker, the start means no limit.
        if before > FIRST_SEQUENCE {
            self.best_effort(|| self.shared.location.purge(subject, Some(before))).await;
        }
    }

    /// Purges what this process has read, and its claim. A client leaves that to its server, if it was answered.
    pub async fn clean_up(&self, received_bytes: usize) {
        let (subjects, name) = (&self.subjects, &*self.name);
        let mut own = match self.context.participant {
            Participant::MeshRole => {
                self.context.peers.iter().map(|peer| subjects.between(peer, name)).collect()
            }
            Participant::Server => vec![subjects.announcements()],
            Participant::Client if received_bytes == 0 => {
                return self
                    .best_effort(|| self.shared.location.purge(&subjects.between(name, SERVER_NAME), None))
                    .await;
            }
            Participant::Client => return,
        };
        own.push(subjects.claim(name));
        self.purge_subjects(own, received_bytes).await;
    }

    /// A purge costs the broker time in proportion to all that the stream holds. So when many roles end at once, those
    /// that have heard little leave it to expire.
    pub async fn purge_subjects(&self, subjects: Vec<String>, received_bytes: usize) {
        let turn = self.shared.purge_permits.try_acquire();
        // A server is likely to be started again with its id, which its claim would prevent.
        let is_needed = self.context.participant == Participant::Server
            && subjects.contains(&self.subjects.announcements());
        if turn.is_err()
            && received_bytes < MAX_LEFTOVER_BYTES
            && !is_needed
            && !self.shared.stream_info().max_age.is_zero()
        {
            return;
        }
        // A chunk can be heard before it is stored. This is stored after it.
        self.best_effort(|| self.claim_message()).await;
        // One by one, since for a wildcard the broker goes through every subject that it has.
        for subject in subjects {
            self.best_effort(|| self.shared.location.purge(&subject, None)).await;
        }
    }
}
