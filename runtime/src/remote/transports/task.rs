//! The tokio task behind a built-in transport, and the channel by which it hands over its pipes.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::task::{Context, Poll};

use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::Setback;

pub(super) type PipeResult = Result<Box<dyn Pipe>, Setback>;

/// A transport's task, which starts when the transport is first polled. Dropping this aborts the task.
#[derive(Default)]
pub(super) struct TransportTask(Option<Running>);

struct Running {
    task: JoinSet<()>,
    pipes: mpsc::Receiver<PipeResult>,
}

impl TransportTask {
    /// Returns the task's next pipe. The first call spawns the future that `start` builds, on the runtime that
    /// `runtime` gives.
    pub fn poll_pipe<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        cx: &mut Context<'_>,
        runtime: impl FnOnce() -> io::Result<Handle>,
        start: impl FnOnce(PipeSender) -> F,
    ) -> Poll<PipeResult> {
        let Running { pipes, .. } = self.0.get_or_insert_with(|| {
            let (mut task, (sender, pipes)) = (JoinSet::new(), mpsc::channel(16));
            match runtime() {
                Ok(runtime) => drop(task.spawn_on(start(PipeSender(sender)), &runtime)),
                Err(error) => drop(sender.try_send(Err(Setback::Fatal(error)))),
            }
            Running { task, pipes }
        });
        let stopped = || Err(fatal("its tokio runtime has shut down, or has no timers or I/O"));
        unconstrained(cx, |cx| pipes.poll_recv(cx)).map(|result| result.unwrap_or_else(stopped))
    }

    /// Closes the channel, which tells the task to clean up, and waits until the task has ended.
    pub fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(Running { task, pipes }) = &mut self.0 else { return Poll::Ready(()) };
        pipes.close();
        task.poll_join_next(cx).map(drop)
    }
}

/// The end of the channel through which a transport's task gives pipes and setbacks to its session.
#[derive(Clone)]
pub(super) struct PipeSender(mpsc::Sender<PipeResult>);

impl PipeSender {
    /// Gives the session a pipe. If the session has closed its transport, the pipe is dropped.
    pub async fn send(&self, pipe: impl Pipe) {
        let _ = self.0.send(Ok(Box::new(pipe))).await;
    }

    pub async fn report(&self, setback: Setback) {
        let _ = self.0.send(Err(setback)).await;
    }

    #[cfg(feature = "tcp")]
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Runs `work`, unless the session closes its transport first.
    pub async fn until_closed<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.0.closed() => None,
            output = work => Some(output),
        }
    }
}

#[cfg(feature = "tcp")]
pub(super) fn current_runtime() -> io::Result<Handle> {
    Handle::try_current().map_err(io::Error::other)
}

/// A setback that aborts the session with this message.
pub(super) fn fatal(message: impl Into<String>) -> Setback {
    Setback::Fatal(io::Error::other(message.into()))
}

/// Calls `poll` outside tokio's cooperative budget.
///
/// A role polls its transport from within its own task. If tokio refused a write there to be fair to other tasks, a
/// send that has already returned would stay unwritten until the role next yields.
pub(super) fn unconstrained<T>(
    cx: &mut Context<'_>,
    poll: impl FnMut(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    pin!(tokio::task::coop::unconstrained(poll_fn(poll))).poll(cx)
}
