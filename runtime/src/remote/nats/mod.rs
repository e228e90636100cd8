//! The transport through a NATS broker.
//!
//! Each direction between two roles is a byte stream, cut into numbered chunks that fit the broker's payload limit.
//! A chunk is published again and again until JetStream acknowledges it, and only then the next. The receiver drops a
//! number that it has had, so nothing rests on the broker's window for duplicates. It fails on a gap.

mod broker;
mod chunks;

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use async_nats::Client;
use tokio::runtime::{Builder, Handle};
use tokio::task::JoinSet;

use super::config::LONGEST;
use super::framed::{Clock, Framed};
use super::workers::{Door, Workers, while_open};
use super::{Pipe, Seat, Setback, Transport, lock};
use broker::Broker;
use chunks::Conduit;

/// The transport through NATS with JetStream, for roles that cannot reach each other.
///
/// Credentials and TLS are those of the client, which many sessions may share. Every session needs an id of its own.
/// The client's tokio runtime must keep running, or the role falls silent.
#[must_use]
pub struct Nats {
    client: Client,
    stream: String,
    max_age: Duration,
    outage: Duration,
    workers: Option<Workers>,
}

impl Nats {
    /// The transport through this client's broker.
    pub fn new(client: Client) -> Self {
        let (max_age, outage) = (Duration::from_secs(600), Duration::from_secs(60));
        Self { client, stream: "isosession".into(), max_age, outage, workers: None }
    }

    /// The JetStream stream that sessions share, which is also the first token of their subjects. It is created if it
    /// does not exist. The default is `isosession`.
    pub fn stream(self, name: impl Into<String>) -> Self {
        Self { stream: name.into(), ..self }
    }

    /// How long the stream keeps what an abandoned session left, if this transport is the one to create it. It must be
    /// longer than the deadline and than any outage. The default is 10 minutes.
    pub fn max_age(self, max_age: Duration) -> Self {
        Self { max_age: max_age.clamp(Duration::from_secs(1), LONGEST), ..self }
    }

    /// How long the client may be cut off from the broker before the session fails. The default is 60 seconds.
    pub fn outage(self, outage: Duration) -> Self {
        Self { outage, ..self }
    }
}

impl std::fmt::Debug for Nats {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Nats").field("stream", &self.stream).finish_non_exhaustive()
    }
}

impl Transport for Nats {
    fn poll_pipe(&mut self, seat: &Seat, cx: &mut Context<'_>) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let broker = || Arc::new(Broker::new(self.client.clone(), &self.stream, seat));
        let start = || {
            Workers::start(runtime(), |door| serve(broker(), seat.clone(), self.max_age, self.outage, door))
        };
        self.workers.get_or_insert_with(start).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.workers.as_mut().map_or(Poll::Ready(()), |workers| workers.poll_close(cx))
    }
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

async fn serve(broker: Arc<Broker>, seat: Seat, max_age: Duration, outage: Duration, door: Door) {
    let max_age = match while_open(&door, broker.claim(max_age, &door)).await {
        Some(Ok(max_age)) => max_age,
        Some(Err(setback)) => return drop(door.send(Err(setback)).await),
        None => return,
    };
    let (mut tasks, clock) = (JoinSet::new(), Clock::new(seat.timeout));
    tasks.spawn(clock.clone().run(watch(broker.clone(), clock.period, outage, door.clone())));
    tasks.spawn(broker.clone().hold_claim(max_age));
    let mut inboxes = HashMap::new();
    for &peer in &seat.peers {
        let (conduit, outbox, inbox) = Conduit::new(seat.leavers.includes(peer));
        inboxes.insert(broker.subject(seat.role, peer), inbox);
        tasks.spawn(outbox.publish(broker.clone(), broker.subject(peer, seat.role), door.clone()));
        let mut pipe = Framed::new(conduit, Some(peer.into()), clock.clone());
        pipe.is_self_flushing = true;
        let _ = door.send(Ok(Box::new(pipe))).await;
    }
    if let Some(error) = while_open(&door, broker.deliver(inboxes, &door)).await {
        let _ = door.send(Err(Setback::Fatal(error))).await;
    }
    tasks.shutdown().await;
    broker.clean_up().await;
}

/// Whether the client can hear the broker. An outage that lasts too long fails the transport.
fn watch(broker: Arc<Broker>, patience: Duration, outage: Duration, door: Door) -> impl FnMut() -> bool {
    let mut connected_at = Instant::now();
    move || {
        let is_connected = broker.is_answering(patience);
        if is_connected {
            connected_at = Instant::now();
        } else if connected_at.elapsed() > outage {
            let error =
                io::Error::other(format!("the broker has been out of reach for more than {outage:?}"));
            let _ = door.try_send(Err(Setback::Fatal(error)));
        }
        is_connected
    }
}
