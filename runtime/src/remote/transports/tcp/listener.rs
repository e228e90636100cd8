//! Accepts connections, reads the call on each, and connects it to the peer that the call names.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf, split};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::call::{Answer, Call};
use super::network::Network;
use super::redial::RETRY_DELAY;
use super::router::{ByteStream, ConnectionPermit, Counterpart, Route, SessionRouter};
use crate::remote::connection::text::sanitize;
use crate::remote::transports::framed::FramedPipe;

/// How long a handshake may run before it can be dropped to make room for a new one. Until then, new connections wait
/// in the kernel's backlog.
const HANDSHAKE_GRACE: Duration = Duration::from_millis(250);

/// A relay closes after this long without traffic. Two live clients exchange heartbeats, so one of them must have
/// vanished.
const RELAY_IDLE_TIMEOUT: Duration = Duration::from_secs(600);

/// Accepts connections for ever, and keeps the number of unfinished handshakes within its limit.
pub(super) async fn listen<N: Network<Stream: Unpin>>(
    network: N,
    mut listener: N::Listener,
    router: Arc<SessionRouter>,
) {
    let (network, mut handshakes) = (Arc::new(network), JoinSet::new());
    let mut by_age: VecDeque<(Instant, AbortHandle)> = VecDeque::new();
    loop {
        let Ok(incoming) = network.accept(&mut listener).await else {
            sleep(RETRY_DELAY).await;
            continue;
        };
        let limits = router.limits();
        while handshakes.try_join_next().is_some() {}
        if by_age.len() > limits.handshakes.saturating_mul(2) || handshakes.is_empty() {
            by_age.retain(|(_, task)| !task.is_finished());
        }
        while handshakes.len() >= limits.handshakes {
            while by_age.front().is_some_and(|(_, task)| task.is_finished()) {
                by_age.pop_front();
            }
            let due = by_age.front().map_or_else(Instant::now, |&(since, _)| since + HANDSHAKE_GRACE);
            if timeout_at(due, handshakes.join_next()).await.is_err() {
                by_age.pop_front().into_iter().for_each(|(_, oldest)| oldest.abort());
                handshakes.join_next().await;
            }
        }
        let handshake = timeout(limits.timeout, read_call(network.clone(), incoming, router.clone()));
        by_age.push_back((Instant::now(), handshakes.spawn(handshake)));
    }
}

/// Admits a connection and reads its call. Unless the call is refused, a new task then routes it.
async fn read_call<N: Network<Stream: Unpin>>(
    network: Arc<N>,
    incoming: N::Incoming,
    router: Arc<SessionRouter>,
) -> io::Result<()> {
    let (mut stream, authenticated_as) = network.admit(incoming).await?;
    let call = Call::read(&mut stream).await?;
    let permit = match &authenticated_as {
        Some(role) if *role != call.from => {
            Err(Answer::Refused(format!("it has proved to be `{role}`, and not `{}`", sanitize(&call.from))))
        }
        _ => router.try_permit(),
    };
    match permit {
        Ok(permit) => {
            drop(tokio::spawn(
                async move { route_call(stream, authenticated_as, &call, permit, &router).await },
            ))
        }
        Err(refusal) => refusal.write(&mut stream).await?,
    }
    Ok(())
}

/// Waits for the peer that `call` names, answers the call, and hands the stream to a local role or to a relay.
async fn route_call(
    mut stream: impl ByteStream + 'static,
    authenticated_as: Option<String>,
    call: &Call,
    permit: ConnectionPermit,
    router: &SessionRouter,
) -> io::Result<()> {
    let time_limit = router.limits().timeout;
    let found = match router.route(call) {
        Err(answer) => Err(answer),
        Ok(Route::LocalRole(local_role)) => Ok(Counterpart::LocalRole(local_role)),
        Ok(Route::Caller(other)) => {
            let _ = other.send(Counterpart::Caller(Box::new(stream), permit));
            return Ok(());
        }
        Ok(Route::Wait(found)) => {
            let found = timeout(time_limit, found).await;
            router.prune(&call.session);
            match found {
                Ok(found) => found.map_err(|_| Answer::Refused("it does not take this session".into())),
                Err(_) => {
                    Err(Answer::TryAgain(format!("`{}` has not come to the server", sanitize(&call.to))))
                }
            }
        }
    };
    timeout(time_limit, found.as_ref().err().unwrap_or(&Answer::Connected).write(&mut stream)).await??;
    match found {
        Ok(Counterpart::LocalRole(local_role)) => {
            let pipe = FramedPipe::new(stream, authenticated_as, local_role.clock.clone()).with_guard(permit);
            local_role.pipes.send(pipe).await;
        }
        Ok(Counterpart::Caller(mut other, other_permit)) => {
            timeout(time_limit, Answer::Connected.write(&mut other)).await??;
            let ((from_one, to_one), (from_other, to_other)) = (split(Box::new(stream) as _), split(other));
            tokio::spawn(relay(from_other, to_one, other_permit));
            relay(from_one, to_other, permit).await;
        }
        Err(_) => {}
    }
    Ok(())
}

/// Copies bytes from one client to another, until the stream ends, fails or stays idle for [`RELAY_IDLE_TIMEOUT`].
async fn relay(
    mut from: ReadHalf<Box<dyn ByteStream>>,
    mut to: WriteHalf<Box<dyn ByteStream>>,
    _permit: ConnectionPermit,
) {
    let mut buffer = vec![0; 8 << 10];
    let mut copy_once = async || -> io::Result<usize> {
        let count = from.read(&mut buffer).await?;
        to.write_all(&buffer[..count]).await?;
        to.flush().await.map(|()| count)
    };
    while let Ok(Ok(1..)) = timeout(RELAY_IDLE_TIMEOUT, copy_once()).await {}
    let _ = timeout(RELAY_IDLE_TIMEOUT, to.shutdown()).await;
}
