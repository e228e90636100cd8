//! Opening a connection, again and again until one is kept.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::remote::transport_api::traits::{Setback, TransportContext};
use crate::remote::transports::framed::{FramedPipe, SilenceClock};
use crate::remote::transports::task::PipeSender;

/// The pause before another try at dialling, listening or accepting.
pub(crate) const RETRY_DELAY: Duration = Duration::from_millis(25);

pub(crate) fn with_context(action: &str, role: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{action} `{role}`: {error}"))
}

pub(crate) fn dial_setback(peer: &str, error: &io::Error) -> Setback {
    let setback = if error.kind() == io::ErrorKind::InvalidInput { Setback::Fatal } else { Setback::Passing };
    setback(with_context("cannot reach", peer, error))
}

/// Opens another stream whenever the last is dropped, while the session could use one. The pause doubles each time, up
/// to `max_delay`.
pub(crate) async fn keep_dialling<S, F>(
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
        let (guard, dropped) = oneshot::channel::<()>();
        let pipe = |stream| {
            Box::new(FramedPipe::new(stream, Some(peer.into()), clock.clone()).with_guard(guard)) as _
        };
        let result = open().await.map(pipe);
        let _ = pipes.send(result).await;
        let _ = dropped.await;
        sleep(delay).await;
        delay = max_delay.min(2 * delay);
    }
}
