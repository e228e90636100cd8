//! A server's sessions, and who in each is waiting for whom. Nothing here waits.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, oneshot};

use super::call::{Answer, Call};
use crate::remote::framed::Clock;
use crate::remote::transport::Part;
use crate::remote::workers::Door;
use crate::remote::{TransportContext, lock};

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub connections: usize,
    pub handshakes: usize,
    pub timeout: Duration,
}

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Duplex for S {}

/// A role in the server's own process.
pub(super) struct Resident {
    pub seat: TransportContext,
    pub door: Door,
    pub clock: Clock,
}

impl Resident {
    fn knows(&self, role: &str) -> bool {
        self.seat.role == role || self.seat.peers.contains(&role)
    }

    /// A name that it does not know is from another build, which the hellos will show.
    fn takes(&self, Call { from, to, .. }: &Call) -> bool {
        self.seat.part == Part::Host || self.seat.role == to || !self.knows(to) || !self.knows(from)
    }
}

/// The other end of a call.
pub(super) enum Match {
    Resident(Arc<Resident>),
    /// A client that has called for this one.
    Caller(Box<dyn Duplex>, Place),
}

/// What is to become of a call.
pub(super) enum Route {
    Resident(Arc<Resident>),
    /// Its counterpart is waiting, and will join the two streams.
    Caller(oneshot::Sender<Match>),
    /// The sender is dropped if the server gives up the session.
    Wait(oneshot::Receiver<Match>),
}

#[derive(Default)]
struct Desk {
    /// How many [`Hold`]s there are. With none, it is waiting to be accepted.
    holds: usize,
    residents: Vec<Arc<Resident>>,
    waiting: Vec<(Call, oneshot::Sender<Match>)>,
}

#[derive(Default)]
struct State {
    desks: HashMap<String, Desk>,
    /// The ids of the desks that have no hold.
    fresh: VecDeque<String>,
    /// Whether anyone has ever asked for one of those.
    is_accepting: bool,
    connections: usize,
}

pub(super) struct Board {
    state: Mutex<State>,
    pub limits: Mutex<Limits>,
    pub news: Notify,
}

/// One of the server's connections.
pub(super) struct Place(Arc<Board>);

impl Drop for Place {
    fn drop(&mut self) {
        lock(&self.0.state).connections -= 1;
    }
}

/// Keeps a session known to the server.
pub(super) struct Hold {
    board: Arc<Board>,
    pub id: String,
    resident: Option<Arc<Resident>>,
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut state = lock(&self.board.state);
        let Some(desk) = state.desks.get_mut(&self.id) else { return };
        desk.residents.retain(|other| self.resident.as_ref().is_none_or(|own| !Arc::ptr_eq(own, other)));
        desk.holds -= 1;
        if desk.holds == 0 {
            state.desks.remove(&self.id);
        }
    }
}

impl Board {
    pub fn new(limits: Limits) -> Self {
        Self { state: Mutex::default(), limits: Mutex::new(limits), news: Notify::new() }
    }

    pub fn limits(&self) -> Limits {
        *lock(&self.limits)
    }

    pub fn place(self: &Arc<Self>) -> Result<Place, Answer> {
        let (most, mut state) = (self.limits().connections, lock(&self.state));
        if state.connections >= most {
            return Err(Answer::Refused(format!(
                "it has {most} connections, which is its `max_connections`"
            )));
        }
        state.connections += 1;
        Ok(Place(self.clone()))
    }

    pub fn route(&self, call: &Call) -> Result<Route, Answer> {
        let (most, mut state) = (self.limits().connections, lock(&self.state));
        if !state.desks.contains_key(&call.session) {
            if !state.is_accepting {
                return Err(Answer::Later("the server has no session with this id".into()));
            }
            // A session outlives a caller that hangs up, until its deadline.
            if state.desks.len() >= most {
                return Err(Answer::Refused(format!(
                    "it has {most} sessions, which is its `max_connections`"
                )));
            }
            state.fresh.push_back(call.session.clone());
            self.news.notify_waiters();
        }
        let desk = state.desks.entry(call.session.clone()).or_default();
        let takers = desk.residents.iter().filter(|resident| resident.takes(call));
        if let Some(resident) = takers.max_by_key(|resident| resident.seat.role == call.to) {
            return Ok(Route::Resident(resident.clone()));
        }
        let answers = |(other, _): &(Call, _)| other.from == call.to && other.to == call.from;
        if let Some(at) = desk.waiting.iter().position(answers) {
            return Ok(Route::Caller(desk.waiting.remove(at).1));
        }
        let (sender, receiver) = oneshot::channel();
        desk.waiting.push((call.clone(), sender));
        Ok(Route::Wait(receiver))
    }

    /// Forgets the calls for a session that have stopped waiting.
    pub fn tidy(&self, id: &str) {
        let mut state = lock(&self.state);
        let Some(desk) = state.desks.get_mut(id) else { return };
        desk.waiting.retain(|(_, caller)| !caller.is_closed());
        if desk.holds == 0 && desk.waiting.is_empty() {
            state.desks.remove(id);
            state.fresh.retain(|fresh| fresh != id);
        }
    }

    /// Takes up the session that has waited longest.
    pub fn accept(self: &Arc<Self>) -> Option<Hold> {
        let mut state = lock(&self.state);
        state.is_accepting = true;
        let id = state.fresh.pop_front()?;
        state.desks.entry(id.clone()).or_default().holds += 1;
        Some(Hold { board: self.clone(), id, resident: None })
    }

    /// Seats a role, unless it is taken. Gives the residents that were there before it.
    pub fn attend(self: &Arc<Self>, resident: &Arc<Resident>) -> Option<(Hold, Vec<Arc<Resident>>)> {
        let (id, mut state) = (&resident.seat.session, lock(&self.state));
        state.fresh.retain(|fresh| fresh != id);
        let desk = state.desks.entry(id.clone()).or_default();
        desk.residents.retain(|other| !other.door.is_closed());
        if desk.residents.iter().any(|other| other.seat.role == resident.seat.role) {
            return None;
        }
        let others = desk.residents.clone();
        desk.residents.push(resident.clone());
        desk.holds += 1;
        for (_, caller) in desk.waiting.extract_if(.., |(call, _)| resident.takes(call)) {
            let _ = caller.send(Match::Resident(resident.clone()));
        }
        Some((Hold { board: self.clone(), id: id.clone(), resident: Some(resident.clone()) }, others))
    }
}
