//! The transport through a NATS broker.
//!
//! Each direction between two roles is a byte stream, cut into numbered chunks that fit the broker's payload limit.
//! A chunk is published again and again until JetStream acknowledges it, and only then the next. The receiver drops a
//! number that it has had, so nothing rests on the broker's window for duplicates. It fails on a gap.
//!
//! No JetStream consumer is used. A stream allows few, each costs every publish, and one is lost with its node.

mod api;
mod broker;
mod channel;
mod chunks;
mod hub;
mod line;
mod reader;
mod strangers;
mod subjects;

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use async_nats::Client;
use tokio::runtime::{Builder, Handle};
use tokio::task::JoinSet;

use super::config::LONGEST;
use super::framed::Clock;
use super::transport::Part;
use super::workers::{Door, Workers, either, unless, while_open};
use super::{Pipe, Setback, Transport, TransportContext, lock};
use api::Place;
use broker::{Broker, SERVER};
use channel::Channel;
use line::Line;
use reader::Faults;

/// A request that has waited this long is taken for the cause, if the session then fails to form or drops this role.
const HINDRANCE: Duration = Duration::from_secs(1);

/// The transport through NATS with JetStream, for roles that cannot reach each other.
///
/// Credentials and TLS are those of the client, which many sessions may share. Every session needs an id of its own.
/// The client's tokio runtime must keep running, or the role falls silent. A client whose node in a cluster stops
/// answering is made to reconnect.
#[must_use]
pub struct Nats {
    client: Client,
    place: Place,
    max_age: Duration,
    outage: Duration,
    workers: Option<Workers>,
}

impl Nats {
    /// The transport through this client's broker.
    pub fn new(client: Client) -> Self {
        let (max_age, outage) = (Duration::from_secs(600), Duration::from_secs(60));
        let place = Place { stream: "isosession".into(), domain: None };
        Self { client, place, max_age, outage, workers: None }
    }

    /// The JetStream stream that sessions share, which is also the first token of their subjects. It is created if it
    /// does not exist. The default is `isosession`.
    pub fn stream(self, name: impl Into<String>) -> Self {
        Self { place: Place { stream: name.into(), ..self.place }, ..self }
    }

    /// The JetStream domain that holds the stream, as when the client is at a leaf node and the stream at the hub. The
    /// default is that of the client's own server.
    pub fn domain(self, name: impl Into<String>) -> Self {
        Self { place: Place { domain: Some(name.into()), ..self.place }, ..self }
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
        f.debug_struct("Nats").field("stream", &self.place.stream).finish_non_exhaustive()
    }
}

impl Transport for Nats {
    fn poll_pipe(
        &mut self,
        seat: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let start = || {
            seat.opening.defer();
            let (client, place, seat) = (self.client.clone(), self.place.clone(), seat.clone());
            let (max_age, outage) = (self.max_age, self.outage);
            Workers::start(check(&place).and_then(|()| runtime()), |door| async move {
                serve(Arc::new(Broker::new(Line::shared(client, place), seat)), max_age, outage, door).await;
            })
        };
        self.workers.get_or_insert_with(start).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.workers.as_mut().map_or(Poll::Ready(()), |workers| workers.poll_close(cx))
    }
}

fn check(place: &Place) -> io::Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    for (kind, name) in [("stream", Some(&place.stream)), ("domain", place.domain.as_ref())] {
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

async fn serve(broker: Arc<Broker>, max_age: Duration, outage: Duration, door: Door) {
    let (seat, clock) = (&broker.seat, Clock::new(broker.seat.timeout));
    // Until the role is claimed, it is the deadline that limits the wait.
    let claiming = unless(watch(broker.clone(), clock.clone(), Duration::MAX), broker.claim(max_age));
    let max_age = match while_open(&door, claiming).await.flatten() {
        Some(Ok(max_age)) => max_age,
        Some(Err(setback)) => return drop(door.send(Err(setback)).await),
        None => return,
    };
    seat.opening.open();
    let (mut tasks, mut heard) = (JoinSet::new(), Vec::new());
    tasks.spawn(watch(broker.clone(), clock.clone(), outage));
    let peers: &[&str] = match seat.part {
        Part::Role => &seat.peers,
        Part::Host => &[],
        Part::Guest => &[SERVER],
    };
    for &peer in peers {
        let faults = if seat.leavers.includes(peer) { Faults::EndThePipe } else { Faults::EndTheSession };
        let channel = Channel::open(&broker, peer, faults, &clock, &mut tasks);
        heard.push(channel.heard);
        let _ = door.send(Ok(Box::new(channel.pipe))).await;
    }
    match seat.part {
        Part::Guest => tasks.spawn(hub::knock(broker.clone())),
        _ => tasks.spawn(broker.clone().hold_claim(max_age)),
    };
    if seat.part == Part::Role {
        tasks.spawn(strangers::look_out(broker.clone(), heard.clone(), door.clone()));
    }

    let mut guests = JoinSet::new();
    let working = async {
        while let Some(ended) = tasks.join_next().await {
            ended.map_err(io::Error::other)??;
        }
        Ok(())
    };
    let answering = async {
        match seat.part {
            Part::Host => hub::answer_knocks(&broker, &clock, &door, &mut guests).await,
            _ => std::future::pending().await,
        }
    };
    if let Some(Err(error)) = while_open(&door, either(working, answering)).await {
        let _ = door.send(Err(Setback::Fatal(error))).await;
    }
    tasks.shutdown().await;
    while guests.join_next().await.is_some() {}
    broker.clean_up(heard.iter().map(|heard| heard.load(Relaxed)).fold(0, usize::saturating_add)).await;
}

/// Runs the clock of the peers' silence while the broker serves this role, and fails after too long an outage.
async fn watch(broker: Arc<Broker>, clock: Clock, outage: Duration) -> io::Result<()> {
    loop {
        tokio::time::sleep(clock.period).await;
        let (line, wait) = (&broker.line, broker.longest_wait());
        let waited = wait.as_ref().map_or(Duration::ZERO, |wait| wait.since.elapsed());
        let cause = || wait.as_ref().filter(|_| line.is_in_reach()).map(|wait| broker.explain(wait));
        let hindrance = || cause().unwrap_or_else(|| "the broker is out of reach".into());
        broker.seat.hindrance.set((waited > HINDRANCE).then(hindrance));
        if waited > outage.max(clock.period) {
            let out_of_reach = || format!("the broker has been out of reach for more than {outage:?}");
            return Err(io::Error::other(cause().unwrap_or_else(out_of_reach)));
        }
        if waited <= clock.period && line.is_in_reach() && !line.is_failing_over() {
            clock.tick();
        }
    }
}
