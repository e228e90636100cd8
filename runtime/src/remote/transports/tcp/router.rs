//! A server's sessions, and who in each is waiting for whom. Nothing here waits.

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

#[derive(Clone, Copy, Debug)]
pub(crate) struct ListenerLimits {
    pub connections: usize,
    pub handshakes: usize,
    pub timeout: Duration,
}

pub(crate) trait ByteStream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> ByteStream for S {}

/// A role in the server's own process.
pub(crate) struct LocalRole {
    pub context: TransportContext,
    pub pipes: PipeSender,
    pub clock: SilenceClock,
}

impl LocalRole {
    fn knows_role(&self, role: &str) -> bool {
        self.context.role == role || self.context.peers.contains(&role)
    }

    /// A name that it does not know is from another build, which the hellos will show.
    fn receives(&self, Call { from, to, .. }: &Call) -> bool {
        self.context.participant == Participant::Server
            || self.context.role == to
            || !self.knows_role(to)
            || !self.knows_role(from)
    }
}

/// The other end of a call.
pub(crate) enum Counterpart {
    LocalRole(Arc<LocalRole>),
    /// A client that has called for this one.
    Caller(Box<dyn ByteStream>, ConnectionPermit),
}

/// What is to become of a call.
pub(crate) enum Route {
    LocalRole(Arc<LocalRole>),
    /// Its counterpart is waiting, and will join the two streams.
    Caller(oneshot::Sender<Counterpart>),
    /// The sender is dropped if the server gives up the session.
    Wait(oneshot::Receiver<Counterpart>),
}

#[derive(Default)]
struct SessionEntry {
    /// How many [`SessionGuard`]s there are. With none, it is waiting to be accepted.
    guards: usize,
    local_roles: Vec<Arc<LocalRole>>,
    waiting: Vec<(Call, oneshot::Sender<Counterpart>)>,
}

#[derive(Default)]
struct RouterState {
    sessions: HashMap<String, SessionEntry>,
    /// The ids of the desks that have no hold.
    unaccepted: VecDeque<String>,
    /// Whether anyone has ever asked for one of those.
    is_accepting: bool,
    connections: usize,
}

pub(crate) struct SessionRouter {
    state: Mutex<RouterState>,
    pub limits: Mutex<ListenerLimits>,
    pub new_session: Notify,
}

/// One of the server's connections.
pub(crate) struct ConnectionPermit(Arc<SessionRouter>);

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        lock(&self.0.state).connections -= 1;
    }
}

/// Keeps a session known to the server.
pub(crate) struct SessionGuard {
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
            // A session outlives a caller that hangs up, until its deadline.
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

    /// Forgets the calls for a session that have stopped waiting.
    pub fn prune(&self, id: &str) {
        let mut state = lock(&self.state);
        let Some(entry) = state.sessions.get_mut(id) else { return };
        entry.waiting.retain(|(_, caller)| !caller.is_closed());
        if entry.guards == 0 && entry.waiting.is_empty() {
            state.sessions.remove(id);
            state.unaccepted.retain(|unaccepted| unaccepted != id);
        }
    }

    /// Takes up the session that has waited longest.
    pub fn accept(self: &Arc<Self>) -> Option<SessionGuard> {
        let mut state = lock(&self.state);
        state.is_accepting = true;
        let id = state.unaccepted.pop_front()?;
        state.sessions.entry(id.clone()).or_default().guards += 1;
        Some(SessionGuard { router: self.clone(), id, local_role: None })
    }

    /// Seats a role, unless it is taken. Gives the residents that were there before it.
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
