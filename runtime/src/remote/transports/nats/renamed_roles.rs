//! Detects a peer from a build in which the roles have other names.
//!
//! Such a peer publishes on other subjects, so the two builds would wait for each other until the deadline. This module
//! looks for its hello among all the session's subjects, so that the handshake can report the disagreement.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::time::sleep;

use super::jetstream::api::{REQUEST_TIMEOUT, Sequence, Subscription};
use super::jetstream::broker::Broker;
use super::pipe::chunk::Chunk;
use crate::remote::transport_api::pipe::{Pipe, PipeError};
use crate::remote::transports::task::PipeSender;

/// How long to wait before searching. Most sessions have formed by then, and need no search.
const SEARCH_DELAY: Duration = Duration::from_millis(250);

/// A pipe that delivers one hello and then closes. It discards whatever is sent to it.
struct HelloPipe(Option<Bytes>);

impl Pipe for HelloPipe {
    fn send(&mut self, _: &[u8]) {}

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&mut self, limit: usize, _: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        Poll::Ready(self.0.take().filter(|hello| hello.len() <= limit).ok_or(PipeError::Closed))
    }
}

/// Extracts the hello from the first chunk of a byte stream. If the hello is longer than the chunk, the end of its
/// description is missing, which the handshake tolerates.
fn hello_in_first_chunk(payload: Bytes) -> Option<Bytes> {
    let mut data = Chunk::parse(payload).filter(|chunk| chunk.number == 0)?.data;
    let length = data.try_get_u32().ok()?;
    data.truncate(length as usize);
    Some(data)
}

/// Gives the session each hello that it finds on a subject of an unknown role, until every peer has sent something or
/// has left. `received` counts the bytes from each peer, in the order of the context's peers.
pub(super) async fn find_renamed_roles(
    broker: Arc<Broker>,
    received: Vec<Arc<AtomicUsize>>,
    pipes: PipeSender,
) -> io::Result<()> {
    let (context, shared, subjects) = (&broker.context, &broker.shared, &broker.subjects);
    let is_awaited = |(peer, bytes): (&&str, &Arc<AtomicUsize>)| {
        bytes.load(Relaxed) == 0 && !context.departures.has_left(peer)
    };
    let is_waiting = || context.peers.iter().zip(&received).any(is_awaited);
    sleep(SEARCH_DELAY).await;
    // Listing the session's subjects is expensive for the broker. While the broker is busy, a missing peer is probably
    // just late.
    while is_waiting() && shared.is_busy() {
        sleep(4 * SEARCH_DELAY).await;
    }
    if !is_waiting() {
        return Ok(());
    }
    let roles = [&context.peers[..], &[context.role]].concat();
    let report = async |payload| {
        if let Some(hello) = hello_in_first_chunk(payload) {
            pipes.send(HelloPipe(Some(hello))).await;
        }
    };
    let mut subscription = Subscription::new(&shared.client, subjects.all()).await;
    let info = shared
        .send(shared.location.list_subjects(&subjects.all()), REQUEST_TIMEOUT)
        .await
        .unwrap_or_default();
    let mut stored = info["state"]["subjects"].as_object().into_iter().flat_map(|subjects| subjects.keys());
    if let Some(subject) = stored.find(|subject| subjects.has_unknown_role(subject, &roles))
        && let Some(first) = broker.read(subject, Sequence::FIRST).await?
    {
        report(first.payload).await;
    }
    while is_waiting() {
        let message = subscription.next().await;
        if subjects.has_unknown_role(&message.subject, &roles) {
            report(message.payload).await;
        }
    }
    Ok(())
}
