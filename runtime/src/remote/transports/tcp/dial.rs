//! The transport of a process that reaches all its peers through a `Server`.

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::timeout;

use super::call::{Answer, Call};
use super::network::{Network, Tcp};
use super::redial::{dial_setback, keep_dialling};
use crate::remote::transport_api::context::{Participant, TransportContext};
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::{Setback, Transport};
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::task::{PipeSender, TransportTask, current_runtime, fatal};

/// The delay between two dials grows up to this value, so that many waiting clients do not overwhelm a server that is
/// starting.
const MAX_RETRY_DELAY: Duration = Duration::from_secs(1);

/// The transport of a role or a member that reaches all its peers through a [`Server`](crate::remote::Server). It needs
/// no address of its own, and keeps dialling until the session's deadline.
///
/// It needs a tokio runtime with I/O and timers, which must keep running while the session does.
pub struct Dial<N> {
    network: Arc<N>,
    server: Arc<str>,
    task: TransportTask,
}

impl<N: Network<Stream: Unpin>> Dial<N> {
    /// Dials through any network. `server` is the name that is passed to the network's [`dial`](Network::dial).
    pub fn over(network: N, server: &str) -> Self {
        Self { network: Arc::new(network), server: server.into(), task: TransportTask::default() }
    }
}

impl Dial<Tcp> {
    /// Dials a `host:port` over plain TCP, which **authenticates nobody** and encrypts nothing.
    pub fn tcp(address: impl ToString) -> Self {
        let address = address.to_string();
        Self::over(Tcp::new([(&address, &address)]), &address)
    }
}

impl<N> std::fmt::Debug for Dial<N> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Dial").field("server", &self.server).finish_non_exhaustive()
    }
}

impl<N: Network<Stream: Unpin>> Transport for Dial<N> {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if context.participant == Participant::Server {
            let advice = "`serve` needs a `Server`, and `Dial` is for its clients";
            return Poll::Ready(Err(fatal(advice)));
        }
        let start = |pipes| call_all(self.network.clone(), self.server.clone(), context.clone(), pipes);
        self.task.poll_pipe(cx, current_runtime, start)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.task.poll_close(cx)
    }
}

/// Keeps calling the server for each peer, until the session has a pipe to every one.
async fn call_all<N: Network<Stream: Unpin>>(
    network: Arc<N>,
    server: Arc<str>,
    context: TransportContext,
    pipes: PipeSender,
) {
    let (mut tasks, clock) = (JoinSet::new(), SilenceClock::new(context.timeout));
    for &peer in &context.peers {
        let (network, server, context) = (network.clone(), server.clone(), context.clone());
        let (clock, pipes) = (clock.clone(), pipes.clone());
        tasks.spawn(async move {
            let open = || call(&*network, &server, &context, peer);
            keep_dialling(open, peer, &context, &clock, &pipes, MAX_RETRY_DELAY).await;
        });
    }
    pipes.until_closed(clock.run()).await;
}

async fn call<N: Network<Stream: Unpin>>(
    network: &N,
    server: &str,
    context: &TransportContext,
    peer: &str,
) -> Result<N::Stream, Setback> {
    let call = Call { session: context.session.clone(), from: context.role.into(), to: peer.into() };
    let exchange = async {
        let mut stream = timeout(context.timeout, network.dial(server)).await??;
        call.write(&mut stream).await?;
        Ok((Answer::read(&mut stream).await?, stream))
    };
    match exchange.await.map_err(|error| dial_setback(server, &error))? {
        (Answer::Connected, stream) => Ok(stream),
        (Answer::TryAgain(reason), _) => Err(Setback::Passing(io::Error::other(reason))),
        (Answer::Refused(reason), _) => Err(Setback::Refused(reason)),
    }
}
