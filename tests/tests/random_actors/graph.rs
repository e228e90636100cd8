//! A graph of actors. Each actor is a session with the role `actor`, perhaps a role `worker`, and open families.

use std::fmt::{self, Display, Formatter};

pub struct Graph {
    pub seed: u64,
    pub actors: Vec<Actor>,
}

/// A position in [`Graph::actors`]. It is shown as the name of the actor's session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ActorId(pub usize);

pub struct Actor {
    pub body: Body,
    pub worker: Option<Worker>,
    pub families: &'static [Family],
    pub is_generic: bool,
    /// Whether the role `actor` defers each answer, for a spawned task to send.
    pub defers: bool,
    /// Whether the last role's body is outside the session's module.
    pub has_external_body: bool,
    /// Whether each `#[calls]` also lists the session's own `client`, as for calls on other instances.
    pub lists_itself: bool,
    pub capacity: usize,
    pub links: Vec<Link>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Body {
    Async,
    Blocking,
}

#[derive(Clone, Copy)]
pub struct Worker {
    pub body: Body,
    pub handover: Handover,
}

/// What the role `actor` does while its worker has a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Handover {
    Waits,
    /// It takes all requests, in a `select!`.
    Listens,
    /// It is in a `select!` whose arm for `client` has a false guard. An arm for `admin` has no guard.
    Guarded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    Client,
    Admin,
}

/// One of the single roles of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Actor,
    Worker,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Role(pub ActorId, pub Part);

/// A family of one actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Callee(pub ActorId, pub Family);

/// A call in the body of one of an actor's roles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    /// Its position in [`Actor::links`].
    pub number: usize,
    pub by: Part,
    pub callee: Callee,
    pub method: Method,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// Sends a request, and waits for the answer.
    Ask,
    /// Sends a message that has no answer.
    Tell,
    /// Posts a message.
    Notify,
    /// Asks from a spawned task.
    Spawn,
}

impl Method {
    pub fn waits(self) -> bool {
        matches!(self, Self::Ask | Self::Tell)
    }
}

impl Actor {
    pub fn parts(&self) -> &'static [Part] {
        if self.worker.is_some() { &[Part::Actor, Part::Worker] } else { &[Part::Actor] }
    }

    pub fn handover(&self) -> Option<Handover> {
        self.worker.map(|worker| worker.handover)
    }

    pub fn body_of(&self, part: Part) -> Body {
        self.worker.filter(|_| part == Part::Worker).map_or(self.body, |worker| worker.body)
    }

    pub fn is_external(&self, part: Part) -> bool {
        self.has_external_body && self.parts().last() == Some(&part)
    }
}

impl Graph {
    pub fn ids(&self) -> impl Iterator<Item = ActorId> {
        (0..self.actors.len()).map(ActorId)
    }

    pub fn actor(&self, id: ActorId) -> &Actor {
        &self.actors[id.0]
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> {
        self.ids().flat_map(|id| self.actor(id).parts().iter().map(move |&part| Role(id, part)))
    }

    pub fn links(&self, Role(id, part): Role) -> impl Iterator<Item = Link> {
        self.actor(id).links.iter().copied().filter(move |link| link.by == part)
    }
}

impl Display for ActorId {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "s{}", self.0)
    }
}

impl Display for Family {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Client { "client" } else { "admin" })
    }
}

impl Display for Part {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Actor { "actor" } else { "worker" })
    }
}

impl Display for Role {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.0, self.1)
    }
}

impl Display for Callee {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.0, self.1)
    }
}
