//! A byte stream whose writes a task publishes as chunks, and whose reads come from the chunks that a task receives.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::{Notify, mpsc};

use super::chunk::{Chunk, chunk_headers};
use crate::remote::lock::lock;
use crate::remote::transports::nats::jetstream::api::{ApiRequest, Sequence};
use crate::remote::transports::nats::jetstream::broker::Broker;

#[derive(Default)]
struct Unsent {
    bytes: BytesMut,
    /// Whether a chunk has been taken from `bytes` and the broker has not acknowledged it yet.
    is_publishing: bool,
    /// The waker of a pending flush.
    flush_waker: Option<Waker>,
}

/// The bytes that have been written to a [`ChunkStream`], and that wait to be published.
#[derive(Default)]
pub(super) struct Outbox {
    unsent: Mutex<Unsent>,
    written: Notify,
}

/// The handle through which a reader gives a [`ChunkStream`] the data of received chunks. Once the stream has been
/// dropped, the data is discarded.
pub(crate) struct ChunkSink {
    /// `None` marks the end of the byte stream.
    chunks: mpsc::Sender<Option<Bytes>>,
}

/// The `AsyncRead` and `AsyncWrite` end of the chunks to and from one peer.
pub(crate) struct ChunkStream {
    outbox: Arc<Outbox>,
    chunks: mpsc::Receiver<Option<Bytes>>,
    /// The unread rest of the latest chunk.
    current: Bytes,
}

impl ChunkStream {
    pub(super) fn new() -> (Self, Arc<Outbox>, ChunkSink) {
        let (outbox, (sender, chunks)) = (Arc::<Outbox>::default(), mpsc::channel(16));
        (Self { outbox: outbox.clone(), chunks, current: Bytes::new() }, outbox, ChunkSink { chunks: sender })
    }
}

impl Outbox {
    /// Publishes the written bytes on `subject`, one chunk at a time. All that is written while one chunk awaits its
    /// acknowledgement goes into the next.
    pub async fn publish(self: Arc<Self>, broker: Arc<Broker>, subject: String) -> io::Result<()> {
        let max_data = || {
            let stream_limit = broker.shared.stream_info().max_message.unwrap_or(usize::MAX);
            Chunk::max_data(stream_limit.min(broker.shared.client.max_payload()))
        };
        let mut previous = Sequence(0);
        for number in 0.. {
            let payload = loop {
                match self.take_unsent(max_data()) {
                    Some(data) => break Chunk { number, data }.encode(),
                    None => self.written.notified().await,
                }
            };
            let headers = chunk_headers(previous);
            previous = broker
                .store(|| ApiRequest::publish(&subject, payload.clone()).headers(headers.clone()))
                .await?;
        }
        Ok(())
    }

    /// Takes up to `max_len` bytes for the next chunk. If there are none, everything has been acknowledged, so a
    /// pending flush is woken.
    fn take_unsent(&self, max_len: usize) -> Option<Bytes> {
        let mut unsent = lock(&self.unsent);
        let length = unsent.bytes.len().min(max_len);
        unsent.is_publishing = length > 0;
        if length > 0 {
            return Some(unsent.bytes.split_to(length).freeze());
        }
        let flush_waker = unsent.flush_waker.take();
        drop(unsent);
        flush_waker.into_iter().for_each(Waker::wake);
        None
    }
}

impl ChunkSink {
    pub async fn push(&self, data: Bytes) {
        let _ = self.chunks.send(Some(data)).await;
    }

    /// Ends the byte stream, so that its pipe closes.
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
            // The sender of `chunks` is dropped only when the transport fails. The transport reports that itself, and
            // an end of the stream here would wrongly blame the peer.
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
        unsent.flush_waker = Some(cx.waker().clone());
        Poll::Pending
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
