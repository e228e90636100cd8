//! The handles through which members join an open family, one declared with `[..]`.

use std::fmt;

use crate::base::sync::Arc;
use crate::endpoint::Endpoint;
use crate::endpoint::current_session::SessionMark;
use crate::error::{Error, Result};
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, StateId};
use crate::session::Session;
use crate::session::remote_members::RemoteServer;

/// Lets new members join an open family. The family stays open while any handle exists.
pub struct Handle<P: Protocol>(WeakHandle<P>);

pub struct WeakHandle<P: Protocol> {
    session: Arc<Session<P>>,
    role: RoleId,
}

impl<P: Protocol> Handle<P> {
    /// Makes an open family's first handle. `family` is the one endpoint that a new session has for the whole family.
    pub fn new(mut family: Endpoint<P>) -> Self {
        Self(WeakHandle { session: family.port.close_for_members(), role: family.port.role() })
    }

    #[inline(always)]
    fn port(&self, may_wait: bool) -> Port<P> {
        let WeakHandle { session, role } = &self.0;
        if let Some(remote_server) = session.remote_server() {
            return Port::for_remote_member(*role, StateId::UNTRACKED, remote_server.join(may_wait));
        }
        Port::joining(session, *role, StateId::UNTRACKED)
    }

    /// Adds a member to the family, and gives its endpoint in the family's first state.
    pub fn join(&self) -> Endpoint<P> {
        Endpoint::new(self.port(true))
    }

    /// Adds a member for one call of a handle's method, and gives that member's endpoint. The endpoint does not track
    /// which state of its type the member is in.
    ///
    /// # Errors
    ///
    /// [`Error::OwnSession`] if the call `could_wait`, and a body of this session is running on this thread.
    #[inline]
    pub fn call(&self, could_wait: bool) -> Result<Endpoint<P>> {
        if could_wait && SessionMark::of::<Session<P>>(&self.0.session).is_running() {
            return Err(Error::OwnSession { family: P::SHAPE.role_name(self.0.role) });
        }
        Ok(Endpoint { port: self.port(could_wait) })
    }

    pub fn downgrade(&self) -> WeakHandle<P> {
        self.0.clone()
    }
}

/// Each call of a handle's method runs as a new member of the family. This ends that member by a fast path, or gives
/// its endpoint back if it must be ended the normal way.
#[inline(always)]
#[allow(unsafe_code)]
pub fn end_call<P: Protocol>(member: Endpoint<P>) -> Option<Endpoint<P>> {
    // SAFETY: if the port has ended, the member is forgotten at once, so the port is neither used nor dropped.
    if unsafe { member.port.end_call() } {
        std::mem::forget(member);
        return None;
    }
    Some(member)
}

impl<P: Protocol> WeakHandle<P> {
    pub fn upgrade(&self) -> Option<Handle<P>> {
        self.session.family(self.role).revive_handle().then(|| Handle(self.clone()))
    }
}

impl<P: Protocol> Clone for Handle<P> {
    #[inline]
    fn clone(&self) -> Self {
        self.0.session.family(self.0.role).add_handle();
        Self(self.0.clone())
    }
}

impl<P: Protocol> Clone for WeakHandle<P> {
    #[inline]
    fn clone(&self) -> Self {
        Self { session: self.session.clone(), role: self.role }
    }
}

impl<P: Protocol> Drop for Handle<P> {
    #[inline]
    fn drop(&mut self) {
        let WeakHandle { session, role } = &self.0;
        if session.family(*role).remove_handle() {
            Port::close(session, *role);
            session.remote_server().into_iter().for_each(RemoteServer::close);
        }
    }
}

impl<P: Protocol> fmt::Debug for Handle<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<P: Protocol> fmt::Debug for WeakHandle<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", P::SHAPE.name, P::SHAPE.role_name(self.role))
    }
}
