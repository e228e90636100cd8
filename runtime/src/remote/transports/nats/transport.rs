//! The public NATS transport: its settings, and the runtime on which its tasks run.

use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use async_nats::Client;
use tokio::runtime::{Builder, Handle};

use super::jetstream::api::StreamLocation;
use super::jetstream::broker::Broker;
use super::jetstream::shared_client::SharedClient;
use super::session_task::run_session;
use crate::remote::limits::MAX_DURATION;
use crate::remote::lock::lock;
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::{Setback, Transport};
use crate::remote::transports::task::TransportTask;

/// The transport through NATS with JetStream, for roles that cannot reach each other.
///
/// Credentials and TLS are those of the client, which many sessions may share. Every session needs an id of its own.
/// The client's tokio runtime must keep running, or the role falls silent. If the client's node in a cluster stops
/// answering, the transport makes the client reconnect.
#[must_use]
pub struct Nats {
    client: Client,
    location: StreamLocation,
    max_age: Duration,
    outage: Duration,
    task: TransportTask,
}

impl Nats {
    /// The transport through this client's broker.
    pub fn new(client: Client) -> Self {
        let (max_age, outage) = (Duration::from_secs(600), Duration::from_secs(60));
        let location = StreamLocation { stream: "isosession".into(), domain: None };
        Self { client, location, max_age, outage, task: TransportTask::default() }
    }

    /// Sets the JetStream stream that sessions share. Its name is also the first token of their subjects. The stream is
    /// created if it does not exist. The default is `isosession`.
    pub fn stream(self, name: impl Into<String>) -> Self {
        Self { location: StreamLocation { stream: name.into(), ..self.location }, ..self }
    }

    /// Sets the JetStream domain that holds the stream, for example when the client is at a leaf node and the stream is
    /// at the hub. The default is the domain of the client's own server.
    pub fn domain(self, name: impl Into<String>) -> Self {
        Self { location: StreamLocation { domain: Some(name.into()), ..self.location }, ..self }
    }

    /// Sets how long the stream keeps the messages of an abandoned session. This applies only if the transport creates
    /// the stream. It must be longer than the session's deadline and than any outage. The default is 10 minutes.
    pub fn max_age(self, max_age: Duration) -> Self {
        Self { max_age: max_age.clamp(Duration::from_secs(1), MAX_DURATION), ..self }
    }

    /// Sets how long the client may be cut off from the broker before the session fails. The default is 60 seconds.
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
        let runtime = || validate(&self.location).and_then(|()| nats_runtime());
        self.task.poll_pipe(cx, runtime, |pipes| {
            context.readiness.set_starting();
            let (client, location, context) = (self.client.clone(), self.location.clone(), context.clone());
            let (max_age, outage) = (self.max_age, self.outage);
            async move {
                let broker = Broker::new(SharedClient::get(client, location), context);
                run_session(Arc::new(broker), max_age, outage, pipes).await;
            }
        })
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.poll_close(cx)
    }
}

/// Checks that the stream's and the domain's names are safe to use as tokens of a subject.
fn validate(location: &StreamLocation) -> io::Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    for (kind, name) in [("stream", Some(&location.stream)), ("domain", location.domain.as_ref())] {
        if name.is_some_and(|name| name.is_empty() || !name.chars().all(is_plain)) {
            return Err(io::Error::other(format!("a {kind}'s name holds only letters, digits, `-` and `_`")));
        }
    }
    Ok(())
}

/// The runtime for the tasks of all NATS sessions, on a thread of its own that starts on first use.
///
/// On the role's runtime, a task that the role wakes would have to wait for the role's worker thread, which the role
/// may be keeping busy.
fn nats_runtime() -> io::Result<Handle> {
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
