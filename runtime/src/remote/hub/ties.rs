//! What the protocol allows between a family's member and each single role.

use std::collections::VecDeque;

use crate::protocol::shape::{LinkId, RoleId, Shape, Size};
use crate::remote::fingerprint::Canon;

/// The bytes that may be on their way beyond what the protocol needs.
pub(super) const SLACK: usize = 1 << 20;

/// Credit for a first message of this many bytes is given at once, since later members may be waiting for it.
pub(super) const LARGE: usize = 1 << 10;

/// A member's links with one single role.
#[derive(Clone, Copy)]
pub(super) struct Tie {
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

/// An index into [`Ties`].
pub(super) type TieId = usize;

/// One for each single role.
#[derive(Clone)]
pub(super) struct Ties(std::sync::Arc<[Tie]>);

impl Ties {
    pub fn new(shape: &Shape, canon: &Canon, family: RoleId) -> Self {
        let link = |ends| shape.link_ids().find(|&link| (shape.link(link).from, shape.link(link).to) == ends);
        let capacity = |link: Option<LinkId>| link.map_or(0, |link| shape.link(link).capacity as usize);
        let tie = |(number, &role): (u32, &RoleId)| {
            let (up, down) = (link((family, role)), link((role, family)));
            let (each, pool) = (capacity(up), up.map_or(0, |link| shape.link(link).pool as usize));
            Tie { role, number, up, down, each, upward: each + pool, downward: capacity(down) }
        };
        Self(
            (0..).zip(&canon.roles).filter(|(_, role)| shape.size(**role) == Size::Single).map(tie).collect(),
        )
    }

    pub fn by_number(&self, number: u32) -> Option<TieId> {
        self.iter().position(|tie| tie.number == number)
    }

    pub fn by_role(&self, role: RoleId) -> Option<TieId> {
        self.iter().position(|tie| tie.role == role)
    }

    pub fn by_link(&self, link: LinkId) -> Option<TieId> {
        self.iter().position(|tie| tie.up == Some(link) || tie.down == Some(link))
    }
}

impl std::ops::Deref for Ties {
    type Target = [Tie];

    fn deref(&self) -> &[Tie] {
        &self.0
    }
}

/// The size of a message from a member.
#[derive(Clone, Copy, Default)]
pub(super) struct Weight {
    pub on_wire: usize,
    /// What the server holds for it.
    pub decoded: usize,
    /// What it counts for against `max_held`.
    pub charged: usize,
}

/// A member's messages that a role has yet to take. The client's are the server's, and those whose credit is on its way.
#[derive(Default)]
pub(super) struct Window {
    weights: VecDeque<Weight>,
    bytes: usize,
}

impl Window {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, weight: Weight) {
        self.bytes += weight.on_wire;
        self.weights.push_back(weight);
    }

    pub fn pop(&mut self) -> Option<Weight> {
        self.weights.pop_front().inspect(|weight| self.bytes -= weight.on_wire)
    }

    pub fn pop_last(&mut self) -> Option<Weight> {
        self.weights.pop_back().inspect(|weight| self.bytes -= weight.on_wire)
    }

    /// Whether a send of the last of these is over.
    pub fn fits(&self, tie: &Tie) -> bool {
        tie.fits(self.len(), self.bytes)
    }
}

impl Tie {
    pub fn fits(&self, count: usize, bytes: usize) -> bool {
        count <= self.each || count <= self.upward && bytes <= SLACK
    }
}

/// Whether a receiver must report what it has taken: if that is half the window, or if the sender finds the window full.
pub(super) fn is_due(taken: usize, unread: usize, window: usize) -> bool {
    taken > 0 && (2 * taken >= window || taken + unread >= window)
}
