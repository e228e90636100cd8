//! What a transport must do: bring pipes. The handshake, flow control and heartbeats are not its business.

use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;

use crate::error::Error;
use crate::remote::config::Settings;
use crate::remote::lock::lock;

/// A source of pipes, for one role in one session.
///
/// Its methods, and those of its pipes, are called from the role's task and from a background thread, one call at a
/// time. They must not block. The first call is made from the task that awaits `connect`.
pub trait Transport: Send + 'static {
    /// Gives the next pipe that may lead to a peer. The role needs one to each of [`TransportContext::peers`], opened from either
    /// end, and drops any other after its handshake. `serve` needs one to each client, and a client one to its server.
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>>;

    /// Cleans up, once the role has said and heard its last.
    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let _ = cx;
        Poll::Ready(())
    }

    /// For `serve`: this transport, but with no new clients once `stop` is ready. A family of `[..]` then ends with
    /// its last client and handle.
    fn until(self, stop: impl Future + Send + 'static) -> impl Transport
    where
        Self: Sized,
    {
        Until { transport: self, stop: Some(Box::pin(stop)) }
    }
}

struct Until<T, F> {
    transport: T,
    stop: Option<Pin<Box<F>>>,
}

impl<T: Transport, F: Future + Send + 'static> Transport for Until<T, F> {
    fn poll_pipe(
        &mut self,
        context: &TransportContext,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        match self.stop.take_if(|stop| stop.as_mut().poll(cx).is_ready()) {
            Some(_) => Poll::Ready(Err(Setback::Closed)),
            None => self.transport.poll_pipe(context, cx),
        }
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.transport.poll_close(cx)
    }
}

/// A two-way connection that delivers whole frames, each once and in order.
pub trait Pipe: Send + 'static {
    /// Queues a frame. The role's flow control bounds how many are queued, apart from posts.
    fn send(&mut self, frame: &[u8]);

    /// Sends what is queued. It is ready when the frames would arrive even if this process then exited.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Gives the next frame. One of more than `limit` bytes must be refused before room is made for it.
    fn poll_receive(&mut self, limit: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>>;

    /// Whether what is queued goes out even while the role's executor is blocked. If not, a send waits for the flush.
    fn is_self_flushing(&self) -> bool {
        false
    }

    /// The bytes that it holds, half read or not yet written. They count against `max_held`.
    fn buffered(&self) -> usize {
        0
    }

    /// The role at the other end, if the transport knows. A handshake that claims another is refused.
    fn peer(&self) -> Option<&str> {
        None
    }

    /// For how long the pipe has been able to hear and has heard nothing. Without this, the time since the last whole
    /// frame is used.
    fn silence(&self) -> Option<Duration> {
        None
    }

    /// For how long in all the pipe has been able to hear. While this stands still, as when a broker is down, no client
    /// is put out for being slow.
    fn uptime(&self) -> Option<Duration> {
        None
    }
}

/// Why a pipe gives no more frames.
#[derive(Debug)]
#[non_exhaustive]
pub enum PipeError {
    /// It has ended or broken, so the peer counts as gone.
    Closed,
    /// The next frame is over the limit.
    TooLarge,
}

/// Why a transport has no pipe to give.
#[derive(Debug)]
#[non_exhaustive]
pub enum Setback {
    /// It will try again. The last such error is reported if the deadline passes.
    Passing(io::Error),
    /// It cannot go on, and the session is aborted.
    Fatal(io::Error),
    /// Another process has this role.
    RoleTaken,
    /// The server has turned this client away, for this reason.
    Refused(String),
    /// The server is to take no more clients.
    Closed,
}

impl Setback {
    /// The role's error, or else the trouble to report if the deadline passes.
    pub(crate) fn error(self, context: &TransportContext) -> Result<String, Error> {
        match self {
            Self::Passing(error) => Ok(error.to_string()),
            Self::Closed => Ok("the transport was told to stop".into()),
            Self::Fatal(error) => Err(Error::Transport { detail: error.to_string() }),
            Self::RoleTaken => Err(Error::RoleTaken { role: context.role }),
            Self::Refused(detail) => Err(Error::Refused { detail }),
        }
    }
}

/// Who a transport is working for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransportContext {
    /// The session's id.
    pub session: String,
    /// This role.
    pub role: &'static str,
    /// Every other role.
    pub peers: Vec<&'static str>,
    /// How long a peer may be silent.
    pub timeout: Duration,
    pub(crate) departures: Departures,
    pub(crate) transport_problem: TransportProblem,
    #[cfg_attr(
        not(any(feature = "tcp", feature = "nats")),
        expect(dead_code, reason = "for our transports")
    )]
    pub(crate) participant: Participant,
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) readiness: Readiness,
    needs_pipes: Arc<AtomicBool>,
}

/// What a process is to its session.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Participant {
    /// One role of a session that has no family.
    MeshRole,
    /// All the single roles. Its seat has the name of the first, and the families are its peers.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    Server,
    /// Members of one family.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    Client,
}

impl TransportContext {
    pub(crate) fn new(
        participant: Participant,
        role: &'static str,
        peers: Vec<&'static str>,
        settings: &Settings,
    ) -> Self {
        Self {
            session: settings.session.clone(),
            role,
            peers,
            timeout: settings.timeout,
            departures: Departures::new(std::iter::empty()),
            transport_problem: TransportProblem::default(),
            participant,
            #[cfg(any(feature = "tcp", feature = "nats"))]
            readiness: Readiness::default(),
            needs_pipes: Arc::new(true.into()),
        }
    }

    /// Whether a new pipe to `peer` could still be of use.
    #[cfg(feature = "tcp")]
    pub(crate) fn needs_pipe_to(&self, peer: &str) -> bool {
        self.needs_pipes.load(Relaxed) && !self.departures.has_left(peer)
    }

    /// For when the session has formed, or never will.
    pub(crate) fn stop_dialling(&self) {
        self.needs_pipes.store(false, Relaxed);
    }
}

/// Whether clients can reach a server. Clones share the answer.
#[cfg(any(feature = "tcp", feature = "nats"))]
#[derive(Clone, Debug, Default)]
pub(crate) struct Readiness(tokio::sync::watch::Sender<Option<bool>>);

#[cfg(any(feature = "tcp", feature = "nats"))]
impl Readiness {
    /// For a transport that is first polled, and is going to [`open`](Self::open).
    pub fn defer(&self) {
        self.0.send_replace(Some(false));
    }

    pub fn open(&self) {
        self.0.send_replace(Some(true));
    }

    /// For when the transport has been polled. Unless it has deferred, it is taken to be open.
    pub fn assume_ready(&self) {
        self.0.send_if_modified(|known| known.is_none() && *known.insert(true));
    }

    pub fn is_open(&self) -> bool {
        *self.0.borrow() == Some(true)
    }

    pub async fn wait(&self) {
        let _ = self.0.subscribe().wait_for(|&known| known == Some(true)).await;
    }
}

/// What keeps this role's own transport from working just now, for which no peer is to blame. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransportProblem(Arc<Mutex<Option<String>>>);

impl TransportProblem {
    #[cfg(feature = "nats")]
    pub fn set(&self, cause: Option<String>) {
        *lock(&self.0) = cause;
    }

    pub fn get(&self) -> Option<String> {
        lock(&self.0).clone()
    }
}

/// The peers that may leave, and whether each has. Clones share the answers.
#[derive(Clone, Debug)]
pub(crate) struct Departures(Arc<HashMap<&'static str, AtomicBool>>);

impl Departures {
    pub fn new(peers: impl Iterator<Item = &'static str>) -> Self {
        Self(Arc::new(peers.map(|peer| (peer, AtomicBool::new(false))).collect()))
    }

    #[cfg(feature = "nats")]
    pub fn includes(&self, peer: &str) -> bool {
        self.0.contains_key(peer)
    }

    pub fn has_left(&self, peer: &str) -> bool {
        self.0.get(peer).is_some_and(|has_left| has_left.load(Relaxed))
    }

    /// Notes that a peer has left, and tells whether that is news.
    pub fn note(&self, peer: &str) -> bool {
        self.0.get(peer).is_some_and(|has_left| !has_left.swap(true, Relaxed))
    }
}
