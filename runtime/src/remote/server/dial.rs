//! A client's transport.

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::timeout;

use super::call::{Answer, Call};
use crate::remote::dialling::{keep_dialling, unreachable};
use crate::remote::framed::Clock;
use crate::remote::transport::Part;
use crate::remote::workers::{Door, Workers, current_runtime, while_open};
use crate::remote::{Network, Pipe, Setback, Tcp, Transport, TransportContext};

/// So that a crowd of clients does not keep a server that is starting from doing so.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// The transport of a role or a member that reaches all its peers through a [`Server`](super::Server). It needs no
/// address of its own, and tries until the deadline.
///
/// It needs a tokio runtime with I/O and timers, which must keep running while the session does.
pub struct Dial<N> {
    network: Arc<N>,
    server: Arc<str>,
    workers: Option<Workers>,
}

impl<N: Network<Stream: Unpin>> Dial<N> {
    /// Through any network. `server` is the name that its [`dial`](Network::dial) is given.
    pub fn over(network: N, server: &str) -> Self {
        Self { network: Arc::new(network), server: server.into(), workers: None }
    }
}

impl Dial<Tcp> {
    /// To a `host:port`, over bare TCP, which **authenticates nobody** and encrypts nothing.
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
        seat: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        if seat.part == Part::Host {
            let advice = "`serve` needs a `Server`, and `Dial` is for its clients";
            return Poll::Ready(Err(Setback::Fatal(io::Error::other(advice))));
        }
        let work = |door| call_all(self.network.clone(), self.server.clone(), seat.clone(), door);
        self.workers.get_or_insert_with(|| Workers::start(current_runtime(), work)).poll_pipe(cx)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.workers.as_mut().map_or(Poll::Ready(()), |workers| workers.poll_close(cx))
    }
}

async fn call_all<N: Network<Stream: Unpin>>(
    network: Arc<N>,
    server: Arc<str>,
    seat: TransportContext,
    door: Door,
) {
    let (mut tasks, clock) = (JoinSet::new(), Clock::new(seat.timeout));
    for &peer in &seat.peers {
        let (network, server, seat) = (network.clone(), server.clone(), seat.clone());
        let (clock, door) = (clock.clone(), door.clone());
        tasks.spawn(async move {
            let open = || call(&*network, &server, &seat, peer);
            keep_dialling(open, peer, &seat, &clock, &door, LONGEST_PAUSE).await;
        });
    }
    while_open(&door, clock.run()).await;
}

async fn call<N: Network<Stream: Unpin>>(
    network: &N,
    server: &str,
    seat: &TransportContext,
    peer: &str,
) -> Result<N::Stream, Setback> {
    let call = Call { session: seat.session.clone(), from: seat.role.into(), to: peer.into() };
    let exchange = async {
        let mut stream = timeout(seat.timeout, network.dial(server)).await??;
        call.write(&mut stream).await?;
        Ok((Answer::read(&mut stream).await?, stream))
    };
    match exchange.await.map_err(|error| unreachable(server, &error))? {
        (Answer::Through, stream) => Ok(stream),
        (Answer::Later(reason), _) => Err(Setback::Passing(io::Error::other(reason))),
        (Answer::Refused(reason), _) => Err(Setback::Refused(reason)),
    }
}
