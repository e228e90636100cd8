//! The handles through which members join an open family, one declared with `[..]`.

use std::fmt;

use crate::base::sync::Arc;
use crate::diagnose::{Activity, Place};
use crate::endpoint::{Endpoint, running};
use crate::error::Result;
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size, StateId, TokenId};
use crate::session::Session;
use crate::session::remote_members::RemoteServer;
use crate::token::Watch;

/// Lets new members join an open family. The family stays open while any handle exists, unless a role closes it.
pub struct Handle<P: Protocol> {
    /// The entry by which a report lists the handle.
    _activity: Activity,
    family: WeakHandle<P>,
}

pub struct WeakHandle<P: Protocol> {
    /// The session that counts the family's handles. If a supervisor has replaced it, members join its successor.
    session: Arc<Session<P>>,
    role: RoleId,
}

impl<P: Protocol> Handle<P> {
    /// Makes an open family's first handle. `family` is the one endpoint that a new session has for the whole family.
    pub fn new(mut family: Endpoint<P>) -> Self {
        Self::counted(
            WeakHandle { session: family.port.close_for_members(), role: family.port.role() },
            Place::UNKNOWN,
        )
    }

    /// Makes a handle that its family has already counted.
    #[inline(always)]
    fn counted(family: WeakHandle<P>, made_at: Place) -> Self {
        Self { _activity: Activity::of_handle(&family.session.registration, family.role, made_at), family }
    }

    /// A new handle for each family of a session that is being reopened, or `None` if no family has a handle left.
    pub(super) fn revive_all(first: &Arc<Session<P>>, made_at: Place) -> Option<Vec<(RoleId, Self)>> {
        let families = || P::SHAPE.role_ids().filter(|&role| P::SHAPE.size(role) == Size::Open);
        let handle = |role| (role, Self::counted(WeakHandle { session: first.clone(), role }, made_at));
        let revived = families().find(|&role| first.family(role).revive_handle())?;
        families().filter(|&role| role != revived).for_each(|role| first.family(role).add_handle());
        Some(families().map(handle).collect())
    }

    pub(super) fn first_session(&self) -> &Arc<Session<P>> {
        &self.family.session
    }

    #[inline(always)]
    fn port(&self, may_wait: bool) -> Port<P> {
        let WeakHandle { session, role } = &self.family;
        if let Some(remote_server) = session.remote_server() {
            return Port::for_remote_member(*role, StateId::UNTRACKED, remote_server.join(may_wait));
        }
        if session.may_be_replaced() {
            return self.port_of_successor();
        }
        Port::joining(session, *role, StateId::UNTRACKED)
    }

    #[cold]
    #[inline(never)]
    fn port_of_successor(&self) -> Port<P> {
        let WeakHandle { session, role } = &self.family;
        Session::with_current(session, |current| Port::joining(current, *role, StateId::UNTRACKED))
    }

    /// Refuses a call that could wait, if a body that is running on this thread may not make it.
    #[inline(never)]
    fn check_call(&self) -> Result<()> {
        let WeakHandle { session, role } = &self.family;
        match session.may_be_replaced() {
            true => Session::with_current(session, |current| running::check_call(current, *role)),
            false => running::check_call(session, *role),
        }
    }

    /// Closes the family, after its last handle has been dropped.
    #[cold]
    fn close(&self) {
        let WeakHandle { session, role } = &self.family;
        // A supervisor may have made a new handle meanwhile, if another family of the session still has one.
        let still_unused =
            |current: &Arc<_>| (!session.family(*role).has_handles()).then(|| Arc::clone(current));
        if let Some(current) = Session::with_current(session, still_unused) {
            Port::close(&current, *role);
            current.remote_server().into_iter().for_each(RemoteServer::close);
        }
    }

    /// Adds a member to the family, and gives its endpoint in the family's first state.
    #[track_caller]
    pub fn join(&self) -> Endpoint<P> {
        let port = self.port(true);
        port.activity.reach(Place::caller());
        Endpoint::new(port)
    }

    /// Adds a member for one call of a handle's method, and gives that member's endpoint. The endpoint does not track
    /// which state of its type the member is in.
    ///
    /// # Errors
    ///
    /// If the call `could_wait`, and a body that is running on this thread may not make it.
    #[inline]
    pub fn call(&self, could_wait: bool) -> Result<Endpoint<P>> {
        if could_wait && running::is_inside_a_body() {
            self.check_call()?;
        }
        Ok(Endpoint { port: self.port(could_wait) })
    }

    /// The token of the session to which the handle now leads, for a method that only reads it and so joins nothing.
    pub fn token(&self, token: TokenId) -> TokenOfHandle {
        TokenOfHandle(Session::with_current(&self.family.session, |current| current.watch_of(token)))
    }

    pub fn downgrade(&self) -> WeakHandle<P> {
        self.family.clone()
    }
}

/// What a token's name stands for in a handle's method that only reads the token.
#[derive(Clone)]
pub struct TokenOfHandle(Watch);

impl TokenOfHandle {
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    pub fn watch(&self) -> Watch {
        self.0.clone()
    }
}

/// Each call of a handle's method runs as a new member of the family. This ends that member by a fast path, or gives
/// its endpoint back if it must be ended the normal way.
#[inline(always)]
#[allow(unsafe_code)]
pub fn end_call<P: Protocol>(mut member: Endpoint<P>) -> Option<Endpoint<P>> {
    // SAFETY: if the port has ended, the member is forgotten at once, so the port is neither used nor dropped.
    if unsafe { member.port.end_call() } {
        member.port.activity.release();
        std::mem::forget(member);
        return None;
    }
    Some(member)
}

impl<P: Protocol> WeakHandle<P> {
    #[track_caller]
    pub fn upgrade(&self) -> Option<Handle<P>> {
        let made_at = Place::caller();
        self.session.family(self.role).revive_handle().then(|| Handle::counted(self.clone(), made_at))
    }
}

impl<P: Protocol> Clone for Handle<P> {
    #[inline]
    #[track_caller]
    fn clone(&self) -> Self {
        self.family.session.family(self.family.role).add_handle();
        Self::counted(self.family.clone(), Place::caller())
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
        if self.family.session.family(self.family.role).remove_handle() {
            self.close();
        }
    }
}

impl<P: Protocol> fmt::Debug for Handle<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.family.fmt(f)
    }
}

impl<P: Protocol> fmt::Debug for WeakHandle<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", P::SHAPE.name, P::SHAPE.role_name(self.role))
    }
}
