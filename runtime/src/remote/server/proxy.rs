//! The server's proxy for one member in another process.
//!
//! A proxy owns the member's local endpoint, through which it forwards the member's messages to the family's queues.
//! Messages to the member bypass those queues and go straight to its connection, so the proxy only counts them.

use std::task::Waker;
use std::time::Instant;

use super::monitor::{Action, LinkStatus, ProtocolMonitor};
use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId, Tag};
use crate::remote::codec::message::SendKind;
use crate::remote::connection::flow::{CountedBytes, OwedCredit, Window};
use crate::remote::connection::io::Connection;
use crate::remote::limits::LARGE_FIRST_MESSAGE;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::{MemberLinks, PeerIndex, PerPeer};
use crate::remote::violation::Violation;

/// What one client has been told about the server's single roles, and its members' links to those roles.
pub(super) struct ClientView {
    pub links: MemberLinks,
    /// Whether the client has been sent `Ended` for each role.
    pub knows_ended: PerPeer<bool>,
}

/// The size of a message from a member, in bytes, by three measures.
#[derive(Clone, Copy)]
pub(super) struct MessageSize {
    /// The length of its frame. The member's flow control goes by this size.
    pub on_wire: usize,
    /// The memory that the decoded message takes on the server. It counts against `Config::max_held_in_all`.
    pub decoded: usize,
    /// The amount that counts against `Config::max_held`.
    pub charged: usize,
}

impl CountedBytes for MessageSize {
    fn counted_bytes(&self) -> usize {
        self.on_wire
    }
}

/// The messages in transit between a remote member and one single role.
#[derive(Default)]
pub(super) struct Traffic {
    /// The member's messages that wait in the family's queue.
    pub unread: Window<MessageSize>,
    /// The member's messages that the role has taken, and that have not been credited yet.
    owed: OwedCredit,
    /// The frame lengths of the `owed` messages, added up.
    owed_bytes: usize,
    has_had_credit: bool,
    /// The labels of the role's messages that the member has not reported taking.
    pub in_flight: Window<Tag>,
    /// The waker of the single role, while that role waits in a send to the member.
    pub waker: Option<Waker>,
    /// Since when the role has been waiting for this member and nothing else.
    pub waited_since: Option<Instant>,
}

/// How far a remote member has got towards its end, as the server's roles see it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Talking,
    /// A role has deferred the member's last message, and the `Reply` is still alive.
    Deferred,
    /// The `Reply` has been sent or dropped, or the member no longer waits for it.
    Answered,
}

/// Represents one remote member in the server's process, and checks every step that the member takes.
pub(super) struct MemberProxy<P: Protocol> {
    /// The member's local endpoint. `None` once the member has ended or left.
    pub endpoint: Option<Endpoint<P>>,
    /// The member's index in its family.
    pub index: usize,
    pub traffic: PerPeer<Traffic>,
    /// Whether the member has ended, and its `Bye` is withheld until its messages have been read.
    pub is_bye_deferred: bool,
    pub phase: Phase,
    id: MemberId,
    monitor: ProtocolMonitor,
    /// The receiver of the member's latest message, if that was a send and the member has done nothing since.
    last_send: Option<PeerIndex>,
}

/// Returns a function that tells, for a link to the member, whether the member would find it empty, closed or holding a
/// message.
fn link_status<P: Protocol>(traffic: &PerPeer<Traffic>, view: &ClientView) -> impl Fn(LinkId) -> LinkStatus {
    move |link| {
        let Some(peer) = view.links.by_link(link) else { return LinkStatus::Empty };
        // If a role leaves in the middle of a send, the client withdraws that last message.
        let withdrawn = usize::from(P::SHAPE.may_leave(view.links[peer].role));
        match traffic[peer].in_flight.len() {
            untaken if view.knows_ended[peer] && untaken <= withdrawn => LinkStatus::Closed,
            0 => LinkStatus::Empty,
            _ => LinkStatus::HasMessage,
        }
    }
}

impl<P: Protocol> MemberProxy<P> {
    pub fn new(mut endpoint: Endpoint<P>, id: MemberId, links: &MemberLinks) -> Self {
        let (index, monitor) = (endpoint.index(), ProtocolMonitor::new(P::SHAPE, endpoint.port.role()));
        endpoint.untrack();
        endpoint.port.activity.mark_proxy();
        let traffic = links.map(|_| Traffic::default());
        Self {
            endpoint: Some(endpoint),
            index,
            traffic,
            is_bye_deferred: false,
            phase: Phase::Talking,
            id,
            monitor,
            last_send: None,
        }
    }

    /// The receiver of the member's last send, if that send is still waiting for room.
    fn pending_send(&self, view: &ClientView) -> Option<PeerIndex> {
        self.last_send.filter(|&peer| !view.links[peer].is_send_complete(&self.traffic[peer].unread))
    }

    /// Checks that the member's protocol allows `action` now. A member that waits in a send may do nothing else, and
    /// one that is deferred may only receive.
    pub fn check(&mut self, action: Action, view: &ClientView) -> Result<(), Violation> {
        if self.phase != Phase::Talking {
            // No role can tell what a deferred member receives, so its state is no longer followed.
            let is_receive = matches!(action, Action::Receive(..));
            return if is_receive { Ok(()) } else { Err(Violation::OutsideFamilyProtocol) };
        }
        let is_sending = self.pending_send(view).is_some();
        self.last_send = None;
        if is_sending {
            return Err(Violation::OutsideFamilyProtocol);
        }
        self.monitor.step(action, &link_status::<P>(&self.traffic, view))
    }

    /// Puts a checked message into the family's queue. A failure is ignored: it means that the receiver has ended or
    /// the session has aborted, and the client is about to be told that.
    pub fn forward(&mut self, peer: PeerIndex, link: LinkId, kind: SendKind, message: P, size: MessageSize) {
        let Some(endpoint) = &mut self.endpoint else { return };
        self.traffic[peer].unread.push(size);
        self.traffic[peer].waited_since = None;
        self.last_send = (kind == SendKind::Send).then_some(peer);
        // If the family's members share extra capacity on this link (`pool`), a send is forwarded as a post. The
        // message is in memory already, so waiting for that capacity would save nothing.
        endpoint.port.carry(|carrier| match kind == SendKind::Send && P::SHAPE.link(link).pool == 0 {
            true => drop(carrier.send(link, StateId::UNTRACKED, &mut Some(message), None)),
            false => drop(carrier.post(link, message, None)),
        });
    }

    /// Records the member's report that it has taken the oldest message from `peer`.
    pub fn on_member_took(&mut self, peer: PeerIndex, view: &ClientView) -> Result<(), Violation> {
        let oldest = view.links[peer].to_member.zip(self.traffic[peer].in_flight.oldest().copied());
        let (link, tag) = oldest.ok_or(Violation::UnearnedCredit)?;
        self.check(Action::Receive(link, tag), view)?;
        self.traffic[peer].in_flight.pop_oldest();
        self.traffic[peer].waited_since = None;
        Ok(())
    }

    /// Records that the role `peer` has taken the member's oldest message, and returns that message's size.
    pub fn on_role_took(&mut self, peer: PeerIndex) -> Option<MessageSize> {
        let traffic = &mut self.traffic[peer];
        traffic.waited_since = None;
        let size = traffic.unread.pop_oldest()?;
        traffic.owed.add_one();
        traffic.owed_bytes += size.on_wire;
        Some(size)
    }

    /// Ends the member, if its protocol allows that here. A member that may leave can end in any state, since the roles
    /// cannot tell ending from leaving.
    pub fn end(&mut self, view: &ClientView) -> Result<(), Violation> {
        let may_leave =
            self.endpoint.as_ref().is_some_and(|endpoint| P::SHAPE.may_leave(endpoint.port.role()));
        let may_end = may_leave || self.monitor.may_end(&link_status::<P>(&self.traffic, view));
        if self.pending_send(view).is_some() || !may_end {
            return Err(Violation::OutsideFamilyProtocol);
        }
        self.endpoint.iter_mut().for_each(Endpoint::end);
        Ok(())
    }

    /// Forgets the unfinished send of a member that has left, and returns its size, because the family's queue has
    /// dropped that message. On a link whose `pool` is not zero, the message was queued as a post and stays.
    pub fn withdraw_pending_send(&mut self, view: &ClientView) -> Option<MessageSize> {
        let peer = self.pending_send(view).filter(|&peer| view.links[peer].pool == 0)?;
        self.traffic[peer].unread.pop_newest()
    }

    /// Whether to send credit now for the member's messages that `peer` has taken. This member's send may be waiting
    /// for that credit, and so may the first send of a newer member of the same client.
    pub fn needs_credit(&self, peer: PeerIndex, links: &MemberLinks) -> bool {
        let (Traffic { unread, owed, owed_bytes, has_had_credit, .. }, links) =
            (&self.traffic[peer], &links[peer]);
        let blocks_send = owed.count() > 0
            && !links.member_may_queue(owed.count() + unread.len(), owed_bytes + unread.bytes());
        let blocks_later_calls = !has_had_credit && *owed_bytes >= LARGE_FIRST_MESSAGE;
        let window = (links.member_capacity + links.pool).min(P::SHAPE.capacity.max(1));
        self.endpoint.is_some() && (blocks_send || blocks_later_calls || owed.is_due(window, unread.len()))
    }

    /// Queues all the credit that any role owes this member.
    pub fn send_credit(&mut self, links: &MemberLinks, connection: &mut Connection) {
        for (traffic, links) in self.traffic.values_mut().zip(links.values()) {
            if traffic.owed.count() > 0 {
                (traffic.has_had_credit, traffic.owed_bytes) = (true, 0);
                connection.send(Frame::Took {
                    member: self.id,
                    role: links.number,
                    count: traffic.owed.take(),
                });
            }
        }
    }

    /// Ends every wait of a single role for this member, and adds those roles to `wakers`.
    pub fn release_roles(&mut self, wakers: &mut Vec<Waker>) {
        for traffic in self.traffic.values_mut() {
            traffic.waited_since = None;
            wakers.extend(traffic.waker.take());
        }
    }

    /// Whether the member has gone and all its messages have been read, so that the proxy can be dropped.
    pub fn is_drained(&self) -> bool {
        self.endpoint.is_none() && self.traffic.values().all(|traffic| traffic.unread.is_empty())
    }

    /// Since when, and which, single role has waited longest for this member. If the member may itself be waiting for a
    /// role, it is not to blame: every wait is counted from `now` again, and the result is `None`.
    pub fn longest_wait(&mut self, now: Instant, view: &ClientView) -> Option<(Instant, PeerIndex)> {
        let longest =
            self.traffic.peers().filter_map(|peer| Some((self.traffic[peer].waited_since?, peer))).min()?;
        if self.pending_send(view).is_none()
            && !self.monitor.may_be_waiting(&link_status::<P>(&self.traffic, view))
        {
            return Some(longest);
        }
        for traffic in self.traffic.values_mut() {
            traffic.waited_since = traffic.waited_since.and(Some(now));
        }
        None
    }
}
