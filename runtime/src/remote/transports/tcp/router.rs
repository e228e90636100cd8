//! The table of a listener's sessions. It matches each incoming connection with the role that the connection asks for.
//! No method waits.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, oneshot};

use super::call::{Answer, Call};
use crate::remote::lock::lock;
use crate::remote::transport_api::context::{Participant, TransportContext};
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::task::PipeSender;

/// The limits that `Server::max_connections`, `max_handshakes` and `handshake_timeout` set.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListenerLimits {
    pub connections: usize,
    pub handshakes: usize,
    pub timeout: Duration,
}

pub(super) trait ByteStream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> ByteStream for S {}

/// A role that plays in the listener's own process, and uses the listener as its transport.
pub(super) struct LocalRole {
    pub context: TransportContext,
    pub pipes: PipeSender,
    pub clock: SilenceClock,
}

impl LocalRole {
    fn knows_role(&self, role: &str) -> bool {
        self.context.role == role || self.context.peers.contains(&role)
    }

    /// Whether the connection that sent `call` should go to this role. A session's server takes every connection. One
    /// that names an unknown role is taken too: it comes from another build, and the hellos will report the
    /// disagreement.
    fn receives(&self, Call { from, to, .. }: &Call) -> bool {
        self.context.participant == Participant::Server
            || self.context.role == to
            || !self.knows_role(to)
            || !self.knows_role(from)
    }
}

/// The other end that the listener has found for an incoming connection.
pub(super) enum Counterpart {
    LocalRole(Arc<LocalRole>),
    /// Another incoming connection, from the role that this one asked for. The listener relays between the two.
    Caller(Box<dyn ByteStream>, ConnectionPermit),
}

/// What the listener does with an incoming connection, once it knows which role the connection asks for.
pub(super) enum Route {
    LocalRole(Arc<LocalRole>),
    /// The requested role has already dialled in and asked for this caller. The task of that connection is sent this
    /// one, and relays between the two.
    Caller(oneshot::Sender<Counterpart>),
    /// The role that was called is not there yet, so the call must wait. The channel closes if the server drops the
    /// session.
    Wait(oneshot::Receiver<Counterpart>),
}

#[derive(Default)]
struct SessionEntry {
    /// How many [`SessionGuard`]s exist for this session. While there is none, the session is waiting for
    /// `Server::accept`.
    guards: usize,
    local_roles: Vec<Arc<LocalRole>>,
    /// The incoming connections that wait for the role that they asked for, each with the channel that ends its wait.
    waiting: Vec<(Call, oneshot::Sender<Counterpart>)>,
}

#[derive(Default)]
struct RouterState {
    sessions: HashMap<String, SessionEntry>,
    /// The ids of the sessions that wait for `Server::accept`, oldest first.
    unaccepted: VecDeque<String>,
    /// Whether `Server::accept` has ever been called. Until then, a call for an unknown session is told to try again.
    is_accepting: bool,
    connections: usize,
}

/// The sessions of one listener, with their local roles and their waiting calls.
pub(super) struct SessionRouter {
    state: Mutex<RouterState>,
    pub limits: Mutex<ListenerLimits>,
    /// Signalled when a session starts to wait for `Server::accept`.
    pub new_session: Notify,
}

/// Counts one connection against [`ListenerLimits::connections`], until it is dropped.
pub(super) struct ConnectionPermit(Arc<SessionRouter>);

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        lock(&self.0.state).connections -= 1;
    }
}

/// Keeps a session in the router's table. The session is removed when its last guard is dropped.
pub(super) struct SessionGuard {
    router: Arc<SessionRouter>,
    pub id: String,
    local_role: Option<Arc<LocalRole>>,
}

impl Drop for SessionGuard {
    fn drop(&mut self) {
        let mut state = lock(&self.router.state);
        let Some(entry) = state.sessions.get_mut(&self.id) else { return };
        entry.local_roles.retain(|other| self.local_role.as_ref().is_none_or(|own| !Arc::ptr_eq(own, other)));
        entry.guards -= 1;
        if entry.guards == 0 {
            state.sessions.remove(&self.id);
        }
    }
}

impl SessionRouter {
    pub fn new(limits: ListenerLimits) -> Self {
        Self { state: Mutex::default(), limits: Mutex::new(limits), new_session: Notify::new() }
    }

    pub fn limits(&self) -> ListenerLimits {
        *lock(&self.limits)
    }

    pub fn try_permit(self: &Arc<Self>) -> Result<ConnectionPermit, Answer> {
        let (limit, mut state) = (self.limits().connections, lock(&self.state));
        if state.connections >= limit {
            return Err(Answer::Refused(format!(
                "it has {limit} connections, which is its `max_connections`"
            )));
        }
        state.connections += 1;
        Ok(ConnectionPermit(self.clone()))
    }

    pub fn route(&self, call: &Call) -> Result<Route, Answer> {
        let (limit, mut state) = (self.limits().connections, lock(&self.state));
        if !state.sessions.contains_key(&call.session) {
            if !state.is_accepting {
                return Err(Answer::TryAgain("the server has no session with this id".into()));
            }
            // Sessions need their own limit, because a session stays until its deadline even if the connection that
            // asked for it closes.
            if state.sessions.len() >= limit {
                return Err(Answer::Refused(format!(
                    "it has {limit} sessions, which is its `max_connections`"
                )));
            }
            state.unaccepted.push_back(call.session.clone());
            self.new_session.notify_waiters();
        }
        let entry = state.sessions.entry(call.session.clone()).or_default();
        let receivers = entry.local_roles.iter().filter(|local_role| local_role.receives(call));
        if let Some(local_role) = receivers.max_by_key(|local_role| local_role.context.role == call.to) {
            return Ok(Route::LocalRole(local_role.clone()));
        }
        let is_opposite = |(other, _): &(Call, _)| other.from == call.to && other.to == call.from;
        if let Some(at) = entry.waiting.iter().position(is_opposite) {
            return Ok(Route::Caller(entry.waiting.remove(at).1));
        }
        let (sender, receiver) = oneshot::channel();
        entry.waiting.push((call.clone(), sender));
        Ok(Route::Wait(receiver))
    }

    /// Removes the calls for the session `id` that have stopped waiting, and the session itself if nothing else needs
    /// it.
    pub fn prune(&self, id: &str) {
        let mut state = lock(&self.state);
        let Some(entry) = state.sessions.get_mut(id) else { return };
        entry.waiting.retain(|(_, caller)| !caller.is_closed());
        if entry.guards == 0 && entry.waiting.is_empty() {
            state.sessions.remove(id);
            state.unaccepted.retain(|unaccepted| unaccepted != id);
        }
    }

    /// Claims the oldest session that a client has asked for and nobody has accepted.
    pub fn accept(self: &Arc<Self>) -> Option<SessionGuard> {
        let mut state = lock(&self.state);
        state.is_accepting = true;
        let id = state.unaccepted.pop_front()?;
        state.sessions.entry(id.clone()).or_default().guards += 1;
        Some(SessionGuard { router: self.clone(), id, local_role: None })
    }

    /// Adds a role of this process to its session, and gives it the incoming connections that wait for it. Also returns
    /// the session's other roles in this process. `None` if the role is already taken.
    pub fn register(
        self: &Arc<Self>,
        local_role: &Arc<LocalRole>,
    ) -> Option<(SessionGuard, Vec<Arc<LocalRole>>)> {
        let (id, mut state) = (&local_role.context.session, lock(&self.state));
        state.unaccepted.retain(|unaccepted| unaccepted != id);
        let entry = state.sessions.entry(id.clone()).or_default();
        entry.local_roles.retain(|other| !other.pipes.is_closed());
        if entry.local_roles.iter().any(|other| other.context.role == local_role.context.role) {
            return None;
        }
        let others = entry.local_roles.clone();
        entry.local_roles.push(local_role.clone());
        entry.guards += 1;
        for (_, caller) in entry.waiting.extract_if(.., |(call, _)| local_role.receives(call)) {
            let _ = caller.send(Counterpart::LocalRole(local_role.clone()));
        }
        Some((
            SessionGuard { router: self.clone(), id: id.clone(), local_role: Some(local_role.clone()) },
            others,
        ))
    }
}
