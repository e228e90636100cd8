//! A transport that replaces one of its role's frames, to imitate a faulty peer.

use std::io;
use std::task::{Context, Poll};

use isosession::remote::{Bytes, Pipe, PipeError, Setback, Transport, TransportContext};

/// The bytes to send instead of the genuine frame. With `None`, the pipe breaks at that frame.
pub type Forgery = Option<&'static [u8]>;

/// Wraps the transport `.0`, and replaces each outgoing frame that equals `.1` with the forgery `.2`.
pub struct ForgingTransport<T>(pub T, pub &'static [u8], pub Forgery);

impl<T: Transport> Transport for ForgingTransport<T> {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let wrap = |pipe| Box::new(ForgingPipe { pipe: Some(pipe), genuine: self.1, forgery: self.2 }) as _;
        self.0.poll_pipe(context, cx).map_ok(wrap)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.0.poll_close(cx)
    }
}

struct ForgingPipe {
    pipe: Option<Box<dyn Pipe>>,
    genuine: &'static [u8],
    forgery: Forgery,
}

impl Pipe for ForgingPipe {
    fn send(&mut self, frame: &[u8]) {
        match (&mut self.pipe, if frame == self.genuine { self.forgery } else { Some(frame) }) {
            (Some(pipe), Some(frame)) => pipe.send(frame),
            (pipe, _) => *pipe = None,
        }
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.pipe.as_mut().map_or(Poll::Ready(Ok(())), |pipe| pipe.poll_flush(cx))
    }

    fn poll_receive(&mut self, limit: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        self.pipe.as_mut().map_or(Poll::Ready(Err(PipeError::Closed)), |pipe| pipe.poll_receive(limit, cx))
    }
}
