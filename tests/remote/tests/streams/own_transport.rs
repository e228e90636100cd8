//! A transport written by a user, made of channels and without tokio.

use std::io;
use std::task::{Context, Poll};

use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures::executor::block_on;
use futures::{StreamExt, join};
use isosession::remote::{Bytes, Pipe, PipeError, Setback, Transport, TransportContext};
use isosession_remote_tests::config;
use isosession_remote_tests::protocols::single_roles::feed;
use isosession_tests::without_hanging;

struct Channels(UnboundedSender<Bytes>, UnboundedReceiver<Bytes>);

impl Pipe for Channels {
    fn send(&mut self, frame: &[u8]) {
        let _ = self.0.unbounded_send(Bytes::copy_from_slice(frame));
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&mut self, _: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        self.1.poll_next_unpin(cx).map(|frame| frame.ok_or(PipeError::Closed))
    }
}

struct OnePipe(Option<Channels>);

impl Transport for OnePipe {
    fn poll_pipe(
        &mut self,
        _: &TransportContext,
        _: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        self.0.take().map_or(Poll::Pending, |pipe| Poll::Ready(Ok(Box::new(pipe))))
    }
}

#[test]
fn a_custom_transport_carries_a_session_without_tokio() {
    let ((there, from_here), (back, from_there)) = (unbounded(), unbounded());
    let [here, there] =
        [Channels(there, from_there), Channels(back, from_here)].map(|pipe| OnePipe(Some(pipe)));
    let source = async { feed::source(feed::source::connect(here, config()).await?, 5000, 3).await };
    let sink = async { feed::sink(feed::sink::connect(there, config()).await?, drop).await };
    assert_eq!(without_hanging(|| block_on(async { join!(source, sink) })), (Ok(()), Ok(5000)));
}
