//! The transport through a NATS broker.
//!
//! Each direction between two roles is a byte stream, cut into numbered chunks that fit the broker's payload limit.
//! A chunk is published again and again until JetStream acknowledges it, and only then the next. The receiver drops a
//! number that it has had, so nothing rests on the broker's window for duplicates. It fails on a gap.
//!
//! No JetStream consumer is used. A stream allows few, each costs every publish, and one is lost with its node.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use async_nats::Client;
use tokio::runtime::{Builder, Handle};
use tokio::task::JoinSet;

use super::clients::{accept_clients, announce};
use super::jetstream::api::StreamLocation;
use super::jetstream::broker::{Broker, SERVER_NAME};
use super::jetstream::shared_client::SharedClient;
use super::pipe::open::PeerPipe;
use super::pipe::reader::OnBadChunk;
use super::renamed_roles::find_renamed_roles;
use crate::remote::config::MAX_DURATION;
use crate::remote::lock::lock;
use crate::remote::transport_api::traits::{Participant, Pipe, Setback, Transport, TransportContext};
use crate::remote::transports::framed::SilenceClock;
use crate::remote::transports::task::{PipeSender, TransportTask, either, unless, while_open};

/// A request that has waited this long is taken for the cause, if the session then fails to form or drops this role.
const SLOW_REQUEST: Duration = Duration::from_secs(1);

/// The transport through NATS with JetStream, for roles that cannot reach each other.
///
/// Credentials and TLS are those of the client, which many sessions may share. Every session needs an id of its own.
/// The client's tokio runtime must keep running, or the role falls silent. A client whose node in a cluster stops
/// answering is made to reconnect.
#[must_use]
pub struct Nats {
    client: Client,
    location: StreamLocation,
    max_age: Duration,
    outage: Duration,
    task: Option<TransportTask>,
}

impl Nats {
    /// The transport through this client's broker.
    pub fn new(client: Client) -> Self {
        let (max_age, outage) = (Duration::from_secs(600), Duration::from_secs(60));
        let location = StreamLocation { stream: "isosession".into(), domain: None };
        Self { client, location, max_age, outage, task: None }
    }

    /// The JetStream stream that sessions share, which is also the first token of their subjects. It is created if it
    /// does not exist. The default is `isosession`.
    pub fn stream(self, name: impl Into<String>) -> Self {
        Self { location: StreamLocation { stream: name.into(), ..self.location }, ..self }
    }

    /// The JetStream domain that holds the stream, as when the client is at a leaf node and the stream at the hub. The
    /// default is that of the client's own server.
    pub fn domain(self, name: impl Into<String>) -> Self {
        Self { location: StreamLocation { domain: Some(name.into()), ..self.location }, ..self }
    }

    /// How long the stream keeps what an abandoned session left, if this transport is the one to create it. It must be
    /// longer than the deadline and than any outage. The default is 10 minutes.
    pub fn max_age(self, max_age: Duration) -> Self {
        Self { max_age: max_age.clamp(Duration::from_secs(1), MAX_DURATION), ..self }
    }

    /// How long the client may be cut off from the broker before the session fails. The default is 60 seconds.
    pub fn outage(self, outage: Duration) -> Self {
        Self { outage, ..self }
    }
}

impl std::fmt::Debug for Nats {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Nats").field("stream", &self.location.stream).finish_non_exhaustive()
    }
}

impl Transport for Nats {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let start = || {
            context.readiness.defer();
            let (client, location, context) = (self.client.clone(), self.location.clone(), context.clone());
            let (max_age, outage) = (self.max_age, self.outage);
            TransportTask::start(validate(&location).and_then(|()| runtime()), |pipes| async move {
                run(
                    Arc::new(Broker::new(SharedClient::shared(client, location), context)),
                    max_age,
                    outage,
                    pipes,
                )
                .await;
            })
        };
        self.task.get_or_insert_with(start).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.as_mut().map_or(Poll::Ready(()), |task| task.poll_close(cx))
    }
}

fn validate(location: &StreamLocation) -> io::Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    for (kind, name) in [("stream", Some(&location.stream)), ("domain", location.domain.as_ref())] {
        if name.is_some_and(|name| name.is_empty() || !name.chars().all(is_plain)) {
            return Err(io::Error::other(format!("a {kind}'s name holds only letters, digits, `-` and `_`")));
        }
    }
    Ok(())
}

/// The thread that all sessions' tasks share. On the role's runtime, a task that the role woke would wait for the
/// role's own worker, which may be busy.
fn runtime() -> io::Result<Handle> {
    static RUNTIME: Mutex<Option<Handle>> = Mutex::new(None);
    let mut shared = lock(&RUNTIME);
    if let Some(handle) = &*shared {
        return Ok(handle.clone());
    }
    let runtime = Builder::new_current_thread().enable_time().build()?;
    let handle = runtime.handle().clone();
    std::thread::Builder::new()
        .name("isosession-nats".into())
        .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(shared.insert(handle).clone())
}

async fn run(broker: Arc<Broker>, max_age: Duration, outage: Duration, pipes: PipeSender) {
    let (context, clock) = (&broker.context, SilenceClock::new(broker.context.timeout));
    // Until the role is claimed, it is the deadline that limits the wait.
    let claiming =
        unless(monitor_outage(broker.clone(), clock.clone(), Duration::MAX), broker.claim(max_age));
    let max_age = match while_open(&pipes, claiming).await.flatten() {
        Some(Ok(max_age)) => max_age,
        Some(Err(setback)) => return drop(pipes.send(Err(setback)).await),
        None => return,
    };
    context.readiness.open();
    let (mut tasks, mut received_bytes) = (JoinSet::new(), Vec::new());
    tasks.spawn(monitor_outage(broker.clone(), clock.clone(), outage));
    let peers: &[&str] = match context.participant {
        Participant::MeshRole => &context.peers,
        Participant::Server => &[],
        Participant::Client => &[SERVER_NAME],
    };
    for &peer in peers {
        let on_bad_chunk =
            if context.departures.includes(peer) { OnBadChunk::ClosePipe } else { OnBadChunk::AbortSession };
        let channel = PeerPipe::open(&broker, peer, on_bad_chunk, &clock, &mut tasks);
        received_bytes.push(channel.received_bytes);
        let _ = pipes.send(Ok(Box::new(channel.pipe))).await;
    }
    match context.participant {
        Participant::Client => tasks.spawn(announce(broker.clone())),
        _ => tasks.spawn(broker.clone().hold_claim(max_age)),
    };
    if context.participant == Participant::MeshRole {
        tasks.spawn(find_renamed_roles(broker.clone(), received_bytes.clone(), pipes.clone()));
    }

    let mut clients = JoinSet::new();
    let working = async {
        while let Some(ended) = tasks.join_next().await {
            ended.map_err(io::Error::other)??;
        }
        Ok(())
    };
    let answering = async {
        match context.participant {
            Participant::Server => accept_clients(&broker, &clock, &pipes, &mut clients).await,
            _ => std::future::pending().await,
        }
    };
    if let Some(Err(error)) = while_open(&pipes, either(working, answering)).await {
        let _ = pipes.send(Err(Setback::Fatal(error))).await;
    }
    tasks.shutdown().await;
    while clients.join_next().await.is_some() {}
    broker
        .clean_up(
            received_bytes
                .iter()
                .map(|received_bytes| received_bytes.load(Relaxed))
                .fold(0, usize::saturating_add),
        )
        .await;
}

/// Runs the clock of the peers' silence while the broker serves this role, and fails after too long an outage.
async fn monitor_outage(broker: Arc<Broker>, clock: SilenceClock, outage: Duration) -> io::Result<()> {
    loop {
        tokio::time::sleep(clock.period).await;
        let (shared, wait) = (&broker.shared, broker.oldest_pending());
        let waited = wait.as_ref().map_or(Duration::ZERO, |wait| wait.since.elapsed());
        let cause = || wait.as_ref().filter(|_| shared.is_reachable()).map(|wait| broker.explain(wait));
        let transport_problem = || cause().unwrap_or_else(|| "the broker is out of reach".into());
        broker.context.transport_problem.set((waited > SLOW_REQUEST).then(transport_problem));
        if waited > outage.max(clock.period) {
            let out_of_reach = || format!("the broker has been out of reach for more than {outage:?}");
            return Err(io::Error::other(cause().unwrap_or_else(out_of_reach)));
        }
        if waited <= clock.period && shared.is_reachable() && !shared.is_failing_over() {
            clock.tick();
        }
    }
}
