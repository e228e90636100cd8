//! A build whose roles have other names uses other subjects. Its hello is looked for, so that the two can disagree.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::time::sleep;

use super::jetstream::broker::{Broker, FIRST_SEQUENCE};
use super::jetstream::shared_client::REQUEST_TIMEOUT;
use super::pipe::chunks::Chunk;
use super::pipe::reader::next_message;
use crate::remote::transport_api::traits::{Pipe, PipeError};
use crate::remote::transports::task::PipeSender;

/// Most sessions have formed by then, and are spared the search.
const SEARCH_DELAY: Duration = Duration::from_millis(250);

/// A pipe that gives one hello, and leads nowhere.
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

/// As much of a hello as the first chunk holds. Only its description may be cut short.
fn hello(payload: Bytes) -> Option<Bytes> {
    let mut data = Chunk::parse(payload).filter(|chunk| chunk.number == 0)?.data;
    let length = data.try_get_u32().ok()?;
    data.truncate(length as usize);
    Some(data)
}

/// Goes on until each peer has been heard, or has left. `received_bytes` is in the order of the peers.
pub(crate) async fn find_renamed_roles(
    broker: Arc<Broker>,
    received_bytes: Vec<Arc<AtomicUsize>>,
    pipes: PipeSender,
) -> io::Result<()> {
    let (context, shared, subjects) = (&broker.context, &broker.shared, &broker.subjects);
    let is_awaited = |(peer, received_bytes): (&&str, &Arc<AtomicUsize>)| {
        received_bytes.load(Relaxed) == 0 && !context.departures.has_left(peer)
    };
    let is_waiting = || context.peers.iter().zip(&received_bytes).any(is_awaited);
    sleep(SEARCH_DELAY).await;
    // The search is dear for the broker, and where it is busy, a peer is likely just late.
    while is_waiting() && shared.is_busy() {
        sleep(4 * SEARCH_DELAY).await;
    }
    if !is_waiting() {
        return Ok(());
    }
    let roles = [&context.peers[..], &[context.role]].concat();
    let report = async |payload| {
        if let Some(hello) = hello(payload) {
            let _ = pipes.send(Ok(Box::new(HelloPipe(Some(hello))))).await;
        }
    };
    let mut subscription = shared.client.subscribe(subjects.all()).await.ok();
    let info =
        shared.send(shared.location.subjects(&subjects.all()), REQUEST_TIMEOUT).await.unwrap_or_default();
    let mut stored = info["state"]["subjects"].as_object().into_iter().flat_map(|subjects| subjects.keys());
    if let Some(subject) = stored.find(|subject| subjects.is_foreign(subject, &roles))
        && let Some(first) = broker.read(subject, FIRST_SEQUENCE).await?
    {
        report(first.payload).await;
    }
    while is_waiting() {
        let message = next_message(&mut subscription).await;
        if subjects.is_foreign(&message.subject, &roles) {
            report(message.payload).await;
        }
    }
    Ok(())
}
