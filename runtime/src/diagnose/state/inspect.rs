//! What a report asks of a session itself: who has left, and what is queued.

use std::collections::BTreeMap;

use crate::protocol::shape::{RoleId, Tag};

pub(crate) trait Inspect {
    /// Reads the session from any thread. It reads no payload and changes nothing, so it is safe even if the payloads
    /// are not `Send`.
    fn inspect(&self) -> SessionState;
}

#[derive(Default)]
pub(crate) struct SessionState {
    /// The role that aborted the session.
    pub culprit: Option<RoleId>,
    /// Whether the peers of this process's role are in other processes, so that nothing is known of their queues.
    pub has_network: bool,
    /// Whether each role has ended or failed, indexed by role. It is `false` for a family.
    pub has_left: Vec<bool>,
    /// Whether a role has cancelled each token, indexed by token.
    pub is_cancelled: Vec<bool>,
    /// By closed family: the role that closed it.
    pub closers: BTreeMap<RoleId, RoleId>,
    /// The members, by their family and their position in its table.
    pub members: BTreeMap<(RoleId, usize), MemberState>,
    /// Indexed by link.
    pub links: Vec<LinkState>,
}

pub(crate) struct MemberState {
    pub index: usize,
    /// Whether the member's last message will come from a `Reply`, and so not from a role.
    pub is_deferred: bool,
}

#[derive(Default)]
pub(crate) struct LinkState {
    /// How many messages are queued, including those of sends that still wait.
    pub messages: usize,
    /// On a link with a family, how many of the messages have each label.
    pub labels: BTreeMap<Tag, usize>,
    /// The members that have a message on the link, by index.
    pub members: BTreeMap<usize, MemberLink>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MemberLink {
    Queued,
    /// The newest message is that of a send which still waits.
    Offered,
}
