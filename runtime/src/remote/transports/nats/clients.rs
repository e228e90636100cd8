//! How a server and its clients find each other through a broker.
//!
//! A client makes up a random name, and *announces* it on a subject that the server reads. The two then have a pipe
//! like any two roles. The server's own name is empty, which no role's or client's name can be.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::cleanup::purge_unless_busy;
use super::jetstream::api::{ApiRequest, Sequence, Subscription};
use super::jetstream::broker::Broker;
use super::jetstream::subjects::SERVER_NAME;
use super::pipe::open::PeerPipe;
use super::pipe::reader::OnBadChunk;
use crate::remote::transport_api::transport::Setback;
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::task::PipeSender;

/// The first delay before the server looks in the stream for announcements again. It is short, because a subscription
/// can report an announcement just before the stream has stored it.
const MIN_POLL_DELAY: Duration = Duration::from_millis(2);

/// The delay between two looks for announcements doubles up to this value while none comes.
const MAX_POLL_DELAY: Duration = Duration::from_secs(2);

/// The server purges the announcements that it has read each time that it has read this many.
const PURGE_AFTER: u64 = 1024;

/// Publishes this client's name for its server.
pub(super) async fn announce_client(broker: Arc<Broker>) -> io::Result<()> {
    let announcement = || ApiRequest::publish(&broker.subjects.announcements(), broker.name.clone().into());
    broker.store(announcement).await.map(drop)
}

/// The name in an announcement, if it has the form of a client's name: 32 hex digits.
fn client_name(announcement: &[u8]) -> Option<&str> {
    str::from_utf8(announcement)
        .ok()
        .filter(|name| name.len() == 32 && name.bytes().all(|b| b.is_ascii_hexdigit()))
}

/// Gives the server a pipe for each client that announces itself. Each client gets a task in `clients`, which returns
/// the client's name when it ends. This function returns only if the broker fails.
pub(super) async fn accept_clients(
    broker: &Arc<Broker>,
    clock: &SilenceClock,
    pipes: &PipeSender,
    clients: &mut JoinSet<String>,
) -> io::Result<()> {
    let (subject, mut changes) = (broker.subjects.announcements(), broker.shared.changes());
    let mut subscription = Subscription::new(&broker.shared.client, subject.clone()).await;
    let (mut next_sequence, mut delay) = (Sequence::FIRST, MIN_POLL_DELAY);
    let (mut read_count, mut present) = (0, HashSet::new());
    loop {
        while let Some(announcement) = broker.read(&subject, next_sequence).await? {
            (next_sequence, read_count) = (Sequence(announcement.sequence).next(), read_count + 1);
            while let Some(gone) = clients.try_join_next() {
                gone.into_iter().for_each(|name| _ = present.remove(&name));
            }
            // An announcement is stored twice if its acknowledgement was lost and the client published it again.
            if let Some(name) =
                client_name(&announcement.payload).filter(|&name| present.insert(name.to_owned()))
            {
                clients.spawn(serve_client(broker.clone(), name.into(), clock.clone(), pipes.clone()));
            }
            if read_count % PURGE_AFTER == 0 {
                broker.purge_before(&subject, next_sequence).await;
            }
        }
        let was_notified = tokio::select! {
            biased;
            _ = changes.changed() => true,
            message = timeout(delay, subscription.next()) => message.is_ok(),
        };
        delay = if was_notified { MIN_POLL_DELAY } else { MAX_POLL_DELAY.min(2 * delay) };
    }
}

/// Runs the pipe to one client until the server drops it, and then purges its subjects. If the broker fails this
/// client, the pipe falls silent and the server's timeout ends it.
async fn serve_client(broker: Arc<Broker>, name: String, clock: SilenceClock, pipes: PipeSender) -> String {
    let (mut tasks, (guard, pipe_dropped)) = (JoinSet::new(), oneshot::channel::<()>());
    let PeerPipe { pipe, received_bytes } =
        PeerPipe::open(&broker, &name, OnBadChunk::ClosePipe, &clock, &mut tasks);
    pipes.send(pipe.with_guard(guard)).await;
    let report_failures = async {
        while let Some(result) = tasks.join_next().await {
            if let Ok(Err(error)) = result {
                pipes.report(Setback::Passing(error)).await;
            }
        }
        std::future::pending().await
    };
    let until_pipe_dropped = async {
        tokio::select! {
            biased;
            _ = pipe_dropped => {}
            () = report_failures => {}
        }
    };
    pipes.until_closed(until_pipe_dropped).await;
    tasks.shutdown().await;
    let both_ways =
        [broker.subjects.between(&name, SERVER_NAME), broker.subjects.between(SERVER_NAME, &name)];
    purge_unless_busy(&broker, &both_ways, received_bytes.load(Relaxed)).await;
    name
}
