//! Replaces a session with a fresh one, behind the handles that already exist.
//!
//! Handles always point at the *first* session, which counts them. Once that has aborted, they look up its successor.
//! Each later restart replaces that one successor, so the sessions in between are freed.

use std::fmt;

use crate::base::sync::Arc;
use crate::diagnose::Place;
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::endpoint::unclaimed::Unclaimed;
use crate::error::cause::Reason;
use crate::port::{Port, Ports};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size};
use crate::session::Session;

/// Implemented by the generated `Endpoints` of a session that can be reopened.
#[diagnostic::on_unimplemented(
    message = "this session cannot have a supervisor",
    label = "a supervisor needs a session that is not `remote`, and whose families are all `[..]`",
    note = "to restart any other session, call `open` again, and hand out its new endpoints"
)]
pub trait Reopen {
    type Protocol: Protocol;

    fn claim(parts: Unclaimed<Self::Protocol>) -> Self;
}

/// Restarts a session, so that its existing handles lead to the new one. A handle's `supervisor()` gives this, and `E`
/// is the session's `Endpoints`.
///
/// It does not hold a family open.
///
/// ```
/// #[isosession::protocol]
/// mod counter {
///     roles! { role tally; role client[..]; message Count(u32); }
///
///     fn tally() -> isosession::Result<()> {
///         let mut count = 0;
///         while let Some((from, Next)) = client.next()? {
///             count += 1;
///             from.send(Count(count))?;
///         }
///         Ok(())
///     }
///
///     impl client::Handle {
///         pub fn next(&self) -> isosession::Result<u32> {
///             tally.send(Next)?;
///             let Count(count) = tally.recv()?;
///             Ok(count)
///         }
///     }
/// }
///
/// let counter::Endpoints { tally, client } = counter::open();
/// let supervisor = client.supervisor();
/// drop(tally);
/// assert!(client.next().is_err());
///
/// let tally = supervisor.reopen().unwrap().tally;
/// std::thread::spawn(|| counter::tally(tally));
/// assert_eq!(client.next(), Ok(1));
///
/// drop(client);
/// assert!(supervisor.reopen().is_none());
/// ```
pub struct Supervisor<E: Reopen> {
    first: Arc<Session<E::Protocol>>,
}

/// Implements a handle's `supervisor()`.
pub fn supervisor<E: Reopen>(handle: &Handle<E::Protocol>) -> Supervisor<E> {
    Supervisor { first: handle.first_session().clone() }
}

impl<E: Reopen> Supervisor<E> {
    /// Opens a fresh session, to which every handle of the old one leads from now on. Gives `None` if no handle is
    /// left.
    ///
    /// The old session is aborted, if it has not been already. Calls that began before this get
    /// [`Error::PeerGone`](crate::Error::PeerGone) unless they had their answer, and are never repeated.
    #[must_use = "dropping the new endpoints aborts the new session"]
    #[track_caller]
    pub fn reopen(&self) -> Option<E> {
        let (first, shape) = (&self.first, E::Protocol::SHAPE);
        let mut parts = Unclaimed::new();
        parts.handles.extend(Handle::revive_all(first, Place::caller())?);
        let mut ports = Ports::new(Session::shared().sized(&[]));
        ports.session().registration.opened_at(Place::caller());
        for role in shape.role_ids() {
            let mut endpoint = Endpoint::new(ports.next());
            match shape.size(role) {
                Size::Single => drop(parts.singles.insert(role, endpoint)),
                _ => drop(endpoint.port.close_for_members()),
            }
        }
        // The handles look for a successor only once the first session has aborted.
        retire(first);
        first.replace_successor(ports.session().clone()).iter().for_each(retire);
        Some(E::claim(parts))
    }
}

/// Aborts a session to which the handles will no longer lead, and closes its families.
fn retire<P: Protocol>(session: &Arc<Session<P>>) {
    let is_single = |role: &RoleId| P::SHAPE.size(*role) == Size::Single;
    // An abort is always some role's. One that is still running makes the most sense in the callers' errors.
    let culprit = P::SHAPE.role_ids().filter(is_single).min_by_key(|&role| session.has_left(role));
    if session.culprit().is_none() {
        let culprit = culprit.unwrap_or(RoleId(0));
        session.cause(culprit).note(Reason::Reopened);
        session.abort(culprit);
    }
    P::SHAPE.role_ids().filter(|role| !is_single(role)).for_each(|family| Port::close(session, family));
}

impl<E: Reopen> Clone for Supervisor<E> {
    fn clone(&self) -> Self {
        Self { first: self.first.clone() }
    }
}

impl<E: Reopen> fmt::Debug for Supervisor<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Supervisor").field(&format_args!("{}", E::Protocol::SHAPE.name)).finish()
    }
}
