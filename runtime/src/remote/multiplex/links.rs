//! What the protocol allows between a family's member and each single role.

use std::collections::VecDeque;

use crate::protocol::shape::{LinkId, RoleId, Shape, Size};
use crate::remote::codec::canonical::CanonicalProtocol;

/// The bytes that may be on their way beyond what the protocol needs.
pub(crate) const EXTRA_BUFFER: usize = 1 << 20;

/// Credit for a first message of this many bytes is given at once, since later members may be waiting for it.
pub(crate) const LARGE_FIRST_MESSAGE: usize = 1 << 10;

/// A member's links with one single role.
#[derive(Clone, Copy)]
pub(crate) struct PeerLinks {
    pub role: RoleId,
    /// The role's number on the wire.
    pub number: u32,
    /// From the member.
    pub up: Option<LinkId>,
    pub down: Option<LinkId>,
    /// The messages that the member's sends can always queue.
    pub each: usize,
    /// Those that they can queue in all, if they are small.
    pub upward: usize,
    /// Those that the role's sends can queue.
    pub downward: usize,
}

/// An index into [`MemberLinks`].
pub(crate) type PeerIndex = usize;

/// One for each single role.
#[derive(Clone)]
pub(crate) struct MemberLinks(std::sync::Arc<[PeerLinks]>);

impl MemberLinks {
    pub fn new(shape: &Shape, canonical: &CanonicalProtocol, family: RoleId) -> Self {
        let link = |ends| shape.link_ids().find(|&link| (shape.link(link).from, shape.link(link).to) == ends);
        let capacity = |link: Option<LinkId>| link.map_or(0, |link| shape.link(link).capacity as usize);
        let peer = |(number, &role): (u32, &RoleId)| {
            let (up, down) = (link((family, role)), link((role, family)));
            let (each, pool) = (capacity(up), up.map_or(0, |link| shape.link(link).pool as usize));
            PeerLinks { role, number, up, down, each, upward: each + pool, downward: capacity(down) }
        };
        Self(
            (0..)
                .zip(&canonical.roles)
                .filter(|(_, role)| shape.size(**role) == Size::Single)
                .map(peer)
                .collect(),
        )
    }

    pub fn by_number(&self, number: u32) -> Option<PeerIndex> {
        self.iter().position(|peer| peer.number == number)
    }

    pub fn by_role(&self, role: RoleId) -> Option<PeerIndex> {
        self.iter().position(|peer| peer.role == role)
    }

    pub fn by_link(&self, link: LinkId) -> Option<PeerIndex> {
        self.iter().position(|peer| peer.up == Some(link) || peer.down == Some(link))
    }
}

impl std::ops::Deref for MemberLinks {
    type Target = [PeerLinks];

    fn deref(&self) -> &[PeerLinks] {
        &self.0
    }
}

/// The size of a message from a member.
#[derive(Clone, Copy, Default)]
pub(crate) struct MessageSize {
    pub on_wire: usize,
    /// What the server holds for it.
    pub decoded: usize,
    /// What it counts for against `max_held`.
    pub charged: usize,
}

/// A member's messages that a role has yet to take. The client's are the server's, and those whose credit is on its way.
#[derive(Default)]
pub(crate) struct Window {
    weights: VecDeque<MessageSize>,
    bytes: usize,
}

impl Window {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, weight: MessageSize) {
        self.bytes += weight.on_wire;
        self.weights.push_back(weight);
    }

    pub fn pop(&mut self) -> Option<MessageSize> {
        self.weights.pop_front().inspect(|weight| self.bytes -= weight.on_wire)
    }

    pub fn pop_last(&mut self) -> Option<MessageSize> {
        self.weights.pop_back().inspect(|weight| self.bytes -= weight.on_wire)
    }

    /// Whether a send of the last of these is over.
    pub fn fits(&self, peer: &PeerLinks) -> bool {
        peer.fits(self.len(), self.bytes)
    }
}

impl PeerLinks {
    pub fn fits(&self, count: usize, bytes: usize) -> bool {
        count <= self.each || count <= self.upward && bytes <= EXTRA_BUFFER
    }
}

/// Whether a receiver must report what it has taken: if that is half the window, or if the sender finds the window full.
pub(crate) fn is_due(taken: usize, unread: usize, window: usize) -> bool {
    taken > 0 && (2 * taken >= window || taken + unread >= window)
}
