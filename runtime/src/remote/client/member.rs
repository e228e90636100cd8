//! What a client keeps for one of its members: its inboxes, its unread sends and the credit that it owes.

use std::task::Waker;

use crate::error::Error;
use crate::remote::codec::message::SendKind;
use crate::remote::connection::flow::{Inbox, OwedCredit, Window};
use crate::remote::connection::io::Connection;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::{MemberLinks, PeerIndex, PeerLinks, PerPeer};

/// The messages in transit between a member and one single role.
#[derive(Default)]
pub(super) struct Traffic {
    /// The frame length of each message from the member that the server has not credited.
    pub in_flight: Window<usize>,
    pub inbox: Inbox,
}

impl Traffic {
    /// Whether the newest message in the inbox is a send that is over the link's capacity, so that its sender is still
    /// waiting.
    pub fn has_pending_send(&self, links: &PeerLinks) -> bool {
        let messages = &self.inbox.messages;
        messages.len() > links.role_capacity
            && messages.newest().is_some_and(|newest| newest.kind == SendKind::Send)
    }

    /// Drops a pending send, because its sender has gone or the session has aborted. A message that the member has
    /// peeked at stays.
    pub fn withdraw_pending_send(&mut self, links: &PeerLinks) {
        let is_peeked = self.inbox.is_peeked && self.inbox.messages.len() == 1;
        if self.has_pending_send(links) && !is_peeked {
            self.inbox.messages.pop_newest();
        }
    }
}

/// How far the first message of an open family's member has got. The member fails if the receiving role ends before
/// taking that message.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FirstMessage {
    Unsent,
    /// The first message went to this role, which is not known to have taken it.
    Unread(PeerIndex),
    /// The first message was for the given single role, which has ended without taking it. Or else that role
    /// had closed the family when the member tried to join.
    Refused(PeerIndex),
    /// Nothing is left to track: the first message was taken, the member began by receiving, or the family is fixed.
    Settled,
}

/// What has become of a member's deferred message, which comes from this role.
#[derive(Clone, PartialEq)]
pub(super) enum Deferral {
    /// The message may still come, even if the role has ended.
    Awaited(PeerIndex),
    Arrived,
    /// The message will never come, and the member's receive gives this error.
    Failed(PeerIndex, Box<Error>),
}

/// The messages in transit between one of a client's members and the server.
pub(super) struct MemberState {
    id: MemberId,
    pub traffic: PerPeer<Traffic>,
    pub first_message: FirstMessage,
    pub deferral: Option<Deferral>,
    /// The credit that the member owes, and to which role. It is owed to one role at a time, because the server checks
    /// the member's receives in the order in which they happened.
    owed: Option<(PeerIndex, OwedCredit)>,
    /// Whether the server has answered the member's `End` with `Bye`.
    pub has_bye: bool,
    /// The waker of the member's pending operation.
    pub waker: Option<Waker>,
}

impl MemberState {
    pub fn new(id: MemberId, first_message: FirstMessage, links: &MemberLinks) -> Self {
        Self {
            id,
            traffic: links.map(|_| Traffic::default()),
            first_message,
            deferral: None,
            owed: None,
            has_bye: false,
            waker: None,
        }
    }

    pub fn awaits_reply(&self, peer: PeerIndex) -> bool {
        self.deferral == Some(Deferral::Awaited(peer))
    }

    /// Records that the member has taken a message from `peer`, and returns credit if that is due.
    pub fn owe_credit(&mut self, peer: PeerIndex, links: &MemberLinks, connection: &mut Connection) {
        if self.owed.is_some_and(|(creditor, _)| creditor != peer) {
            self.send_credit(links, connection);
            connection.wake_driver();
        }
        self.owed.get_or_insert((peer, OwedCredit::default())).1.add_one();
        self.send_credit_if_due(links, connection);
    }

    pub fn send_credit(&mut self, links: &MemberLinks, connection: &mut Connection) {
        if let Some((peer, mut owed)) = self.owed.take() {
            connection.send(Frame::Took { member: self.id, role: links[peer].number, count: owed.take() });
        }
    }

    pub fn send_credit_if_due(&mut self, links: &MemberLinks, connection: &mut Connection) {
        if let Some((peer, owed)) = self.owed
            && owed.is_due(links[peer].role_capacity, self.traffic[peer].inbox.messages.len())
        {
            self.send_credit(links, connection);
            connection.flush();
        }
    }
}
