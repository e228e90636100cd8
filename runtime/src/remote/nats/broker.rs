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

use super::api::{self, Failure, Query};
use super::line::{Line, PATIENCE};
use super::subjects::Subjects;
use crate::remote::transport::Part;
use crate::remote::{Setback, TransportContext, lock};

/// The pause before another try.
const PAUSE: Duration = Duration::from_millis(100);

/// Each try that gets no answer doubles the patience of the next, up to this. The link may be slow.
const MOST_PATIENCE: Duration = Duration::from_secs(16);

/// The bytes that a role may leave behind.
const LITTLE: usize = 64 << 10;

/// The place of a stream's first message.
pub(super) const START: u64 = 1;

/// The name of a server, in subjects.
pub(super) const SERVER: &str = "";

/// A request that has yet to succeed.
#[derive(Clone)]
pub(super) struct Wait {
    pub since: Instant,
    deed: &'static str,
    failure: Failure,
}

pub(super) struct Broker {
    pub line: Arc<Line>,
    pub subjects: Subjects,
    pub seat: TransportContext,
    /// What stands for this process in subjects.
    pub name: String,
    /// What this role's claim holds, and no other's.
    mark: Bytes,
    /// In the order in which they began.
    waits: Mutex<BTreeMap<u64, Wait>>,
    requests: AtomicU64,
}

/// Takes a request off the list, however it ends.
struct Listed<'a>(&'a Broker, u64);

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        lock(&self.0.waits).remove(&self.1);
    }
}

impl Broker {
    pub fn new(line: Arc<Line>, seat: TransportContext) -> Self {
        let random = || RandomState::new().hash_one(&seat.session);
        let mark = format!("{:016x}{:016x}", random(), random());
        let name = match seat.part {
            Part::Role => seat.role,
            Part::Host => SERVER,
            Part::Guest => &mark,
        };
        Self {
            name: name.into(),
            subjects: Subjects::new(&line.place.stream, &seat.session),
            mark: mark.into(),
            line,
            seat,
            waits: Mutex::default(),
            requests: AtomicU64::default(),
        }
    }

    /// The name in a knock, if it is one that a client could have made up.
    pub fn guest_name(knock: &[u8]) -> Option<&str> {
        str::from_utf8(knock).ok().filter(|name| name.len() == 32 && knock.iter().all(u8::is_ascii_hexdigit))
    }

    pub fn longest_wait(&self) -> Option<Wait> {
        lock(&self.waits).values().next().cloned()
    }

    pub fn explain(&self, Wait { deed, failure, .. }: &Wait) -> String {
        format!("cannot {deed} the stream `{}`: {failure}", self.line.place.stream)
    }

    /// A full stream may soon have room. But the role must give up, and say why, before its peers give up on it.
    async fn insist<T, F: Future<Output = Result<T, Failure>>>(
        &self,
        deed: &'static str,
        attempt: impl Fn(Duration) -> F,
    ) -> io::Result<T> {
        let listed = Listed(self, self.requests.fetch_add(1, Relaxed));
        let mut wait = Wait { since: Instant::now(), deed, failure: Failure::Interrupted };
        let (mut patience, mut refused) = (PATIENCE, None);
        loop {
            lock(&self.waits).insert(listed.1, wait.clone());
            wait.failure = match attempt(patience).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => failure,
            };
            match wait.failure {
                Failure::Refused(_) | Failure::NoStream => {
                    if refused.get_or_insert_with(Instant::now).elapsed() > self.seat.timeout / 4 {
                        return Err(io::Error::other(self.explain(&wait)));
                    }
                }
                // While a cluster elects, the broker's silence says nothing of the link.
                Failure::Unanswered { .. } if !self.line.is_failing_over() => {
                    (patience, refused) = (MOST_PATIENCE.min(2 * patience), None);
                }
                _ => refused = None,
            }
            sleep(PAUSE).await;
        }
    }

    /// Gives the message's place in the stream.
    pub async fn store(&self, message: impl Fn() -> Query) -> io::Result<u64> {
        let place = |answer: Value| {
            answer["seq"].as_u64().ok_or_else(|| Failure::Passing("its answer is no acknowledgement".into()))
        };
        self.insist("publish to", |patience| {
            let asking = self.line.ask(message(), patience);
            async move { place(asking.await?) }
        })
        .await
    }

    /// The first message on a subject, from a place in the stream on.
    pub async fn read(&self, subject: &str, from: u64) -> io::Result<Option<StreamMessage>> {
        self.insist("read", |patience| async move {
            api::message(self.line.ask(self.line.place.next(subject, from), patience).await?)
        })
        .await
    }

    fn claim_message(&self) -> Query {
        Query::publish(&self.subjects.claim(&self.name), self.mark.clone())
    }

    /// Makes sure of the stream, and takes the role. Gives how long the stream keeps a message.
    ///
    /// The first claim in the stream holds. A cluster agrees on that order, whereas it may let two conditional publishes
    /// both succeed, and may refuse the second try of one that did.
    pub async fn claim(&self, max_age: Duration) -> Result<Duration, Setback> {
        let opening = self.insist("open", |patience| self.line.open(max_age, patience));
        let outline = opening.await.map_err(Setback::Fatal)?;
        if !outline.retains {
            let stream = &self.line.place.stream;
            let error = format!("the stream `{stream}` would keep nothing: its retention must be `limits`");
            return Err(Setback::Fatal(io::Error::other(error)));
        }
        if self.seat.part == Part::Guest {
            return Ok(outline.max_age);
        }
        let subject = self.subjects.claim(&self.name);
        loop {
            match self.read(&subject, START).await.map_err(Setback::Fatal)? {
                Some(first) if first.payload == self.mark => return Ok(outline.max_age),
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
    async fn suggest(&self, query: impl Fn() -> Query) {
        while let Err(Failure::Interrupted) = self.line.ask(query(), PATIENCE).await {}
    }

    pub async fn purge(&self, subject: &str, before: u64) {
        // To the broker, the start means no limit.
        if before > START {
            self.suggest(|| self.line.place.purge(subject, Some(before))).await;
        }
    }

    /// Purges what this process has read, and its claim. A client leaves that to its server, if it was answered.
    pub async fn clean_up(&self, heard: usize) {
        let (subjects, name) = (&self.subjects, &*self.name);
        let mut own = match self.seat.part {
            Part::Role => self.seat.peers.iter().map(|peer| subjects.between(peer, name)).collect(),
            Part::Host => vec![subjects.knock()],
            Part::Guest if heard == 0 => {
                return self.suggest(|| self.line.place.purge(&subjects.between(name, SERVER), None)).await;
            }
            Part::Guest => return,
        };
        own.push(subjects.claim(name));
        self.sweep(own, heard).await;
    }

    /// A purge costs the broker time in proportion to all that the stream holds. So when many roles end at once, those
    /// that have heard little leave it to expire.
    pub async fn sweep(&self, subjects: Vec<String>, heard: usize) {
        let turn = self.line.sweepers.try_acquire();
        // A server is likely to be started again with its id, which its claim would prevent.
        let is_needed = self.seat.part == Part::Host && subjects.contains(&self.subjects.knock());
        if turn.is_err() && heard < LITTLE && !is_needed && !self.line.outline().max_age.is_zero() {
            return;
        }
        // A chunk can be heard before it is stored. This is stored after it.
        self.suggest(|| self.claim_message()).await;
        // One by one, since for a wildcard the broker goes through every subject that it has.
        for subject in subjects {
            self.suggest(|| self.line.place.purge(&subject, None)).await;
        }
    }
}
