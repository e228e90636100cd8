//! Opening a connection, again and again until one is kept.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::framed::{Clock, Framed};
use super::workers::Door;
use super::{Setback, TransportContext};

/// The pause before another try at dialling, listening or accepting.
pub(super) const PAUSE: Duration = Duration::from_millis(25);

pub(super) fn about(deed: &str, role: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{deed} `{role}`: {error}"))
}

pub(super) fn unreachable(peer: &str, error: &io::Error) -> Setback {
    let setback = if error.kind() == io::ErrorKind::InvalidInput { Setback::Fatal } else { Setback::Passing };
    setback(about("cannot reach", peer, error))
}

/// Opens another stream whenever the last is dropped, while the session could use one. The pause doubles each time, up
/// to `longest_pause`.
pub(super) async fn keep_dialling<S, F>(
    open: impl Fn() -> F,
    peer: &str,
    seat: &TransportContext,
    clock: &Clock,
    door: &Door,
    longest_pause: Duration,
) where
    S: AsyncRead + AsyncWrite + Send + 'static,
    F: Future<Output = Result<S, Setback>>,
{
    let mut pause = PAUSE;
    while seat.wants(peer) {
        let (guard, dropped) = oneshot::channel::<()>();
        let pipe =
            |stream| Box::new(Framed::new(stream, Some(peer.into()), clock.clone()).guarded(guard)) as _;
        let arrival = open().await.map(pipe);
        let _ = door.send(arrival).await;
        let _ = dropped.await;
        sleep(pause).await;
        pause = longest_pause.min(2 * pause);
    }
}
