//! The endpoints and handles of a new session, on their way into the generated `Endpoints`.

use std::collections::BTreeMap;

use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;

/// What a server or a supervisor has of a session that it has just started. Each part can be taken once.
pub struct Unclaimed<P: Protocol> {
    pub(crate) singles: BTreeMap<RoleId, Endpoint<P>>,
    pub(crate) handles: BTreeMap<RoleId, Handle<P>>,
}

impl<P: Protocol> Unclaimed<P> {
    pub(crate) fn new() -> Self {
        Self { singles: BTreeMap::new(), handles: BTreeMap::new() }
    }

    /// Takes the endpoint of a single role.
    pub fn single(&mut self, role: RoleId) -> Endpoint<P> {
        self.singles.remove(&role).expect("the role is a single one")
    }

    /// Takes the handle of an open family.
    pub fn handle(&mut self, family: RoleId) -> Handle<P> {
        self.handles.remove(&family).expect("the role is a family of `[..]`")
    }
}
