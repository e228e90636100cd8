//! The table of a role's peers, and the announcements that one of them has left.
//!
//! A failure of a peer that is marked `#[may_leave]` does not abort the session. The peer is *evicted* instead. A role
//! that evicts a peer tells all its peers, ahead of whatever it sends next. So no message that results from a departure
//! arrives before the announcement, and a peer that has lost one connection leaves for every role.

use super::frame::Frame;
use super::peer::{LinkRules, Peer, PeerState};
use crate::protocol::shape::{Link, Node, RoleId, Shape, Summand};
use crate::remote::codec::numbering::RoleNumbers;
use crate::remote::connection::handshake::Negotiated;
use crate::remote::connection::io::Connection;
use crate::remote::transport_api::context::Departures;

/// The other roles of a session, as one role sees them.
pub(super) struct Peers {
    pub shape: &'static Shape,
    /// The role that this process plays.
    pub own_role: RoleId,
    pub numbers: RoleNumbers,
    /// Indexed by role. `None` for this process's own role, and for a peer that has neither joined nor left.
    by_role: Vec<Option<Peer>>,
    departures: Departures,
}

impl Peers {
    pub fn new(shape: &'static Shape, own_role: RoleId, departures: Departures) -> Self {
        let by_role = shape.role_ids().map(|_| None).collect();
        Self { shape, own_role, numbers: RoleNumbers::new(shape), by_role, departures }
    }

    /// Every role but this process's own.
    pub fn roles(&self) -> impl Iterator<Item = RoleId> + use<> {
        let own_role = self.own_role;
        self.shape.role_ids().filter(move |&role| role != own_role)
    }

    /// The peer that plays `role`. Once the session has formed, every other role has one.
    pub fn get(&self, role: RoleId) -> Option<&Peer> {
        self.by_role.get(role.index())?.as_ref()
    }

    pub fn get_mut(&mut self, role: RoleId) -> Option<&mut Peer> {
        self.by_role.get_mut(role.index())?.as_mut()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.by_role.iter_mut().flatten()
    }

    /// The roles that have neither joined nor been given up on.
    pub fn missing(&self) -> impl Iterator<Item = RoleId> {
        self.roles().filter(|&role| self.get(role).is_none())
    }

    /// Adds a peer that has completed its handshake, and tells it which roles have already left.
    pub fn add(&mut self, role: RoleId, connection: Connection, negotiated: Negotiated) {
        self.by_role[role.index()] = Some(Peer::new(connection, negotiated, self.rules(role)));
        for departed in self.roles() {
            if self.has_left(departed) {
                self.announce_departure(role, departed);
            }
        }
    }

    fn rules(&self, peer: RoleId) -> LinkRules {
        let (shape, own_role) = (self.shape, self.own_role);
        let capacity = |from, to| self.link(from, to).map_or(shape.capacity, |link| link.capacity as usize);
        let is_post_from_peer = |summand| match summand {
            Summand::Post(link, _) => (shape.link(link).from, shape.link(link).to) == (peer, own_role),
            _ => false,
        };
        // Even a link of capacity 0 needs a window of one: its message is sent to the peer, and waits there to be
        // taken.
        LinkRules {
            send_window: capacity(own_role, peer).max(1),
            receive_window: capacity(peer, own_role).max(1),
            is_rendezvous: capacity(peer, own_role) == 0,
            may_post: shape.states.iter().flat_map(Node::summands).any(is_post_from_peer),
            may_leave: shape.may_leave(peer),
        }
    }

    fn link(&self, from: RoleId, to: RoleId) -> Option<&'static Link> {
        self.shape.links.iter().find(|link| (link.from, link.to) == (from, to))
    }

    pub fn has_left(&self, role: RoleId) -> bool {
        self.departures.has_left(self.shape.role_name(role))
    }

    /// Counts a peer that has failed or misbehaved as having left, and tells every peer so. Returns `false` if it had
    /// already left. Its connection is still read, up to its last frame.
    pub fn evict(&mut self, departed: RoleId) -> bool {
        if !self.departures.mark_left(self.shape.role_name(departed)) {
            return false;
        }
        self.announce_departure(departed, departed);
        for role in self.roles().filter(|&role| role != departed) {
            self.announce_departure(role, departed);
        }
        true
    }

    /// Tells the peer `recipient` that `departed` has left. For `departed` itself, that is the last frame.
    fn announce_departure(&mut self, recipient: RoleId, departed: RoleId) {
        let frame = Frame::Left(self.numbers.number(departed));
        let Some(peer) = self.get_mut(recipient) else { return };
        if recipient == departed {
            peer.is_evicted = true;
            peer.connection.send_last(frame);
        } else {
            peer.connection.send(frame);
        }
    }

    /// Whether to believe `reporter` when it says that `departed` has left.
    ///
    /// A reporter that may leave is believed only while it is present, and only about a role that it talks to.
    /// Otherwise any such role could evict any other.
    pub fn believes(&self, reporter: RoleId, departed: RoleId) -> bool {
        let are_linked = self.link(reporter, departed).or(self.link(departed, reporter)).is_some();
        !self.shape.may_leave(reporter) || are_linked && !self.has_left(reporter)
    }

    /// Finds a peer without `#[may_leave]` whose connection was lost before it confirmed receiving all of this role's
    /// messages.
    pub fn unconfirmed(&self) -> Option<RoleId> {
        let is_unconfirmed = |peer: &Peer| {
            peer.state == PeerState::Lost && !peer.in_flight.is_empty() && !peer.rules.may_leave
        };
        self.roles().find(|&role| self.get(role).is_some_and(is_unconfirmed))
    }
}
