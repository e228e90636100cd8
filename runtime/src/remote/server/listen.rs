//! A connection's way from the listener to the other end of its call.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf, split};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::board::{Board, Duplex, Match, Place, Route};
use super::call::{Answer, Call};
use crate::remote::Network;
use crate::remote::dialling::PAUSE;
use crate::remote::frame::quoted;
use crate::remote::framed::Framed;

/// How long a handshake is safe from being dropped for a newer one. Meanwhile the newcomers wait in the kernel.
const GRACE: Duration = Duration::from_millis(250);

/// Two clients send each other heartbeats, so after this long one of them has gone without a trace.
const ABANDONED: Duration = Duration::from_secs(600);

pub(super) async fn listen<N: Network<Stream: Unpin>>(
    network: N,
    mut listener: N::Listener,
    board: Arc<Board>,
) {
    let (network, mut handshakes) = (Arc::new(network), JoinSet::new());
    let mut by_age: VecDeque<(Instant, AbortHandle)> = VecDeque::new();
    loop {
        let Ok(incoming) = network.accept(&mut listener).await else {
            sleep(PAUSE).await;
            continue;
        };
        let limits = board.limits();
        while handshakes.try_join_next().is_some() {}
        if by_age.len() > limits.handshakes.saturating_mul(2) || handshakes.is_empty() {
            by_age.retain(|(_, task)| !task.is_finished());
        }
        while handshakes.len() >= limits.handshakes {
            while by_age.front().is_some_and(|(_, task)| task.is_finished()) {
                by_age.pop_front();
            }
            let due = by_age.front().map_or_else(Instant::now, |&(since, _)| since + GRACE);
            if timeout_at(due, handshakes.join_next()).await.is_err() {
                by_age.pop_front().into_iter().for_each(|(_, oldest)| oldest.abort());
                handshakes.join_next().await;
            }
        }
        let handshake = timeout(limits.timeout, hear_call(network.clone(), incoming, board.clone()));
        by_age.push_back((Instant::now(), handshakes.spawn(handshake)));
    }
}

async fn hear_call<N: Network<Stream: Unpin>>(
    network: Arc<N>,
    incoming: N::Incoming,
    board: Arc<Board>,
) -> io::Result<()> {
    let (mut stream, proven) = network.admit(incoming).await?;
    let call = Call::read(&mut stream).await?;
    let place = match &proven {
        Some(role) if *role != call.from => {
            Err(Answer::Refused(format!("it has proved to be `{role}`, and not `{}`", quoted(&call.from))))
        }
        _ => board.place(),
    };
    match place {
        Ok(place) => drop(tokio::spawn(async move { connect(stream, proven, &call, place, &board).await })),
        Err(refusal) => refusal.write(&mut stream).await?,
    }
    Ok(())
}

async fn connect(
    mut stream: impl Duplex + 'static,
    proven: Option<String>,
    call: &Call,
    place: Place,
    board: &Board,
) -> io::Result<()> {
    let patience = board.limits().timeout;
    let found = match board.route(call) {
        Err(answer) => Err(answer),
        Ok(Route::Resident(resident)) => Ok(Match::Resident(resident)),
        Ok(Route::Caller(other)) => {
            let _ = other.send(Match::Caller(Box::new(stream), place));
            return Ok(());
        }
        Ok(Route::Wait(found)) => {
            let found = timeout(patience, found).await;
            board.tidy(&call.session);
            match found {
                Ok(found) => found.map_err(|_| Answer::Refused("it does not take this session".into())),
                Err(_) => Err(Answer::Later(format!("`{}` has not come to the server", quoted(&call.to)))),
            }
        }
    };
    timeout(patience, found.as_ref().err().unwrap_or(&Answer::Through).write(&mut stream)).await??;
    match found {
        Ok(Match::Resident(resident)) => {
            let pipe = Framed::new(stream, proven, resident.clock.clone()).guarded(place);
            let _ = resident.door.send(Ok(Box::new(pipe))).await;
        }
        Ok(Match::Caller(mut other, other_place)) => {
            timeout(patience, Answer::Through.write(&mut other)).await??;
            let ((from_one, to_one), (from_other, to_other)) = (split(Box::new(stream) as _), split(other));
            tokio::spawn(relay(from_other, to_one, other_place));
            relay(from_one, to_other, place).await;
        }
        Err(_) => {}
    }
    Ok(())
}

/// One direction between two clients.
async fn relay(mut from: ReadHalf<Box<dyn Duplex>>, mut to: WriteHalf<Box<dyn Duplex>>, _place: Place) {
    let mut buffer = vec![0; 8 << 10];
    let mut pass = async || -> io::Result<usize> {
        let count = from.read(&mut buffer).await?;
        to.write_all(&buffer[..count]).await?;
        to.flush().await.map(|()| count)
    };
    while let Ok(Ok(1..)) = timeout(ABANDONED, pass()).await {}
    let _ = timeout(ABANDONED, to.shutdown()).await;
}
