//! A build whose roles have other names uses other subjects. Its hello is looked for, so that the two can disagree.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::time::sleep;

use super::broker::{Broker, START};
use super::chunks::Chunk;
use super::line::PATIENCE;
use super::reader::hear;
use crate::remote::workers::Door;
use crate::remote::{Pipe, PipeError};

/// Most sessions have formed by then, and are spared the search.
const DELAY: Duration = Duration::from_millis(250);

/// A pipe that gives one hello, and leads nowhere.
struct Overheard(Option<Bytes>);

impl Pipe for Overheard {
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

/// Goes on until each peer has been heard, or has left. `heard` is in the order of the peers.
pub(super) async fn look_out(
    broker: Arc<Broker>,
    heard: Vec<Arc<AtomicUsize>>,
    door: Door,
) -> io::Result<()> {
    let (seat, line, subjects) = (&broker.seat, &broker.line, &broker.subjects);
    let is_awaited =
        |(peer, heard): (&&str, &Arc<AtomicUsize>)| heard.load(Relaxed) == 0 && !seat.leavers.has_left(peer);
    let is_waiting = || seat.peers.iter().zip(&heard).any(is_awaited);
    sleep(DELAY).await;
    // The search is dear for the broker, and where it is busy, a peer is likely just late.
    while is_waiting() && line.is_busy() {
        sleep(4 * DELAY).await;
    }
    if !is_waiting() {
        return Ok(());
    }
    let roles = [&seat.peers[..], &[seat.role]].concat();
    let report = async |payload| {
        if let Some(hello) = hello(payload) {
            let _ = door.send(Ok(Box::new(Overheard(Some(hello))))).await;
        }
    };
    let mut subscription = line.client.subscribe(subjects.all()).await.ok();
    let info = line.ask(line.place.subjects(&subjects.all()), PATIENCE).await.unwrap_or_default();
    let mut stored = info["state"]["subjects"].as_object().into_iter().flat_map(|subjects| subjects.keys());
    if let Some(subject) = stored.find(|subject| subjects.is_foreign(subject, &roles))
        && let Some(first) = broker.read(subject, START).await?
    {
        report(first.payload).await;
    }
    while is_waiting() {
        let message = hear(&mut subscription).await;
        if subjects.is_foreign(&message.subject, &roles) {
            report(message.payload).await;
        }
    }
    Ok(())
}
