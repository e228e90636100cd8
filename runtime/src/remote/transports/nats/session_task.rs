//! The task of one process in one session: it claims its role, opens its pipes, and finally cleans up the stream.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::task::JoinSet;

use super::claim::{claim_role, renew_claim};
use super::cleanup::clean_up;
use super::clients::{accept_clients, announce_client};
use super::jetstream::broker::Broker;
use super::jetstream::subjects::SERVER_NAME;
use super::pipe::open::PeerPipe;
use super::pipe::reader::OnBadChunk;
use super::renamed_roles::find_renamed_roles;
use crate::remote::transport_api::context::Participant;
use crate::remote::transport_api::transport::Setback;
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::task::PipeSender;

/// A request that has been pending this long is reported as the transport's problem. If the session then fails to form,
/// or a peer gives up on this role, the error names that request.
const SLOW_REQUEST: Duration = Duration::from_secs(1);

/// Runs until the session closes its transport. `max_age` is for a stream that has to be created, and `outage` is how
/// long the broker may be unreachable.
pub(super) async fn run_session(broker: Arc<Broker>, max_age: Duration, outage: Duration, pipes: PipeSender) {
    let (context, clock) = (&broker.context, SilenceClock::new(broker.context.timeout));
    // Until the role is claimed, the session's deadline limits the wait, and `outage` does not.
    let claiming = async {
        tokio::select! {
            biased;
            _ = monitor_broker(broker.clone(), clock.clone(), Duration::MAX) => None,
            claimed = claim_role(&broker, max_age) => Some(claimed),
        }
    };
    let max_age = match pipes.until_closed(claiming).await.flatten() {
        Some(Ok(max_age)) => max_age,
        Some(Err(setback)) => return pipes.report(setback).await,
        None => return,
    };
    context.readiness.set_ready();

    let (mut tasks, mut received) = (JoinSet::new(), Vec::new());
    tasks.spawn(monitor_broker(broker.clone(), clock.clone(), outage));
    let peers: &[&str] = match context.participant {
        Participant::MeshRole => &context.peers,
        Participant::Server => &[],
        Participant::Client => &[SERVER_NAME],
    };
    for &peer in peers {
        let on_bad_chunk =
            if context.departures.may_leave(peer) { OnBadChunk::ClosePipe } else { OnBadChunk::AbortSession };
        let PeerPipe { pipe, received_bytes } =
            PeerPipe::open(&broker, peer, on_bad_chunk, &clock, &mut tasks);
        received.push(received_bytes);
        pipes.send(pipe).await;
    }
    match context.participant {
        Participant::Client => tasks.spawn(announce_client(broker.clone())),
        _ => tasks.spawn(renew_claim(broker.clone(), max_age)),
    };
    if context.participant == Participant::MeshRole {
        tasks.spawn(find_renamed_roles(broker.clone(), received.clone(), pipes.clone()));
    }

    let mut clients = JoinSet::new();
    let is_server = context.participant == Participant::Server;
    let working = async {
        tokio::select! {
            biased;
            result = join_all(&mut tasks) => result,
            result = accept_clients(&broker, &clock, &pipes, &mut clients), if is_server => result,
        }
    };
    if let Some(Err(error)) = pipes.until_closed(working).await {
        pipes.report(Setback::Fatal(error)).await;
    }
    tasks.shutdown().await;
    while clients.join_next().await.is_some() {}
    clean_up(&broker, received.iter().map(|bytes| bytes.load(Relaxed)).fold(0, usize::saturating_add)).await;
}

/// Waits for all tasks, or for the first one that fails or panics.
async fn join_all(tasks: &mut JoinSet<io::Result<()>>) -> io::Result<()> {
    while let Some(result) = tasks.join_next().await {
        result.map_err(io::Error::other)??;
    }
    Ok(())
}

/// Ticks `clock` only while the broker is answering this role, so that a broker's trouble does not count as a peer's
/// silence. Reports slow requests to the session, and fails once a request has been pending for longer than `outage`.
async fn monitor_broker(broker: Arc<Broker>, clock: SilenceClock, outage: Duration) -> io::Result<()> {
    loop {
        tokio::time::sleep(clock.period).await;
        let (shared, oldest) = (&broker.shared, broker.oldest_pending());
        let waited = oldest.as_ref().map_or(Duration::ZERO, |request| request.since.elapsed());
        let cause =
            || oldest.as_ref().filter(|_| shared.is_reachable()).map(|request| broker.explain(request));
        let problem = || cause().unwrap_or_else(|| "the broker is out of reach".into());
        broker.context.problem.set((waited > SLOW_REQUEST).then(problem));
        if waited > outage.max(clock.period) {
            let out_of_reach = || format!("the broker has been out of reach for more than {outage:?}");
            return Err(io::Error::other(cause().unwrap_or_else(out_of_reach)));
        }
        if waited <= clock.period && shared.is_reachable() && !shared.is_failing_over() {
            clock.tick();
        }
    }
}
