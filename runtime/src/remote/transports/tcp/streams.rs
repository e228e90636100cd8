//! The transport over TCP, or over any other byte streams.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::redial::{RETRY_DELAY, dial_setback, keep_dialling, with_context};
use crate::remote::lock::lock;
use crate::remote::mesh::frame::{Greeting, MAX_HELLO};
use crate::remote::transport_api::traits::{Participant, Pipe, Setback, Transport, TransportContext};
use crate::remote::transports::framed::{FramedPipe, SilenceClock};
use crate::remote::transports::task::{PipeSender, TransportTask, current_runtime, while_open};

/// The tries to listen on an address that the last session is still letting go of.
const LISTEN_ATTEMPTS: u32 = 40;

/// How long whatever holds that address has to say who it is.
const HELLO_TIMEOUT: Duration = Duration::from_secs(2);

/// The pause between two looks at a peer that ought to dial.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// The connections that may be in [`Network::admit`] at once.
const MAX_PENDING_ADMISSIONS: usize = 256;

/// A way to open byte streams between roles: TCP, Unix sockets, or either under TLS.
pub trait Network: Send + Sync + 'static {
    /// What accepts connections.
    type Listener: Send;
    /// A connection that has only been accepted.
    type Incoming: Send + 'static;
    /// A connection that is ready for use.
    type Stream: AsyncRead + AsyncWrite + Send + 'static;

    /// Listens at the address of `role`. After `AddrInUse` that address is dialled, to see if another process has
    /// the role.
    fn listen(&self, role: &str) -> impl Future<Output = io::Result<Self::Listener>> + Send;

    /// Waits for the next connection, and does nothing that its caller could delay.
    fn accept(
        &self,
        listener: &mut Self::Listener,
    ) -> impl Future<Output = io::Result<Self::Incoming>> + Send;

    /// Makes a connection ready, as by a TLS handshake, and gives the role that it has proved to be, if any.
    /// Many run at once, each for no longer than the session's timeout.
    fn admit(
        &self,
        incoming: Self::Incoming,
    ) -> impl Future<Output = io::Result<(Self::Stream, Option<String>)>> + Send;

    /// Connects to `role`. It is tried again until the deadline, unless the error is `InvalidInput`.
    fn dial(&self, role: &str) -> impl Future<Output = io::Result<Self::Stream>> + Send;
}

/// The transport with a connection between each two roles. Of the two, the one whose name sorts later dials.
///
/// It needs a tokio runtime with I/O and timers, which must keep running while the session does.
pub struct Streams<N> {
    network: Arc<N>,
    task: Option<TransportTask>,
}

impl<N: Network> Streams<N> {
    /// The transport over any network.
    pub fn over(network: N) -> Self {
        Self { network: Arc::new(network), task: None }
    }
}

impl Streams<Tcp> {
    /// The transport over bare TCP, which **authenticates nobody** and encrypts nothing. See [`Tcp::new`].
    pub fn tcp(addresses: impl IntoIterator<Item = (impl Into<String>, impl ToString)>) -> Self {
        Self::over(Tcp::new(addresses))
    }
}

impl<N> std::fmt::Debug for Streams<N> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Streams").finish_non_exhaustive()
    }
}

impl<N: Network> Transport for Streams<N> {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if context.participant != Participant::MeshRole {
            let advice =
                "a session with a family has a server: give `Server` to `serve`, and `Dial` to each client";
            return Poll::Ready(Err(Setback::Fatal(io::Error::other(advice))));
        }
        let start = || {
            TransportTask::start(current_runtime(), |pipes| run(self.network.clone(), context.clone(), pipes))
        };
        self.task.get_or_insert_with(start).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.as_mut().map_or(Poll::Ready(()), |task| task.poll_close(cx))
    }
}

async fn run<N: Network>(network: Arc<N>, context: TransportContext, pipes: PipeSender) {
    let listener = match listen(&*network, context.role).await {
        Ok(listener) => listener,
        Err(error)
            if error.kind() == io::ErrorKind::AddrInUse && is_role_taken(&*network, &context).await =>
        {
            return drop(pipes.send(Err(Setback::RoleTaken)).await);
        }
        Err(error) => {
            return drop(
                pipes.send(Err(Setback::Fatal(with_context("cannot listen as", context.role, &error)))).await,
            );
        }
    };
    let (mut tasks, clock) = (JoinSet::new(), SilenceClock::new(context.timeout));
    let connector =
        Connector { network, pipes: pipes.clone(), clock: clock.clone(), timeout: context.timeout };
    tasks.spawn(clock.run());
    for &peer in &context.peers {
        match peer < context.role {
            true => tasks.spawn(connector.clone().dial(peer, context.clone())),
            false => tasks.spawn(connector.clone().probe(peer, context.clone())),
        };
    }
    while_open(&pipes, connector.accept(listener)).await;
}

async fn listen<N: Network>(network: &N, role: &str) -> io::Result<N::Listener> {
    for _ in 1..LISTEN_ATTEMPTS {
        match network.listen(role).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            listening => return listening,
        }
        sleep(RETRY_DELAY).await;
    }
    network.listen(role).await
}

/// Dials the address of `role`, and gives the name by which what listens there greets, if that is in this session.
async fn dial_and_read_hello<N: Network>(
    network: &N,
    role: &str,
    context: &TransportContext,
    clock: SilenceClock,
) -> Option<(String, FramedPipe<N::Stream>)> {
    let greeting = async {
        let mut pipe = FramedPipe::new(network.dial(role).await.ok()?, Some(role.into()), clock);
        let frame = std::future::poll_fn(|cx| pipe.poll_receive(MAX_HELLO, cx)).await.ok()?;
        pipe.unread_frame(&frame);
        match Greeting::decode(&frame)? {
            Greeting::Hello(hello) if hello.session == context.session => Some((hello.role.into(), pipe)),
            _ => None,
        }
    };
    timeout(HELLO_TIMEOUT, greeting).await.ok()?
}

async fn is_role_taken<N: Network>(network: &N, context: &TransportContext) -> bool {
    dial_and_read_hello(network, context.role, context, SilenceClock::new(context.timeout))
        .await
        .is_some_and(|(name, _)| name == context.role)
}

struct Connector<N> {
    network: Arc<N>,
    pipes: PipeSender,
    clock: SilenceClock,
    timeout: Duration,
}

impl<N> Clone for Connector<N> {
    fn clone(&self) -> Self {
        Self {
            network: self.network.clone(),
            pipes: self.pipes.clone(),
            clock: self.clock.clone(),
            timeout: self.timeout,
        }
    }
}

impl<N: Network> Connector<N> {
    async fn with_timeout<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        timeout(self.timeout, work).await?
    }

    async fn dial(self, peer: &'static str, context: TransportContext) {
        let open = || async {
            self.with_timeout(self.network.dial(peer)).await.map_err(|error| dial_setback(peer, &error))
        };
        keep_dialling(open, peer, &context, &self.clock, &self.pipes, RETRY_DELAY).await;
    }

    /// A peer that has been renamed may be waiting for this role to dial. The two then exchange hellos, and disagree.
    async fn probe(self, peer: &'static str, context: TransportContext) {
        loop {
            sleep(PROBE_INTERVAL).await;
            if !context.needs_pipe_to(peer) {
                return;
            }
            match dial_and_read_hello(&*self.network, peer, &context, self.clock.clone()).await {
                Some((name, _)) if name == peer => return,
                Some((_, pipe)) => drop(self.pipes.send(Ok(Box::new(pipe))).await),
                None => {}
            }
        }
    }

    async fn accept(self, mut listener: N::Listener) {
        let (mut admissions, permits) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_PENDING_ADMISSIONS)));
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let (accepted, connector) = (self.network.accept(&mut listener).await, self.clone());
            if accepted.is_err() {
                sleep(RETRY_DELAY).await;
            }
            while admissions.try_join_next().is_some() {}
            admissions.spawn(async move {
                let admitted =
                    connector.with_timeout(async { connector.network.admit(accepted?).await }).await;
                let pipe = admitted.map(|(stream, peer)| {
                    Box::new(FramedPipe::new(stream, peer, connector.clock.clone())) as _
                });
                let _ = connector.pipes.send(pipe.map_err(Setback::Passing)).await;
                drop(permit);
            });
        }
    }
}

/// Bare TCP, which **authenticates nobody** and encrypts nothing.
#[derive(Debug)]
pub struct Tcp {
    addresses: HashMap<String, String>,
    bound: Mutex<Option<std::net::TcpListener>>,
}

impl Tcp {
    /// Takes each role's name and `host:port`. A role listens at its own address.
    pub fn new(addresses: impl IntoIterator<Item = (impl Into<String>, impl ToString)>) -> Self {
        let addresses =
            addresses.into_iter().map(|(role, address)| (role.into(), address.to_string())).collect();
        Self { addresses, bound: Mutex::new(None) }
    }

    /// Listens on a socket that is already bound, in place of the role's own address.
    #[must_use]
    pub fn listener(self, listener: std::net::TcpListener) -> Self {
        Self { bound: Mutex::new(Some(listener)), ..self }
    }

    fn address(&self, role: &str) -> io::Result<&str> {
        let missing = || io::Error::new(io::ErrorKind::InvalidInput, "no address was given for it");
        self.addresses.get(role).map(String::as_str).ok_or_else(missing)
    }
}

impl Network for Tcp {
    type Listener = TcpListener;
    type Incoming = TcpStream;
    type Stream = TcpStream;

    async fn listen(&self, role: &str) -> io::Result<TcpListener> {
        let bound = lock(&self.bound).take();
        match bound {
            Some(listener) => listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener)),
            None => TcpListener::bind(self.address(role)?).await,
        }
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<TcpStream> {
        Ok(listener.accept().await?.0)
    }

    async fn admit(&self, stream: TcpStream) -> io::Result<(TcpStream, Option<String>)> {
        stream.set_nodelay(true).map(|()| (stream, None))
    }

    async fn dial(&self, role: &str) -> io::Result<TcpStream> {
        let stream = TcpStream::connect(self.address(role)?).await?;
        stream.set_nodelay(true).map(|()| stream)
    }
}
