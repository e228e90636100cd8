//! The tokio tasks behind a transport.

use std::io;
use std::task::{Context, Poll};

use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::framed::unconstrained;
use crate::remote::transport_api::traits::{Pipe, Setback};

/// The tasks behind a transport, and the pipes that they bring. Dropping this stops them.
pub(crate) struct TransportTask {
    tasks: JoinSet<()>,
    results: mpsc::Receiver<PipeResult>,
}

pub(crate) type PipeResult = Result<Box<dyn Pipe>, Setback>;
pub(crate) type PipeSender = mpsc::Sender<PipeResult>;

pub(crate) fn current_runtime() -> io::Result<Handle> {
    Handle::try_current().map_err(io::Error::other)
}

impl TransportTask {
    pub fn start<F: Future<Output = ()> + Send + 'static>(
        runtime: io::Result<Handle>,
        work: impl FnOnce(PipeSender) -> F,
    ) -> Self {
        let (mut tasks, (pipes, results)) = (JoinSet::new(), mpsc::channel(16));
        match runtime {
            Ok(runtime) => drop(tasks.spawn_on(work(pipes), &runtime)),
            Err(error) => drop(pipes.try_send(Err(Setback::Fatal(error)))),
        }
        Self { tasks, results }
    }

    pub fn poll_pipe(&mut self, cx: &mut Context<'_>) -> Poll<PipeResult> {
        let stopped = || {
            Err(Setback::Fatal(io::Error::other("its tokio runtime has shut down, or has no timers or I/O")))
        };
        unconstrained(cx, |cx| self.results.poll_recv(cx)).map(|result| result.unwrap_or_else(stopped))
    }

    /// Closes the door, which is the sign for the work to wind up, and waits until it has.
    pub fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.results.close();
        self.tasks.poll_join_next(cx).map(drop)
    }
}

/// Runs `work` until it is done, or until the door is closed.
pub(crate) async fn while_open<T>(pipes: &PipeSender, work: impl Future<Output = T>) -> Option<T> {
    unless(pipes.closed(), work).await
}

/// Runs `work` until it is done, or until `stop` is.
pub(crate) async fn unless<T>(stop: impl Future, work: impl Future<Output = T>) -> Option<T> {
    let (mut stop, mut work) = (std::pin::pin!(stop), std::pin::pin!(work));
    let stopped = std::future::poll_fn(|cx| stop.as_mut().poll(cx).map(|_| None));
    either(stopped, std::future::poll_fn(|cx| work.as_mut().poll(cx).map(Some))).await
}

/// Whichever is ready first.
pub(crate) async fn either<T>(first: impl Future<Output = T>, second: impl Future<Output = T>) -> T {
    let (mut first, mut second) = (std::pin::pin!(first), std::pin::pin!(second));
    let either = |cx: &mut Context<'_>| match first.as_mut().poll(cx) {
        Poll::Pending => second.as_mut().poll(cx),
        ready => ready,
    };
    std::future::poll_fn(either).await
}
