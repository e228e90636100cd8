//! What a transport is told about its session, and the state that the built-in transports share with that session.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::protocol::shape::{RoleId, Shape, Size};
use crate::remote::codec::numbering::server_role;
use crate::remote::config::Settings;
use crate::remote::lock::lock;

/// The session and the role that a transport works for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransportContext {
    /// The session's id.
    pub session: String,
    /// The role that this process plays. For a server it is the single role whose name sorts first, and for a client
    /// it is the family.
    pub role: &'static str,
    /// The roles to connect to: every other role, a server's families, or a client's server.
    pub peers: Vec<&'static str>,
    /// How long a peer may be silent before it counts as gone.
    pub timeout: Duration,
    pub(crate) participant: Participant,
    pub(crate) departures: Departures,
    pub(crate) problem: TransportProblem,
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) readiness: Readiness,
    /// Whether the session is still forming, so that new pipes are worth dialling. Clones share the flag.
    needs_pipes: Arc<AtomicBool>,
}

/// How a process takes part in its session.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Participant {
    /// The process plays one role of a session without a family.
    MeshRole,
    /// The process plays all the single roles of a session that has a family.
    Server,
    /// The process plays members of one family.
    Client,
}

impl TransportContext {
    pub(crate) fn for_mesh_role(shape: &Shape, role: RoleId, settings: &Settings) -> Self {
        let peers = || shape.role_ids().filter(|&peer| peer != role);
        let may_leave = peers().filter(|&peer| shape.may_leave(peer));
        let departures = may_leave.map(|peer| (shape.role_name(peer), AtomicBool::new(false))).collect();
        Self {
            departures: Departures(Arc::new(departures)),
            ..Self::new(Participant::MeshRole, shape, role, peers(), settings)
        }
    }

    pub(crate) fn for_server(shape: &Shape, settings: &Settings) -> Self {
        let families = shape.role_ids().filter(|&role| shape.size(role) != Size::Single);
        Self::new(Participant::Server, shape, server_role(shape), families, settings)
    }

    pub(crate) fn for_client(shape: &Shape, family: RoleId, settings: &Settings) -> Self {
        Self::new(Participant::Client, shape, family, [server_role(shape)], settings)
    }

    fn new(
        participant: Participant,
        shape: &Shape,
        role: RoleId,
        peers: impl IntoIterator<Item = RoleId>,
        settings: &Settings,
    ) -> Self {
        Self {
            session: settings.session.clone(),
            role: shape.role_name(role),
            peers: peers.into_iter().map(|peer| shape.role_name(peer)).collect(),
            timeout: settings.timeout,
            participant,
            departures: Departures::default(),
            problem: TransportProblem::default(),
            #[cfg(any(feature = "tcp", feature = "nats"))]
            readiness: Readiness::default(),
            needs_pipes: Arc::new(true.into()),
        }
    }

    /// Whether the session could still use a new pipe to `peer`.
    pub(crate) fn needs_pipe_to(&self, peer: &str) -> bool {
        self.needs_pipes.load(Relaxed) && !self.departures.has_left(peer)
    }

    /// Tells the transport that no more pipes are needed, because the session has formed or never will.
    pub(crate) fn stop_dialling(&self) {
        self.needs_pipes.store(false, Relaxed);
    }
}

/// Whether a server's transport can be reached by clients yet. Clones share the value, which is `None` until the
/// transport has first been polled.
#[cfg(any(feature = "tcp", feature = "nats"))]
#[derive(Clone, Debug, Default)]
pub(crate) struct Readiness(tokio::sync::watch::Sender<Option<bool>>);

#[cfg(any(feature = "tcp", feature = "nats"))]
impl Readiness {
    /// A transport calls this in its first poll if it needs time to start. It calls [`Self::set_ready`] later.
    pub fn set_starting(&self) {
        self.0.send_replace(Some(false));
    }

    pub fn set_ready(&self) {
        self.0.send_replace(Some(true));
    }

    /// Marks the transport as ready after it has been polled, unless it has called [`Self::set_starting`]. Only the
    /// built-in transports can call that, so a user's transport is always marked.
    pub fn assume_ready(&self) {
        self.0.send_if_modified(|is_ready| is_ready.is_none() && *is_ready.insert(true));
    }

    pub fn is_ready(&self) -> bool {
        *self.0.borrow() == Some(true)
    }

    pub async fn wait(&self) {
        let _ = self.0.subscribe().wait_for(|&is_ready| is_ready == Some(true)).await;
    }
}

/// The text of whatever keeps this process's own transport from working just now, such as an unreachable broker. The
/// session reports it instead of blaming a peer. Clones share the value.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransportProblem(Arc<Mutex<Option<String>>>);

impl TransportProblem {
    pub fn set(&self, problem: Option<String>) {
        *lock(&self.0) = problem;
    }

    pub fn get(&self) -> Option<String> {
        lock(&self.0).clone()
    }
}

/// For each peer that is marked `#[may_leave]`, whether it has left. Clones share the flags.
#[derive(Clone, Debug, Default)]
pub(crate) struct Departures(Arc<HashMap<&'static str, AtomicBool>>);

impl Departures {
    pub fn may_leave(&self, peer: &str) -> bool {
        self.0.contains_key(peer)
    }

    pub fn has_left(&self, peer: &str) -> bool {
        self.0.get(peer).is_some_and(|has_left| has_left.load(Relaxed))
    }

    /// Records that `peer` has left. Returns `false` if that was already known, or if the peer may not leave.
    pub fn mark_left(&self, peer: &str) -> bool {
        self.0.get(peer).is_some_and(|has_left| !has_left.swap(true, Relaxed))
    }
}
