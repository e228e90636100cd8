//! The table of a role's peers, and the announcements that one of them has left.
//!
//! A failure of a peer that is marked `#[may_leave]` does not abort the session. The peer is *dismissed* instead. A
//! role that dismisses a peer tells all its peers, ahead of whatever it sends next. So no message that results from a
//! departure arrives before the announcement, and a peer that has lost one connection leaves for every role.

use super::frame::Frame;
use super::peer::{LinkRules, Peer, PeerState};
use crate::protocol::shape::{Link, Node, RoleId, Shape, Summand};
use crate::remote::codec::numbering::{RoleNumbers, role_ids};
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
        let by_role = role_ids(shape).map(|_| None).collect();
        Self { shape, own_role, numbers: RoleNumbers::new(shape), by_role, departures }
    }

    /// Every role but this process's own.
    pub fn roles(&self) -> impl Iterator<Item = RoleId> + use<> {
        let own_role = self.own_role;
        role_ids(self.shape).filter(move |&role| role != own_role)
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
        self.roles().find(|&role| self.get(role).is_some_and(is_unconfirmed))
    }
}
