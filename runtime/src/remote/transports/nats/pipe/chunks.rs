//! A byte stream to one peer, as numbered chunks.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

use async_nats::HeaderMap;
use bytes::{Buf, BufMut, Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::{Notify, mpsc};

use crate::remote::lock::lock;
use crate::remote::transports::nats::jetstream::api::ApiRequest;
use crate::remote::transports::nats::jetstream::broker::Broker;

/// The first byte of a chunk. Its number follows, in 8 bytes.
const FORMAT: u8 = 1;
const HEADER: usize = 9;

/// A header with the place of the chunk before, which a subscription has no other way to learn.
const PREVIOUS_HEADER: &str = "Isosession-Previous";

/// Room for that header, which counts towards the broker's limits.
const HEADER_ALLOWANCE: usize = 64;

/// Under the broker's default limit of 1 MiB, and small enough that other sessions on the client get their turn.
const MAX_CHUNK: usize = 256 << 10;

pub(crate) struct Chunk {
    pub number: u64,
    pub data: Bytes,
}

impl Chunk {
    pub fn parse(mut payload: Bytes) -> Option<Self> {
        let (Ok(FORMAT), Ok(number)) = (payload.try_get_u8(), payload.try_get_u64()) else { return None };
        Some(Self { number, data: payload })
    }
}

pub(crate) fn previous_sequence(headers: &HeaderMap) -> Option<u64> {
    headers.get(PREVIOUS_HEADER)?.as_str().parse().ok()
}

#[derive(Default)]
struct Unsent {
    bytes: BytesMut,
    /// Whether a chunk is out that the broker has not acknowledged.
    is_publishing: bool,
    flusher: Option<Waker>,
}

#[derive(Default)]
pub(crate) struct Outbox {
    unsent: Mutex<Unsent>,
    written: Notify,
}

pub(crate) struct Inbox {
    /// `None` ends the stream.
    chunks: mpsc::Sender<Option<Bytes>>,
}

/// The role's end of the two.
pub(crate) struct ChunkStream {
    outbox: Arc<Outbox>,
    chunks: mpsc::Receiver<Option<Bytes>>,
    current: Bytes,
}

impl ChunkStream {
    pub fn new() -> (Self, Arc<Outbox>, Inbox) {
        let (outbox, (sender, chunks)) = (Arc::<Outbox>::default(), mpsc::channel(16));
        (Self { outbox: outbox.clone(), chunks, current: Bytes::new() }, outbox, Inbox { chunks: sender })
    }
}

impl Outbox {
    /// Whatever is written while one chunk is on its way makes up the next.
    pub async fn publish(self: Arc<Self>, broker: Arc<Broker>, subject: String) -> io::Result<()> {
        let limit = || {
            let of_stream = broker.shared.stream_info().max_message.unwrap_or(MAX_CHUNK);
            MAX_CHUNK.min(of_stream).min(broker.shared.client.max_payload()).saturating_sub(HEADER_ALLOWANCE)
        };
        let mut previous = 0;
        for number in 0.. {
            let mut chunk = BytesMut::new();
            while !self.next(number, limit(), &mut chunk) {
                self.written.notified().await;
            }
            let (chunk, mut headers) = (chunk.freeze(), HeaderMap::new());
            headers.insert(PREVIOUS_HEADER, previous.to_string());
            previous = broker
                .store(|| ApiRequest::publish(&subject, chunk.clone()).headers(headers.clone()))
                .await?;
        }
        Ok(())
    }

    fn next(&self, number: u64, limit: usize, chunk: &mut BytesMut) -> bool {
        let mut unsent = lock(&self.unsent);
        let length = unsent.bytes.len().min(limit.saturating_sub(HEADER).max(1));
        unsent.is_publishing = length > 0;
        if length == 0 {
            let flusher = unsent.flusher.take();
            drop(unsent);
            flusher.into_iter().for_each(Waker::wake);
            return false;
        }
        chunk.put_u8(FORMAT);
        chunk.put_u64(number);
        chunk.put(unsent.bytes.split_to(length));
        true
    }
}

/// A pipe that has been dropped needs no more.
impl Inbox {
    pub async fn push(&self, data: Bytes) {
        let _ = self.chunks.send(Some(data)).await;
    }

    pub async fn end(&self) {
        let _ = self.chunks.send(None).await;
    }
}

impl AsyncRead for ChunkStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.current.is_empty() {
            // The inbox goes only when the transport fails, which says why by itself.
            let Some(chunk) = ready!(self.chunks.poll_recv(cx)) else { return Poll::Pending };
            let Some(chunk) = chunk else { return Poll::Ready(Ok(())) };
            self.current = chunk;
        }
        let length = self.current.len().min(buffer.remaining());
        buffer.put_slice(&self.current.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ChunkStream {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        lock(&self.outbox.unsent).bytes.put_slice(bytes);
        self.outbox.written.notify_one();
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut unsent = lock(&self.outbox.unsent);
        if unsent.bytes.is_empty() && !unsent.is_publishing {
            return Poll::Ready(Ok(()));
        }
        unsent.flusher = Some(cx.waker().clone());
        Poll::Pending
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
