//! The transport of the process that listens on behalf of any number of sessions.

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::listener::listen;
use super::network::{Network, Tcp};
use super::router::{ListenerLimits, LocalRole, SessionGuard, SessionRouter};
use crate::remote::limits::MAX_DURATION;
use crate::remote::lock::lock;
use crate::remote::transport_api::context::{Participant, TransportContext};
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::{Setback, Transport};
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::framed::FramedPipe;
use crate::remote::transports::task::{PipeSender, TransportTask, fatal};

/// The buffer size of the in-memory pipe between two roles that both use this listener as their transport.
const LOCAL_PIPE_BUFFER: usize = 64 << 10;

/// A listener for any number of sessions, whose clients use [`Dial`](crate::remote::Dial).
///
/// For a session whose id is known beforehand, use the server itself as the transport. For sessions whose ids the
/// clients choose, [`accept`](Self::accept) gives a transport for each. The server listens until it, its clones and its
/// sessions have all been dropped.
#[must_use]
pub struct Server {
    listener: Arc<ListenerHandle>,
    task: TransportTask,
}

/// The listener's task and table, which all clones of a [`Server`] share. Dropping the last clone stops the task.
struct ListenerHandle {
    router: Arc<SessionRouter>,
    runtime: Option<Handle>,
    _task: JoinSet<()>,
}

impl ListenerHandle {
    fn runtime(&self) -> io::Result<Handle> {
        self.runtime.clone().ok_or_else(|| io::Error::other("a `Server` must be made in a tokio runtime"))
    }
}

impl Server {
    /// Listens over plain TCP, which **authenticates nobody** and encrypts nothing.
    pub fn tcp(listener: TcpListener) -> Self {
        Self::over(Tcp::new(None::<(&str, &str)>), listener)
    }

    /// Listens on any network. If [`Network::admit`] proves a connection to be some role, that connection may play only
    /// that role.
    pub fn over<N: Network<Stream: Unpin>>(network: N, listener: N::Listener) -> Self {
        let limits =
            ListenerLimits { connections: 20_000, handshakes: 1024, timeout: Duration::from_secs(10) };
        let (router, runtime, mut task) =
            (Arc::new(SessionRouter::new(limits)), Handle::try_current().ok(), JoinSet::new());
        if let Some(runtime) = &runtime {
            task.spawn_on(listen(network, listener, router.clone()), runtime);
        }
        Self {
            listener: Arc::new(ListenerHandle { router, runtime, _task: task }),
            task: TransportTask::default(),
        }
    }

    /// Sets how many connections the server may have in all its sessions. The same number limits its sessions. A new
    /// connection past either limit is refused. The default is 20,000.
    pub fn max_connections(self, count: usize) -> Self {
        lock(&self.listener.router.limits).connections = count;
        self
    }

    /// Sets how many new connections may not yet have named their session and peer. Past that number, the oldest of
    /// them is dropped. The default is 1,024.
    pub fn max_handshakes(self, count: usize) -> Self {
        lock(&self.listener.router.limits).handshakes = count.max(1);
        self
    }

    /// Sets how long a new connection has to name its session and peer. It also limits how long the connection then
    /// waits for that peer, before its client must dial again. The default is 10 seconds.
    pub fn handshake_timeout(self, timeout: Duration) -> Self {
        lock(&self.listener.router.limits).timeout = timeout.min(MAX_DURATION);
        self
    }

    /// Waits until a client asks for a session that this server does not have yet. It is cancel safe.
    ///
    /// # Errors
    ///
    /// If the server was made outside a tokio runtime.
    pub async fn accept(&self) -> io::Result<Incoming> {
        self.listener.runtime()?;
        loop {
            let new_session = self.listener.router.new_session.notified();
            if let Some(guard) = self.listener.router.accept() {
                return Ok(Incoming { server: self.clone(), guard: Arc::new(guard) });
            }
            new_session.await;
        }
    }
}

impl Clone for Server {
    fn clone(&self) -> Self {
        Self { listener: self.listener.clone(), task: TransportTask::default() }
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Server").field(&self.listener.router.limits()).finish()
    }
}

impl Transport for Server {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        let start = |pipes| {
            context.readiness.set_starting();
            run_local_role(self.listener.router.clone(), context.clone(), pipes)
        };
        self.task.poll_pipe(cx, || self.listener.runtime(), start)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.poll_close(cx)
    }
}

/// Registers a role with the router, and connects it to the other local roles of its session.
async fn run_local_role(router: Arc<SessionRouter>, context: TransportContext, pipes: PipeSender) {
    if context.participant == Participant::Client {
        let advice = "a client needs `Dial`, and a `Server` is for `serve`";
        return pipes.report(fatal(advice)).await;
    }
    let own = Arc::new(LocalRole { clock: SilenceClock::new(context.timeout), context, pipes });
    let Some((_guard, others)) = router.register(&own) else {
        return own.pipes.report(Setback::RoleTaken).await;
    };
    own.context.readiness.set_ready();
    for other in others {
        let ends = tokio::io::duplex(LOCAL_PIPE_BUFFER);
        for (local_role, end) in [(&own, ends.0), (&other, ends.1)] {
            local_role.pipes.send(FramedPipe::new(end, None, local_role.clock.clone())).await;
        }
    }
    own.pipes.until_closed(own.clock.clone().run()).await;
}

/// A session that a client has asked for, and the transport for the server's own roles in that session. Clone it for
/// each role. If it is dropped unused, the client is refused.
#[derive(Clone)]
#[must_use]
pub struct Incoming {
    server: Server,
    guard: Arc<SessionGuard>,
}

impl Incoming {
    /// The session id that the client chose, to pass to [`Config::new`](crate::remote::Config::new). It may be any text
    /// of up to 255 bytes.
    #[must_use]
    pub fn id(&self) -> &str {
        &self.guard.id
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
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if context.session != self.id() {
            let advice = "the client chose another id; use `Config::new(incoming.id())`";
            return Poll::Ready(Err(fatal(advice)));
        }
        self.server.poll_pipe(context, cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.server.poll_close(cx)
    }
}
