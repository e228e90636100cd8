//! The links between a family's member and each single role, with the limits that both sides enforce on them.

use std::ops::{Index, IndexMut};

use crate::protocol::shape::{LinkId, RoleId, Shape, Size};
use crate::remote::codec::numbering::{RoleNumber, RoleNumbers};
use crate::remote::connection::flow::{CountedBytes, Window};
use crate::remote::limits::EXTRA_BUFFER;
use crate::remote::violation::Violation;

/// Identifies one of a member's peers. A member's peers are the session's single roles.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PeerIndex(usize);

/// One value for each peer of a member.
#[derive(Clone)]
pub(crate) struct PerPeer<T>(Box<[T]>);

impl<T> PerPeer<T> {
    pub fn peers(&self) -> impl Iterator<Item = PeerIndex> + use<T> {
        (0..self.0.len()).map(PeerIndex)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut()
    }

    pub fn find(&self, is_match: impl Fn(&T) -> bool) -> Option<PeerIndex> {
        self.0.iter().position(is_match).map(PeerIndex)
    }

    pub fn map<U>(&self, f: impl FnMut(&T) -> U) -> PerPeer<U> {
        PerPeer(self.0.iter().map(f).collect())
    }
}

impl<T> Index<PeerIndex> for PerPeer<T> {
    type Output = T;

    fn index(&self, peer: PeerIndex) -> &T {
        &self.0[peer.0]
    }
}

impl<T> IndexMut<PeerIndex> for PerPeer<T> {
    fn index_mut(&mut self, peer: PeerIndex) -> &mut T {
        &mut self.0[peer.0]
    }
}

/// The two links between a member and one single role.
#[derive(Clone, Copy)]
pub(crate) struct PeerLinks {
    pub role: RoleId,
    pub number: RoleNumber,
    pub from_member: Option<LinkId>,
    pub to_member: Option<LinkId>,
    /// How many messages the member's sends can always queue.
    pub member_capacity: usize,
    /// The extra capacity that all members of the family share. The member's sends may queue this many messages beyond
    /// `member_capacity`, while its unread messages total at most `EXTRA_BUFFER` bytes.
    pub pool: usize,
    /// How many messages the single role's sends can queue.
    pub role_capacity: usize,
}

impl PeerLinks {
    /// Whether the member's sends may leave `count` messages of `bytes` in total unread. If not, its last send waits.
    pub fn member_may_queue(&self, count: usize, bytes: usize) -> bool {
        count <= self.member_capacity || count <= self.member_capacity + self.pool && bytes <= EXTRA_BUFFER
    }

    /// Whether the member's last send is complete, when its unread messages are those in `window`.
    pub fn is_send_complete(&self, window: &Window<impl CountedBytes>) -> bool {
        self.member_may_queue(window.len(), window.bytes())
    }
}

/// A member's links with every single role.
pub(crate) type MemberLinks = PerPeer<PeerLinks>;

impl MemberLinks {
    pub fn new(shape: &Shape, numbers: &RoleNumbers, family: RoleId) -> Self {
        let link = |ends| shape.link_ids().find(|&link| (shape.link(link).from, shape.link(link).to) == ends);
        let capacity = |link: Option<LinkId>| link.map_or(0, |link| shape.link(link).capacity as usize);
        let links_with = |role| {
            let (from_member, to_member) = (link((family, role)), link((role, family)));
            PeerLinks {
                role,
                number: numbers.number(role),
                from_member,
                to_member,
                member_capacity: capacity(from_member),
                pool: from_member.map_or(0, |link| shape.link(link).pool as usize),
                role_capacity: capacity(to_member),
            }
        };
        Self(numbers.roles().filter(|&role| shape.size(role) == Size::Single).map(links_with).collect())
    }

    pub fn by_number(&self, number: RoleNumber) -> Result<PeerIndex, Violation> {
        self.find(|links| links.number == number).ok_or(Violation::UnknownRole)
    }

    pub fn by_role(&self, role: RoleId) -> Option<PeerIndex> {
        self.find(|links| links.role == role)
    }

    pub fn by_link(&self, link: LinkId) -> Option<PeerIndex> {
        self.find(|links| links.from_member == Some(link) || links.to_member == Some(link))
    }
}
