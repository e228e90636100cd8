//! One process's access to JetStream in one session. Each request is retried until it succeeds, or until the broker has
//! refused it for too long.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_nats::jetstream::message::StreamMessage;
use bytes::Bytes;
use tokio::time::sleep;

use super::api::{
    ApiRequest, REQUEST_TIMEOUT, RequestError, Sequence, StreamInfo, acknowledged_sequence, stored_message,
};
use super::shared_client::SharedClient;
use super::subjects::{SERVER_NAME, Subjects};
use crate::remote::lock::lock;
use crate::remote::transport_api::context::{Participant, TransportContext};

/// The delay between two attempts at a request.
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// Each unanswered attempt doubles the timeout of the next, up to this value, in case the network is merely slow.
const MAX_REQUEST_TIMEOUT: Duration = Duration::from_secs(16);

/// A request that has not succeeded yet.
#[derive(Clone)]
pub(crate) struct PendingRequest {
    /// When its first attempt began.
    pub since: Instant,
    /// The verb for an error of the form "cannot … the stream".
    action: &'static str,
    last_error: RequestError,
}

/// Makes and retries the JetStream requests of one process in one session.
pub(crate) struct Broker {
    pub shared: Arc<SharedClient>,
    pub subjects: Subjects,
    pub context: TransportContext,
    /// This process's name in subjects: its role's name, [`SERVER_NAME`] for a server, or the random `token` for a
    /// client.
    pub name: String,
    /// 32 random hex digits, which tell this process's claim to a role from any other's.
    pub token: Bytes,
    /// The requests that have not succeeded yet, keyed by a counter, so that the first entry is the oldest.
    pending: Mutex<BTreeMap<u64, PendingRequest>>,
    next_request_id: AtomicU64,
}

impl Broker {
    pub fn new(shared: Arc<SharedClient>, context: TransportContext) -> Self {
        let random = || RandomState::new().hash_one(&context.session);
        let token = format!("{:016x}{:016x}", random(), random());
        let name = match context.participant {
            Participant::MeshRole => context.role,
            Participant::Server => SERVER_NAME,
            Participant::Client => &token,
        };
        Self {
            name: name.into(),
            subjects: Subjects::new(&shared.location.stream, &context.session),
            token: token.into(),
            shared,
            context,
            pending: Mutex::default(),
            next_request_id: AtomicU64::default(),
        }
    }

    pub fn oldest_pending(&self) -> Option<PendingRequest> {
        lock(&self.pending).values().next().cloned()
    }

    /// The error message for a request that has not succeeded.
    pub fn explain(&self, PendingRequest { action, last_error, .. }: &PendingRequest) -> String {
        format!("cannot {action} the stream `{}`: {last_error}", self.shared.location.stream)
    }

    /// Calls `attempt`, with the time limit for that attempt, until it succeeds.
    ///
    /// Even a refusal is retried, since a full stream may soon have room. That goes on for only a quarter of the
    /// session's timeout, so that this role reports the real cause before its peers give up on it.
    async fn retry<T, F: Future<Output = Result<T, RequestError>>>(
        &self,
        action: &'static str,
        attempt: impl Fn(Duration) -> F,
    ) -> io::Result<T> {
        let id = self.next_request_id.fetch_add(1, Relaxed);
        scopeguard::defer! { lock(&self.pending).remove(&id); }
        let mut request =
            PendingRequest { since: Instant::now(), action, last_error: RequestError::Interrupted };
        let (mut time_limit, mut refused_since) = (REQUEST_TIMEOUT, None);
        loop {
            lock(&self.pending).insert(id, request.clone());
            request.last_error = match attempt(time_limit).await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            match request.last_error {
                RequestError::Refused(_) | RequestError::NoStream => {
                    if refused_since.get_or_insert_with(Instant::now).elapsed() > self.context.timeout / 4 {
                        return Err(io::Error::other(self.explain(&request)));
                    }
                }
                // During a cluster's election, a missing answer is no sign of a slow network.
                RequestError::Unanswered { .. } if !self.shared.is_failing_over() => {
                    (time_limit, refused_since) = (MAX_REQUEST_TIMEOUT.min(2 * time_limit), None);
                }
                _ => refused_since = None,
            }
            sleep(RETRY_DELAY).await;
        }
    }

    /// Looks up the stream, and creates it with `max_age` if it does not exist.
    pub async fn open_stream(&self, max_age: Duration) -> io::Result<StreamInfo> {
        self.retry("open", |time_limit| self.shared.open_stream(max_age, time_limit)).await
    }

    /// Publishes a message until JetStream acknowledges it, and returns its sequence number.
    pub async fn store(&self, message: impl Fn() -> ApiRequest) -> io::Result<Sequence> {
        self.retry("publish to", |time_limit| {
            let answer = self.shared.send(message(), time_limit);
            async move { acknowledged_sequence(&answer.await?) }
        })
        .await
    }

    /// The first stored message on `subject` whose sequence number is at least `from`.
    pub async fn read(&self, subject: &str, from: Sequence) -> io::Result<Option<StreamMessage>> {
        self.retry("read", |time_limit| async move {
            stored_message(
                self.shared.send(self.shared.location.next_message(subject, from), time_limit).await?,
            )
        })
        .await
    }

    /// Sends a request that the session can do without. It is repeated only if a reconnection interrupted it.
    pub async fn best_effort(&self, request: impl Fn() -> ApiRequest) {
        while let Err(RequestError::Interrupted) = self.shared.send(request(), REQUEST_TIMEOUT).await {}
    }

    /// Tries to delete the messages on `subject` whose sequence numbers are below `before`.
    pub async fn purge_before(&self, subject: &str, before: Sequence) {
        // The broker treats "before the first sequence number" as no limit, and would delete every message on the
        // subject.
        if before > Sequence::FIRST {
            self.best_effort(|| self.shared.location.purge(subject, Some(before))).await;
        }
    }

    /// Tries to delete every message on `subject`.
    pub async fn purge_all(&self, subject: &str) {
        self.best_effort(|| self.shared.location.purge(subject, None)).await;
    }
}
