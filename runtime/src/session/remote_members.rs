//! The interface between a family and those of its members that are in other processes.
//!
//! The single roles are in the server's process. There, a proxy holds each remote member's slot, and puts the member's
//! messages in the family's queue. Messages for a remote member bypass that queue. No call here waits, and none is made
//! under a lock.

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
    /// This process is a client. Its session object only counts the handles, and the server carries every message.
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

    /// Announces that a single role is about to wait for this member, and for nothing else.
    fn will_wait_for(&self, link: LinkId, member: usize);

    /// Announces that a single role has taken one of this member's messages.
    fn received_from(&self, link: LinkId, member: usize);

    /// Announces that a single role has left. The families have already been told.
    fn role_ended(&self, role: RoleId);

    fn aborted(&self);

    /// Done once the clients have all that `role` sent, as for [`Carrier::confirm`].
    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt;
}

/// A client's connection to its server.
pub(crate) trait RemoteServer<P>: Send + Sync {
    /// Adds a member, and gives its carrier. Unless the member `may_wait`, it ends without waiting for the server.
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send>;

    /// Announces that the client's last handle has been dropped.
    fn close(&self);
}
