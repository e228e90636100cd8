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

use super::dialling::{PAUSE, about, keep_dialling, unreachable};
use super::frame::{Greeting, MAX_HELLO};
use super::framed::{Clock, Framed};
use super::transport::Part;
use super::workers::{Door, Workers, current_runtime, while_open};
use super::{Pipe, Setback, Transport, TransportContext, lock};

/// The tries to listen on an address that the last session is still letting go of.
const LISTEN_TRIES: u32 = 40;

/// How long whatever holds that address has to say who it is.
const GREETING: Duration = Duration::from_secs(2);

/// The pause between two looks at a peer that ought to dial.
const PROBE: Duration = Duration::from_secs(1);

/// The connections that may be in [`Network::admit`] at once.
const ADMISSIONS: usize = 256;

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
    workers: Option<Workers>,
}

impl<N: Network> Streams<N> {
    /// The transport over any network.
    pub fn over(network: N) -> Self {
        Self { network: Arc::new(network), workers: None }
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
        seat: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if seat.part != Part::Role {
            let advice =
                "a session with a family has a server: give `Server` to `serve`, and `Dial` to each client";
            return Poll::Ready(Err(Setback::Fatal(io::Error::other(advice))));
        }
        let start =
            || Workers::start(current_runtime(), |door| serve(self.network.clone(), seat.clone(), door));
        self.workers.get_or_insert_with(start).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.workers.as_mut().map_or(Poll::Ready(()), |workers| workers.poll_close(cx))
    }
}

async fn serve<N: Network>(network: Arc<N>, seat: TransportContext, door: Door) {
    let listener = match listen(&*network, seat.role).await {
        Ok(listener) => listener,
        Err(error) if error.kind() == io::ErrorKind::AddrInUse && is_played(&*network, &seat).await => {
            return drop(door.send(Err(Setback::RoleTaken)).await);
        }
        Err(error) => {
            return drop(door.send(Err(Setback::Fatal(about("cannot listen as", seat.role, &error)))).await);
        }
    };
    let (mut tasks, clock) = (JoinSet::new(), Clock::new(seat.timeout));
    let caller = Caller { network, door: door.clone(), clock: clock.clone(), timeout: seat.timeout };
    tasks.spawn(clock.run());
    for &peer in &seat.peers {
        match peer < seat.role {
            true => tasks.spawn(caller.clone().dial(peer, seat.clone())),
            false => tasks.spawn(caller.clone().probe(peer, seat.clone())),
        };
    }
    while_open(&door, caller.accept(listener)).await;
}

async fn listen<N: Network>(network: &N, role: &str) -> io::Result<N::Listener> {
    for _ in 1..LISTEN_TRIES {
        match network.listen(role).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            listening => return listening,
        }
        sleep(PAUSE).await;
    }
    network.listen(role).await
}

/// Dials the address of `role`, and gives the name by which what listens there greets, if that is in this session.
async fn hail<N: Network>(
    network: &N,
    role: &str,
    seat: &TransportContext,
    clock: Clock,
) -> Option<(String, Framed<N::Stream>)> {
    let greeting = async {
        let mut pipe = Framed::new(network.dial(role).await.ok()?, Some(role.into()), clock);
        let frame = std::future::poll_fn(|cx| pipe.poll_receive(MAX_HELLO, cx)).await.ok()?;
        pipe.put_back(&frame);
        match Greeting::decode(&frame)? {
            Greeting::Hello(hello) if hello.session == seat.session => Some((hello.role.into(), pipe)),
            _ => None,
        }
    };
    timeout(GREETING, greeting).await.ok()?
}

async fn is_played<N: Network>(network: &N, seat: &TransportContext) -> bool {
    hail(network, seat.role, seat, Clock::new(seat.timeout)).await.is_some_and(|(name, _)| name == seat.role)
}

struct Caller<N> {
    network: Arc<N>,
    door: Door,
    clock: Clock,
    timeout: Duration,
}

impl<N> Clone for Caller<N> {
    fn clone(&self) -> Self {
        Self {
            network: self.network.clone(),
            door: self.door.clone(),
            clock: self.clock.clone(),
            timeout: self.timeout,
        }
    }
}

impl<N: Network> Caller<N> {
    async fn in_time<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        timeout(self.timeout, work).await?
    }

    async fn dial(self, peer: &'static str, seat: TransportContext) {
        let open = || async {
            self.in_time(self.network.dial(peer)).await.map_err(|error| unreachable(peer, &error))
        };
        keep_dialling(open, peer, &seat, &self.clock, &self.door, PAUSE).await;
    }

    /// A peer that has been renamed may be waiting for this role to dial. The two then exchange hellos, and disagree.
    async fn probe(self, peer: &'static str, seat: TransportContext) {
        loop {
            sleep(PROBE).await;
            if !seat.wants(peer) {
                return;
            }
            match hail(&*self.network, peer, &seat, self.clock.clone()).await {
                Some((name, _)) if name == peer => return,
                Some((_, pipe)) => drop(self.door.send(Ok(Box::new(pipe))).await),
                None => {}
            }
        }
    }

    async fn accept(self, mut listener: N::Listener) {
        let (mut admissions, places) = (JoinSet::new(), Arc::new(Semaphore::new(ADMISSIONS)));
        while let Ok(place) = places.clone().acquire_owned().await {
            let (accepted, caller) = (self.network.accept(&mut listener).await, self.clone());
            if accepted.is_err() {
                sleep(PAUSE).await;
            }
            while admissions.try_join_next().is_some() {}
            admissions.spawn(async move {
                let admitted = caller.in_time(async { caller.network.admit(accepted?).await }).await;
                let pipe = admitted
                    .map(|(stream, peer)| Box::new(Framed::new(stream, peer, caller.clock.clone())) as _);
                let _ = caller.door.send(pipe.map_err(Setback::Passing)).await;
                drop(place);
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
