//! The state that a client's members share: the connection, the table of members, and whether the session has failed.

use std::collections::HashMap;
use std::task::Waker;

use super::member::{FirstMessage, MemberState};
use super::throttle::CallThrottle;
use crate::error::Error;
use crate::protocol::shape::{RoleId, Shape};
use crate::remote::codec::numbering::{RoleNumbers, server_role};
use crate::remote::config::Settings;
use crate::remote::connection::handshake::Negotiated;
use crate::remote::connection::io::Connection;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::handler::send_finished;
use crate::remote::multiplex::links::{MemberLinks, PeerIndex, PerPeer};

/// What a client knows of its family once a single role has closed it.
#[derive(Clone, Copy)]
pub(super) struct Closed {
    pub closer: PeerIndex,
    /// The client's members after this one are refused.
    pub last_joined: MemberId,
}

/// A client's connection to its server, and the state of all its members.
pub(super) struct ClientState {
    pub connection: Connection,
    /// The members to wake once the client's lock is released.
    pub wakers: Vec<Waker>,
    pub shape: &'static Shape,
    pub family: RoleId,
    pub numbers: RoleNumbers,
    pub links: MemberLinks,
    pub members: HashMap<MemberId, MemberState>,
    /// The id of the member that joined last.
    last_member: MemberId,
    /// Whether more members can join, which they can while a handle to the family exists.
    accepts_members: bool,
    /// Set once a single role has closed the family.
    pub closed: Option<Closed>,
    /// For each single role, whether the server has said that it has ended.
    pub has_ended: PerPeer<bool>,
    pub throttles: PerPeer<CallThrottle>,
    /// Once the session has failed for this client: the role to blame, and the error for every member.
    pub failure: Option<(RoleId, Error)>,
    /// The bytes of the posts in all inboxes, which count against `max_held`.
    pub held_bytes: usize,
    pub max_held: usize,
    /// This client's own limit on the size of a frame that it receives.
    pub max_frame: usize,
    pub shares_causes: bool,
}

impl ClientState {
    pub fn new(
        connection: Connection,
        shape: &'static Shape,
        family: RoleId,
        negotiated: Negotiated,
        settings: &Settings,
    ) -> Self {
        let numbers = RoleNumbers::new(shape);
        let links = MemberLinks::new(shape, &numbers, family);
        Self {
            connection,
            wakers: Vec::new(),
            shape,
            family,
            numbers,
            members: HashMap::new(),
            last_member: MemberId(0),
            accepts_members: true,
            closed: None,
            has_ended: links.map(|_| false),
            throttles: links.map(|_| CallThrottle::new(settings.max_held() / 4)),
            links,
            failure: None,
            held_bytes: 0,
            max_held: settings.max_held(),
            max_frame: settings.max_frame,
            shares_causes: negotiated.shares_causes,
        }
    }

    /// Adds a member to an open family, and tells the server.
    pub fn join(&mut self) -> MemberId {
        self.last_member.0 += 1;
        let id = self.last_member;
        let first = self.closed.map_or(FirstMessage::Unsent, |closed| FirstMessage::Refused(closed.closer));
        self.members.insert(id, MemberState::new(id, first, &self.links));
        self.connection.send(Frame::Join(id));
        self.connection.wake_driver();
        id
    }

    /// Adds the client's only member, which the server has admitted to a fixed family.
    pub fn add_fixed_member(&mut self, id: MemberId) {
        self.members.insert(id, MemberState::new(id, FirstMessage::Settled, &self.links));
        self.accepts_members = false;
    }

    /// Lets no more members join through this client. The connection closes once the current members have gone.
    pub fn stop_accepting_members(&mut self) {
        self.accepts_members = false;
        self.finish_if_idle();
    }

    /// Drops the state of a member that will make no more operations.
    pub fn remove_member(&mut self, id: MemberId) {
        if let Some(member) = self.members.remove(&id) {
            self.held_bytes -=
                member.traffic.values().map(|traffic| traffic.inbox.messages.bytes()).sum::<usize>();
        }
        self.throttles.values_mut().for_each(|throttle| throttle.release(id));
        self.wake_throttled();
        self.finish_if_idle();
    }

    fn finish_if_idle(&mut self) {
        if !self.accepts_members && self.members.is_empty() {
            send_finished(&mut self.connection);
            self.connection.flush();
        }
    }

    /// Wakes members whose first send was delayed because too many first messages were unread: one for each receiving
    /// role that is now within that limit. Each woken member calls this again when it sends.
    pub fn wake_throttled(&mut self) {
        for id in self.throttles.values_mut().filter_map(CallThrottle::next_to_wake) {
            self.wakers.extend(self.members.get_mut(&id).and_then(|member| member.waker.take()));
        }
    }

    /// Fails the session for every member, blaming `culprit`, and queues the last frame to the server. If the session
    /// has already failed, the earlier error is kept.
    pub fn fail(&mut self, culprit: RoleId, error: Error) {
        if self.failure.is_none() {
            self.failure = Some((culprit, error));
            self.links.peers().for_each(|peer| self.disconnect_peer(peer));
        }
        send_finished(&mut self.connection);
    }

    /// Fails the session for a reason that concerns the whole server, and no role in particular.
    pub fn blame_server(&mut self, error: Error) {
        self.fail(server_role(self.shape), error);
    }

    pub fn server_name(&self) -> &'static str {
        self.shape.role_name(server_role(self.shape))
    }

    /// Fails the session because more than `max_held` bytes of posts are waiting, in either direction.
    pub fn fail_with_backlog(&mut self) {
        self.blame_server(Error::Backlog { role: self.server_name(), limit: self.max_held });
    }

    /// Wakes every member, because the role `peer` will send and take no more messages.
    pub fn disconnect_peer(&mut self, peer: PeerIndex) {
        for member in self.members.values_mut() {
            member.traffic[peer].withdraw_pending_send(&self.links[peer]);
            if self.has_ended[peer] && member.first_message == FirstMessage::Unread(peer) {
                member.first_message = FirstMessage::Refused(peer);
            }
            self.wakers.extend(member.waker.take());
        }
    }
}
