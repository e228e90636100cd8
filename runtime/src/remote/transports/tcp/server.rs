//! One listener for any number of sessions, and the transport of its clients.
//!
//! A client opens a connection for each of its peers, and first says whom it wants. The server gives that connection
//! to its own role of that name, or joins it to the one from the other client.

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

/// The bytes that may be on their way between two of the server's own roles.
const LOCAL_PIPE_BUFFER: usize = 64 << 10;

/// A listener for any number of sessions, whose clients use [`Dial`].
///
/// It is itself the transport for a session whose id is known beforehand. [`accept`](Self::accept) gives one for each
/// id that a client chooses. It listens until it, its clones and its sessions are gone.
#[must_use]
pub struct Server {
    listener: Arc<ListenerHandle>,
    task: TransportTask,
}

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
    /// Listens over bare TCP, which **authenticates nobody** and encrypts nothing.
    pub fn tcp(listener: TcpListener) -> Self {
        Self::over(Tcp::new(None::<(&str, &str)>), listener)
    }

    /// Listens on any network. A connection that has proved to be a role may play only that one.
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

    /// How many connections it may have, in all its sessions, and how many sessions. A newcomer past that is refused. The
    /// default is 20,000.
    pub fn max_connections(self, count: usize) -> Self {
        lock(&self.listener.router.limits).connections = count;
        self
    }

    /// How many connections may have yet to say whom they want. Past that, the oldest is dropped. The default is 1,024.
    pub fn max_handshakes(self, count: usize) -> Self {
        lock(&self.listener.router.limits).handshakes = count.max(1);
        self
    }

    /// How long a connection has to say whom it wants, and then how long it is kept waiting for them before it must
    /// call again. The default is 10 seconds.
    pub fn handshake_timeout(self, timeout: Duration) -> Self {
        lock(&self.listener.router.limits).timeout = timeout.min(MAX_DURATION);
        self
    }

    /// Waits until a client calls for a session that this server does not have. It is safe to cancel.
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

/// A session that a client has called for, and the transport for the server's own roles in it. Clone it for each. If
/// it is dropped unused, the client is refused.
#[derive(Clone)]
#[must_use]
pub struct Incoming {
    server: Server,
    guard: Arc<SessionGuard>,
}

impl Incoming {
    /// The id that the client chose, for [`Config::new`](super::Config::new). It may be any text of up to 255 bytes.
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
