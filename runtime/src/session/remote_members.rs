//! The seam between a family and those of its members that are in other processes.
//!
//! The single roles are in the server's process, where a stand-in holds each such member's seat and passes on what it
//! sends. Messages for the member never enter the family's lines. No call here waits, and none is made under a lock.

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
    /// The session only counts the handles.
    Client(Arc<dyn RemoteServer<P>>),
}

/// The server's clients. A member is named by its index.
pub(crate) trait RemoteClients<P>: Send + Sync {
    /// As [`Carrier::send`]. With `None`, the member is in this process or has left, and its family will say which.
    fn send(
        &self,
        link: LinkId,
        member: usize,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Option<Attempt>;

    /// As [`Carrier::post`], with `None` likewise, and after an abort.
    fn post(&self, link: LinkId, member: usize, message: &P, most: Option<u32>) -> Option<bool>;

    /// A single role is about to wait for this member, and for nothing else.
    fn will_wait_for(&self, link: LinkId, member: usize);

    /// A single role has taken one of the member's messages.
    fn received_from(&self, link: LinkId, member: usize);

    /// A single role has left, and the families know.
    fn role_ended(&self, role: RoleId);

    fn aborted(&self);

    /// As [`Carrier::confirm`].
    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt;
}

/// A client's way to its server.
pub(crate) trait RemoteServer<P>: Send + Sync {
    /// The carrier of a new member. Unless it `may_wait`, it ends without waiting for the server.
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send>;

    /// The last handle has gone.
    fn close(&self);
}
