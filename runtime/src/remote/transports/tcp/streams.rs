//! The transport in which every role listens at its own address, and has a direct connection to every other role.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::network::{Network, Tcp};
use super::redial::{RETRY_DELAY, dial_setback, keep_dialling, with_context};
use crate::remote::connection::hello::AnyHello;
use crate::remote::limits::MAX_HELLO;
use crate::remote::transport_api::context::{Participant, TransportContext};
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::{Setback, Transport};
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::framed::FramedPipe;
use crate::remote::transports::task::{PipeSender, TransportTask, current_runtime, fatal};

/// How many times to try listening at an address that is in use. The previous session may still be releasing it.
const LISTEN_ATTEMPTS: u32 = 40;

/// How long to wait for the hello of a process that is dialled only to learn which role it plays.
const HELLO_TIMEOUT: Duration = Duration::from_secs(2);

/// The time between two probes of a peer that should have dialled this role, and has not.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// How many calls to [`Network::admit`] may run at once.
const MAX_PENDING_ADMISSIONS: usize = 256;

/// The transport with a connection between each two roles. Of the two, the one whose name sorts later dials.
///
/// It needs a tokio runtime with I/O and timers, which must keep running while the session does.
pub struct Streams<N> {
    network: Arc<N>,
    task: TransportTask,
}

impl<N: Network> Streams<N> {
    /// The transport over any network.
    pub fn over(network: N) -> Self {
        Self { network: Arc::new(network), task: TransportTask::default() }
    }
}

impl Streams<Tcp> {
    /// The transport over plain TCP, which **authenticates nobody** and encrypts nothing. See [`Tcp::new`].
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
            return Poll::Ready(Err(fatal(advice)));
        }
        self.task.poll_pipe(cx, current_runtime, |pipes| {
            let (network, clock) = (self.network.clone(), SilenceClock::new(context.timeout));
            Arc::new(Connector { network, context: context.clone(), pipes, clock }).run()
        })
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.poll_close(cx)
    }
}

/// What the tasks that dial and accept for one role share.
struct Connector<N> {
    network: Arc<N>,
    context: TransportContext,
    pipes: PipeSender,
    clock: SilenceClock,
}

impl<N: Network> Connector<N> {
    async fn run(self: Arc<Self>) {
        let listener = match self.listen().await {
            Ok(listener) => listener,
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && self.is_own_role_taken().await => {
                return self.pipes.report(Setback::RoleTaken).await;
            }
            Err(error) => {
                let error = with_context("cannot listen as", self.context.role, &error);
                return self.pipes.report(Setback::Fatal(error)).await;
            }
        };
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clock.clone().run());
        for &peer in &self.context.peers {
            match peer < self.context.role {
                true => tasks.spawn(self.clone().dial(peer)),
                false => tasks.spawn(self.clone().probe(peer)),
            };
        }
        self.pipes.until_closed(self.accept(listener)).await;
    }

    async fn listen(&self) -> io::Result<N::Listener> {
        for _ in 1..LISTEN_ATTEMPTS {
            match self.network.listen(self.context.role).await {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                result => return result,
            }
            sleep(RETRY_DELAY).await;
        }
        self.network.listen(self.context.role).await
    }

    /// Dials the address of `role`, and returns the role that the hello from there names, with the pipe. `None` unless
    /// that hello is for this session. The pipe will deliver the hello again.
    async fn dial_and_read_hello(&self, role: &str) -> Option<(String, FramedPipe<N::Stream>)> {
        let exchange = async {
            let mut pipe =
                FramedPipe::new(self.network.dial(role).await.ok()?, Some(role.into()), self.clock.clone());
            let frame = poll_fn(|cx| pipe.poll_receive(MAX_HELLO, cx)).await.ok()?;
            pipe.unread_frame(&frame);
            match AnyHello::decode(&frame)? {
                AnyHello::Current(hello) if hello.session == self.context.session => {
                    Some((hello.role.into(), pipe))
                }
                _ => None,
            }
        };
        timeout(HELLO_TIMEOUT, exchange).await.ok()?
    }

    /// Whether the process that listens at this role's address plays the same role in the same session.
    async fn is_own_role_taken(&self) -> bool {
        self.dial_and_read_hello(self.context.role).await.is_some_and(|(name, _)| name == self.context.role)
    }

    async fn with_timeout<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        timeout(self.context.timeout, work).await?
    }

    async fn dial(self: Arc<Self>, peer: &'static str) {
        let open = || async {
            self.with_timeout(self.network.dial(peer)).await.map_err(|error| dial_setback(peer, &error))
        };
        keep_dialling(open, peer, &self.context, &self.clock, &self.pipes, RETRY_DELAY).await;
    }

    /// Checks on a peer that should dial this role. In a build that has renamed the peer, its name may sort the other
    /// way, so that each side waits for the other. The probe lets them exchange hellos and report the disagreement.
    async fn probe(self: Arc<Self>, peer: &'static str) {
        loop {
            sleep(PROBE_INTERVAL).await;
            if !self.context.needs_pipe_to(peer) {
                return;
            }
            match self.dial_and_read_hello(peer).await {
                Some((name, _)) if name == peer => return,
                Some((_, pipe)) => self.pipes.send(pipe).await,
                None => {}
            }
        }
    }

    async fn accept(self: &Arc<Self>, mut listener: N::Listener) {
        let (mut admissions, permits) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_PENDING_ADMISSIONS)));
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let (accepted, connector) = (self.network.accept(&mut listener).await, self.clone());
            if accepted.is_err() {
                sleep(RETRY_DELAY).await;
            }
            while admissions.try_join_next().is_some() {}
            admissions.spawn(async move {
                let Self { network, pipes, clock, .. } = &*connector;
                match connector.with_timeout(async { network.admit(accepted?).await }).await {
                    Ok((stream, peer)) => pipes.send(FramedPipe::new(stream, peer, clock.clone())).await,
                    Err(error) => pipes.report(Setback::Passing(error)).await,
                }
                drop(permit);
            });
        }
    }
}
