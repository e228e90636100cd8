//! A server and its clients, through a broker.
//!
//! A client makes up a name, and stores it on the subject at which the server listens. The two then have a pair of
//! streams of chunks, as two roles do. The server's own name is empty, which no role's or client's can be.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::jetstream::api::ApiRequest;
use super::jetstream::broker::{Broker, FIRST_SEQUENCE, SERVER_NAME};
use super::pipe::open::PeerPipe;
use super::pipe::reader::{OnBadChunk, next_message};
use crate::remote::transport_api::traits::Setback;
use crate::remote::transports::framed::SilenceClock;
use crate::remote::transports::task::{PipeSender, unless, while_open};

/// The bounds on the pause between two looks for a knock. One can be heard a moment before it is stored.
const MIN_POLL_DELAY: Duration = Duration::from_millis(2);
const MAX_POLL_DELAY: Duration = Duration::from_secs(2);

/// The knocks that are purged together.
const PURGE_AFTER: u64 = 1024;

/// For a client.
pub(crate) async fn announce(broker: Arc<Broker>) -> io::Result<()> {
    broker
        .store(|| ApiRequest::publish(&broker.subjects.announcements(), broker.name.clone().into()))
        .await
        .map(drop)
}

/// For a server: gives the door a pipe for each knock, until the door closes.
pub(crate) async fn accept_clients(
    broker: &Arc<Broker>,
    clock: &SilenceClock,
    pipes: &PipeSender,
    clients: &mut JoinSet<String>,
) -> io::Result<()> {
    let (subject, mut changes) = (broker.subjects.announcements(), broker.shared.changes());
    let mut subscription = broker.shared.client.subscribe(subject.clone()).await.ok();
    let (mut next_sequence, mut delay, mut announcements, mut present) =
        (FIRST_SEQUENCE, MIN_POLL_DELAY, 0, HashSet::new());
    loop {
        while let Some(announcement) = broker.read(&subject, next_sequence).await? {
            (next_sequence, announcements) = (announcement.sequence.saturating_add(1), announcements + 1);
            while let Some(gone) = clients.try_join_next() {
                gone.into_iter().for_each(|name| _ = present.remove(&name));
            }
            // A knock whose acknowledgement was lost is stored twice.
            if let Some(name) = Broker::parse_client_name(&announcement.payload)
                .filter(|&name| present.insert(name.to_owned()))
            {
                clients.spawn(serve_client(broker.clone(), name.into(), clock.clone(), pipes.clone()));
            }
            if announcements % PURGE_AFTER == 0 {
                broker.purge(&subject, next_sequence).await;
            }
        }
        let was_notified = !matches!(
            unless(changes.changed(), timeout(delay, next_message(&mut subscription))).await,
            Some(Err(_))
        );
        delay = if was_notified { MIN_POLL_DELAY } else { MAX_POLL_DELAY.min(2 * delay) };
    }
}

/// Carries one client's chunks until its pipe is dropped. If that fails, the pipe falls silent.
async fn serve_client(broker: Arc<Broker>, name: String, clock: SilenceClock, pipes: PipeSender) -> String {
    let (mut tasks, (guard, dropped)) = (JoinSet::new(), oneshot::channel::<()>());
    let PeerPipe { pipe, received_bytes } =
        PeerPipe::open(&broker, &name, OnBadChunk::ClosePipe, &clock, &mut tasks);
    let _ = pipes.send(Ok(Box::new(pipe.with_guard(guard)))).await;
    let carrying = async {
        while let Some(ended) = tasks.join_next().await {
            if let Ok(Err(error)) = ended {
                let _ = pipes.send(Err(Setback::Passing(error))).await;
            }
        }
        std::future::pending::<()>().await;
    };
    while_open(&pipes, unless(dropped, carrying)).await;
    tasks.shutdown().await;
    let both_ways =
        [broker.subjects.between(&name, SERVER_NAME), broker.subjects.between(SERVER_NAME, &name)];
    broker.purge_subjects(both_ways.into(), received_bytes.load(Relaxed)).await;
    name
}
