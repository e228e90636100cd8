//! The interface between a family and those of its members that are in other processes.
//!
//! The single roles are in the server's process. There, a proxy stands in the family for each remote member, and puts
//! the member's messages in the family's queue. Messages for a remote member bypass that queue. No method here waits,
//! and none is called under a lock.

use std::sync::Arc;
use std::task::Waker;

use crate::protocol::shape::{LinkId, RoleId};
use crate::session::carrier::{Attempt, Carrier};

#[cfg_attr(
    not(any(feature = "tcp", feature = "nats")),
    expect(dead_code, reason = "a transport makes these")
)]
pub(crate) enum RemoteMembers<P> {
    Server(Arc<dyn RemoteClients<P>>),
    /// This process is a client, which runs only members. Its `Session` just counts the handles, and every message goes
    /// to or from the server.
    Client(Arc<dyn RemoteServer<P>>),
}

/// A server's connections to its clients. A member is named by its index in its family.
pub(crate) trait RemoteClients<P>: Send + Sync {
    /// Sends to a remote member, as [`Carrier::send`] does. `None` means that the member is local or has left, so the
    /// family's queue must handle the send.
    fn send(
        &self,
        link: LinkId,
        member: usize,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Option<Attempt>;

    /// Posts to a remote member, as [`Carrier::post`] does. `None` means that the member is local or has left, or that
    /// the session has aborted.
    fn post(&self, link: LinkId, member: usize, message: &P, limit: Option<u32>) -> Option<bool>;

    /// Stops all sends to a remote member but that of one deferred message on `link`. `Some(false)` means that the
    /// member was already deferred, and `None` that it is local or has left.
    fn defer(&self, link: LinkId, member: usize) -> Option<bool>;

    /// Sends a remote member its deferred message or, with `None`, word that it will never come. Gives `false` if the
    /// member is local or has left, or if the session has aborted.
    fn answer(&self, link: LinkId, member: usize, message: Option<&P>) -> bool;

    /// Announces that a single role is about to wait for this member and for nothing else, so that the server can time
    /// the member out.
    fn will_wait_for(&self, link: LinkId, member: usize);

    /// Announces that a single role has taken one of this member's messages.
    fn received_from(&self, link: LinkId, member: usize);

    /// Announces to the clients that a single role has ended or left. This process's families have already been told.
    fn role_ended(&self, role: RoleId);

    /// Announces to the clients that a role has closed an open family, which already refuses new members.
    fn family_closed(&self);

    fn aborted(&self);

    /// Gives `Done` once the clients have received all that the ended `role` sent to their members.
    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt;
}

/// A client's connection to its server.
pub(crate) trait RemoteServer<P>: Send + Sync {
    /// Adds a member, and gives the object that carries its messages to and from the server. If `may_wait` is false,
    /// the member ends without waiting for the server to confirm.
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send>;

    /// Announces that the client's last handle has been dropped.
    fn close(&self);
}
