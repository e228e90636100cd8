//! Running the work of `serve` and `connect` in tokio tasks, whose failure becomes a session error.

use std::future::poll_fn;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::error::{Error, Result};
use crate::remote::transport_api::transport::Transport;

/// Spawns `task` on the current tokio runtime. Unlike `tokio::spawn`, this returns an error if there is no runtime.
pub(crate) fn spawn(task: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    Handle::try_current().map_err(|error| Error::Transport { detail: error.to_string() })?.spawn(task);
    Ok(())
}

/// Waits for the result that a spawned task sends. A task that ends without sending one is a transport error.
pub(crate) async fn task_result<T>(result: oneshot::Receiver<Result<T>>) -> Result<T> {
    let detail = "it panicked, or its tokio runtime has shut down or has no timers";
    result.await.unwrap_or_else(|_| Err(Error::Transport { detail: detail.into() }))
}

/// Lets the transport clean up, for no longer than `limit`.
pub(crate) async fn close_transport(transport: &mut impl Transport, limit: Duration) {
    let _ = tokio::time::timeout(limit, poll_fn(|cx| transport.poll_close(cx))).await;
}
