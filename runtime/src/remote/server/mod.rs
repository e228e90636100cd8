//! One listener for any number of sessions, and the transport of its clients.
//!
//! A client opens a connection for each of its peers, and first says whom it wants. The server gives that connection
//! to its own role of that name, or joins it to the one from the other client.

mod board;
mod call;
mod dial;
mod listen;

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

pub use dial::Dial;

use super::config::LONGEST;
use super::framed::{Clock, Framed};
use super::transport::Part;
use super::workers::{Door, Workers, while_open};
use super::{Network, Pipe, Setback, Tcp, Transport, TransportContext, lock};
use board::{Board, Hold, Limits, Resident};

/// The bytes that may be on their way between two of the server's own roles.
const BETWEEN_RESIDENTS: usize = 64 << 10;

/// A listener for any number of sessions, whose clients use [`Dial`].
///
/// It is itself the transport for a session whose id is known beforehand. [`accept`](Self::accept) gives one for each
/// id that a client chooses. It listens until it, its clones and its sessions are gone.
#[must_use]
pub struct Server {
    listening: Arc<Listening>,
    workers: Option<Workers>,
}

struct Listening {
    board: Arc<Board>,
    runtime: Option<Handle>,
    _task: JoinSet<()>,
}

impl Listening {
    fn runtime(&self) -> io::Result<Handle> {
        self.runtime.clone().ok_or_else(|| io::Error::other("a `Server` must be made in a tokio runtime"))
    }
}

impl Server {
    /// Listens over bare TCP, which **authenticates nobody** and encrypts nothing.
    pub fn tcp(listener: TcpListener) -> Self {
        Self::over(Tcp::new(None::<(&str, &str)>), listener)
    }

    /// Listens on any network. A connection that has proved to be a role may play only that one.
    pub fn over<N: Network<Stream: Unpin>>(network: N, listener: N::Listener) -> Self {
        let limits = Limits { connections: 20_000, handshakes: 1024, timeout: Duration::from_secs(10) };
        let (board, runtime, mut task) =
            (Arc::new(Board::new(limits)), Handle::try_current().ok(), JoinSet::new());
        if let Some(runtime) = &runtime {
            task.spawn_on(listen::listen(network, listener, board.clone()), runtime);
        }
        Self { listening: Arc::new(Listening { board, runtime, _task: task }), workers: None }
    }

    /// How many connections it may have, in all its sessions, and how many sessions. A newcomer past that is refused. The
    /// default is 20,000.
    pub fn max_connections(self, count: usize) -> Self {
        lock(&self.listening.board.limits).connections = count;
        self
    }

    /// How many connections may have yet to say whom they want. Past that, the oldest is dropped. The default is 1,024.
    pub fn max_handshakes(self, count: usize) -> Self {
        lock(&self.listening.board.limits).handshakes = count.max(1);
        self
    }

    /// How long a connection has to say whom it wants, and then how long it is kept waiting for them before it must
    /// call again. The default is 10 seconds.
    pub fn handshake_timeout(self, timeout: Duration) -> Self {
        lock(&self.listening.board.limits).timeout = timeout.min(LONGEST);
        self
    }

    /// Waits until a client calls for a session that this server does not have. It is safe to cancel.
    ///
    /// # Errors
    ///
    /// If the server was made outside a tokio runtime.
    pub async fn accept(&self) -> io::Result<Incoming> {
        self.listening.runtime()?;
        loop {
            let news = self.listening.board.news.notified();
            if let Some(hold) = self.listening.board.accept() {
                return Ok(Incoming { server: self.clone(), hold: Arc::new(hold) });
            }
            news.await;
        }
    }
}

impl Clone for Server {
    fn clone(&self) -> Self {
        Self { listening: self.listening.clone(), workers: None }
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Server").field(&self.listening.board.limits()).finish()
    }
}

impl Transport for Server {
    fn poll_pipe(
        &mut self,
        seat: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let work = |door| {
            seat.opening.defer();
            attend(self.listening.board.clone(), seat.clone(), door)
        };
        self.workers.get_or_insert_with(|| Workers::start(self.listening.runtime(), work)).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.workers.as_mut().map_or(Poll::Ready(()), |workers| workers.poll_close(cx))
    }
}

async fn attend(board: Arc<Board>, seat: TransportContext, door: Door) {
    if seat.part == Part::Guest {
        let advice = "a client needs `Dial`, and a `Server` is for `serve`";
        return drop(door.send(Err(Setback::Fatal(io::Error::other(advice)))).await);
    }
    let own = Arc::new(Resident { clock: Clock::new(seat.timeout), seat, door });
    let Some((_hold, others)) = board.attend(&own) else {
        return drop(own.door.send(Err(Setback::RoleTaken)).await);
    };
    own.seat.opening.open();
    for other in others {
        let ends = tokio::io::duplex(BETWEEN_RESIDENTS);
        for (resident, end) in [(&own, ends.0), (&other, ends.1)] {
            let _ = resident.door.send(Ok(Box::new(Framed::new(end, None, resident.clock.clone())))).await;
        }
    }
    while_open(&own.door, own.clock.clone().run()).await;
}

/// A session that a client has called for, and the transport for the server's own roles in it. Clone it for each. If
/// it is dropped unused, the client is refused.
#[derive(Clone)]
#[must_use]
pub struct Incoming {
    server: Server,
    hold: Arc<Hold>,
}

impl Incoming {
    /// The id that the client chose, for [`Config::new`](super::Config::new). It may be any text of up to 255 bytes.
    #[must_use]
    pub fn id(&self) -> &str {
        &self.hold.id
    }
}

impl std::fmt::Debug for Incoming {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Incoming").field(&self.id()).finish()
    }
}

impl Transport for Incoming {
    fn poll_pipe(
        &mut self,
        seat: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if seat.session != self.id() {
            let advice = "the client chose another id; use `Config::new(incoming.id())`";
            return Poll::Ready(Err(Setback::Fatal(io::Error::other(advice))));
        }
        self.server.poll_pipe(seat, cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.server.poll_close(cx)
    }
}
