//! Dialling a peer repeatedly, until the session keeps one of the connections.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::transport::Setback;
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::framed::FramedPipe;
use crate::remote::transports::task::PipeSender;

/// The delay before another attempt to dial, listen or accept.
pub(super) const RETRY_DELAY: Duration = Duration::from_millis(25);

/// Prefixes an error with what was being tried, as in "cannot reach `sink`: …".
pub(super) fn with_context(action: &str, role: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{action} `{role}`: {error}"))
}

/// The setback for a failed dial. It is temporary, unless the error says that the address itself is invalid.
pub(super) fn dial_setback(peer: &str, error: &io::Error) -> Setback {
    let setback = if error.kind() == io::ErrorKind::InvalidInput { Setback::Fatal } else { Setback::Passing };
    setback(with_context("cannot reach", peer, error))
}

/// Gives the session a pipe to `peer` from `open`. Whenever that fails or the session drops the pipe, tries again for
/// as long as the session needs one. The delay between attempts doubles, up to `max_delay`.
pub(super) async fn keep_dialling<S, F>(
    open: impl Fn() -> F,
    peer: &str,
    context: &TransportContext,
    clock: &SilenceClock,
    pipes: &PipeSender,
    max_delay: Duration,
) where
    S: AsyncRead + AsyncWrite + Send + 'static,
    F: Future<Output = Result<S, Setback>>,
{
    let mut delay = RETRY_DELAY;
    while context.needs_pipe_to(peer) {
        match open().await {
            Ok(stream) => {
                let (guard, pipe_dropped) = oneshot::channel::<()>();
                pipes.send(FramedPipe::new(stream, Some(peer.into()), clock.clone()).with_guard(guard)).await;
                let _ = pipe_dropped.await;
            }
            Err(setback) => pipes.report(setback).await,
        }
        sleep(delay).await;
        delay = max_delay.min(2 * delay);
    }
}
