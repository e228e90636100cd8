//! The static tables that describe a session.

use std::alloc::Layout;
use std::any::TypeId;

use crate::error::Error;
use crate::protocol::slot::SlotLayout;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub(crate) fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// An index into [`Shape::roles`].
    RoleId;
    /// An index into [`Shape::links`].
    LinkId;
    /// An index into [`Shape::states`].
    StateId;
    /// An index into [`Shape::labels`].
    Tag;
}

/// The states that are in no table.
impl StateId {
    /// The role follows no table, since its body was checked as a whole, and it ends only when it says so.
    pub(crate) const FREE: Self = Self(u32::MAX - 1);
    /// The role has said so.
    pub(crate) const ENDED: Self = Self(u32::MAX - 2);
    pub(crate) const FAILED: Self = Self(u32::MAX - 3);
    /// The role's state is with a loan.
    pub(crate) const LENT: Self = Self(u32::MAX - 4);
    /// The role will never talk again, and has yet to fail.
    pub(crate) const FAILING: Self = Self(u32::MAX - 5);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Send,
    Receive,
}

#[derive(Debug)]
pub struct Shape {
    pub name: &'static str,
    /// The session's option, which `try_send` goes by. A send obeys its link's own.
    pub capacity: usize,
    /// Whether it was checked at the level `live` or above.
    pub is_live: bool,
    /// Whether it has the option `remote`.
    pub is_remote: bool,
    pub roles: &'static [Role],
    pub links: &'static [Link],
    /// The states of all roles.
    pub states: &'static [Node],
    pub labels: &'static [Label],
}

#[derive(Debug)]
pub struct Role {
    pub name: &'static str,
    pub start: StateId,
    /// Whether it has a body that follows no table. It has then not ended just by starting at [`Node::End`].
    pub is_free: bool,
    /// Whether its failure is, to the others, its end.
    pub may_leave: bool,
    pub size: Size,
    /// The links that it is at either end of.
    pub links: &'static [LinkId],
}

/// How many play a role.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Single,
    /// A family whose members are all there when the session opens.
    Fixed,
    /// A family whose members join through a handle.
    Open,
}

/// An ordered pair of roles of which the second hears from the first, if only that it has ended.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub(crate) from: RoleId,
    pub(crate) to: RoleId,
    /// The messages that sends can queue; 0 is a rendezvous. Posts have no limit.
    /// With a family, it is for each member.
    pub(crate) capacity: u32,
    /// The messages that a family's sends can queue beyond that, between them.
    pub(crate) pool: u32,
    /// What may be sent on it, in order.
    #[cfg_attr(
        not(feature = "remote"),
        expect(dead_code, reason = "only a remote peer can send anything else")
    )]
    tags: &'static [Tag],
    pub(crate) layout: SlotLayout,
}

impl Link {
    pub const fn new(
        from: RoleId,
        to: RoleId,
        capacity: u32,
        tags: &'static [Tag],
        labels: &[Label],
    ) -> Self {
        assert!(capacity <= 1 << 24, "a count must have room for the capacity");
        let (mut layout, mut rest) = (SlotLayout::EMPTY, tags);
        while let [tag, others @ ..] = rest {
            (layout, rest) = (layout.widen(labels[tag.0 as usize].values), others);
        }
        Self { from, to, capacity, pool: 0, tags, layout }
    }

    #[must_use]
    pub const fn pooled(self, pool: u32) -> Self {
        Self { pool, ..self }
    }

    #[inline(always)]
    pub(crate) fn other(&self, role: RoleId) -> RoleId {
        if self.from == role { self.to } else { self.from }
    }

    #[inline(always)]
    pub(crate) fn is_rendezvous(&self) -> bool {
        self.capacity == 0
    }

    #[cfg(feature = "remote")]
    pub(crate) fn carries(&self, tag: Tag) -> bool {
        self.tags.binary_search(&tag).is_ok()
    }

    /// The role that goes in this direction, and its peer.
    #[inline(always)]
    pub(crate) fn roles(&self, direction: Direction) -> (RoleId, RoleId) {
        if direction == Direction::Send { (self.from, self.to) } else { (self.to, self.from) }
    }
}

#[derive(Debug)]
pub struct Label {
    pub name: &'static str,
    pub payload: &'static str,
    values: Layout,
    type_id: fn() -> TypeId,
}

impl Label {
    /// `T` is the tuple of its values.
    pub const fn new<T: 'static>(name: &'static str, payload: &'static str) -> Self {
        Self { name, payload, values: Layout::new::<T>(), type_id: TypeId::of::<T> }
    }

    #[inline(always)]
    pub(crate) fn carries<T: 'static>(&self) -> bool {
        (self.type_id)() == TypeId::of::<T>()
    }
}

/// What a role may do in one state. Moves are sorted by tag, and of two with one tag a typed endpoint takes the first.
#[derive(Debug)]
pub enum Node {
    End,
    /// No move is left, and leaving from here aborts the session.
    Abort,
    Send(LinkId, &'static [Move]),
    Receive(LinkId, &'static [Move]),
    /// Anything else. Receives come first and then the other waits, and no two of one kind have one link.
    Sum(&'static [Summand]),
}

#[derive(Clone, Copy, Debug)]
pub enum Summand {
    Send(LinkId, &'static [Move]),
    Post(LinkId, &'static [Move]),
    Receive(LinkId, &'static [Move]),
    /// The senders of these links have ended, and all that they sent has been read.
    Closed(&'static [LinkId], StateId),
    Event(StateId),
    End,
}

#[derive(Debug)]
pub struct Move(pub Tag, pub StateId);

impl Node {
    /// Whether the role has a way on that is no wait.
    pub(crate) fn can_decide(&self) -> bool {
        match self {
            Self::Sum(summands) => !summands.iter().all(Summand::is_wait),
            _ => matches!(self, Self::Send(..)),
        }
    }

    /// Whether the role waits on any link but `link`.
    pub(crate) const fn waits_beyond(&self, link: LinkId) -> bool {
        let Self::Sum(summands) = *self else { return false };
        let mut rest = summands;
        while let [first, others @ ..] = rest {
            match first.awaited() {
                [] => rest = others,
                [only] if only.0 == link.0 => rest = others,
                _ => return true,
            }
        }
        false
    }

    /// Every state as a sum, for code that is in no hurry.
    pub(crate) fn summands(&self) -> Vec<Summand> {
        match *self {
            Self::End | Self::Abort => Vec::new(),
            Self::Send(link, moves) => vec![Summand::Send(link, moves)],
            Self::Receive(link, moves) => vec![Summand::Receive(link, moves)],
            Self::Sum(summands) => summands.to_vec(),
        }
    }
}

impl Summand {
    pub(crate) const fn awaited(&self) -> &[LinkId] {
        match self {
            Self::Receive(link, _) => std::slice::from_ref(link),
            Self::Closed(links, _) => links,
            _ => &[],
        }
    }

    pub(crate) fn is_wait(&self) -> bool {
        matches!(self, Self::Receive(..) | Self::Closed(..))
    }

    #[cfg(any(feature = "remote", feature = "tracing"))]
    pub(crate) fn talk(self) -> Option<(Direction, LinkId, &'static [Move])> {
        match self {
            Self::Send(link, moves) | Self::Post(link, moves) => Some((Direction::Send, link, moves)),
            Self::Receive(link, moves) => Some((Direction::Receive, link, moves)),
            Self::Closed(..) | Self::Event(_) | Self::End => None,
        }
    }
}

impl Shape {
    pub(crate) fn role_name(&self, role: RoleId) -> &'static str {
        self.roles[role.index()].name
    }

    #[inline(always)]
    pub(crate) fn may_leave(&self, role: RoleId) -> bool {
        self.roles[role.index()].may_leave
    }

    #[inline(always)]
    pub(crate) fn size(&self, role: RoleId) -> Size {
        self.roles[role.index()].size
    }

    pub(crate) const fn has_families(&self) -> bool {
        let mut rest = self.roles;
        while let [Role { size: Size::Single, .. }, others @ ..] = rest {
            rest = others;
        }
        !rest.is_empty()
    }

    /// Whether members may be in other processes than the single roles.
    #[inline(always)]
    pub(crate) const fn is_served(&self) -> bool {
        cfg!(any(feature = "tcp", feature = "nats")) && self.is_remote && self.has_families()
    }

    /// The low bits of a port's place that the role needs. With a family, the rest of the 30 are for a seat.
    pub(crate) const fn role_bits(&self) -> u32 {
        if self.has_families() { self.roles.len().next_power_of_two().ilog2() } else { 30 }
    }

    /// In one family, at once.
    pub(crate) const fn most_members(&self) -> u32 {
        (1 << (30 - self.role_bits())) - 1
    }

    #[inline(always)]
    pub(crate) fn link(&self, link: LinkId) -> &'static Link {
        &self.links[link.index()]
    }

    pub(crate) fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.links.len() as u32).map(LinkId)
    }

    #[cold]
    pub(crate) fn unexpected(&self, link: LinkId, tag: Tag) -> Error {
        let ends = self.link(link);
        let label = self.labels.get(tag.index()).map_or("?", |label| label.name);
        Error::Unexpected { role: self.role_name(ends.to), from: self.role_name(ends.from), label }
    }

    /// The state of a new endpoint.
    #[inline]
    pub(crate) fn start(&self, role: RoleId) -> StateId {
        let role = &self.roles[role.index()];
        if role.is_free && self.is_end(role.start) { StateId::FREE } else { role.start }
    }

    #[inline(always)]
    pub(crate) fn is_end(&self, state: StateId) -> bool {
        matches!(self.states.get(state.index()), Some(Node::End))
    }

    /// What may pass on a link in a state, if the state uses the link in that direction.
    #[inline(always)]
    pub(crate) fn moves(
        &self,
        state: StateId,
        direction: Direction,
        link: LinkId,
    ) -> Option<&'static [Move]> {
        match (self.states.get(state.index()), direction) {
            (Some(&Node::Send(own, moves)), Direction::Send) if own == link => Some(moves),
            (Some(&Node::Receive(own, moves)), Direction::Receive) if own == link => Some(moves),
            (Some(Node::Sum(summands)), _) => moves_among(summands, direction, link),
            _ => None,
        }
    }

    /// The state that a message leads to.
    #[inline(always)]
    pub(crate) fn after(
        &self,
        state: StateId,
        direction: Direction,
        link: LinkId,
        tag: Tag,
    ) -> Option<StateId> {
        if state == StateId::FREE {
            return Some(state);
        }
        follow(self.moves(state, direction, link)?, tag)
    }

    /// The state that the end of a link's sender leads to.
    pub(crate) const fn after_close(&self, state: StateId, link: LinkId) -> Option<StateId> {
        let Some((_, [Node::Sum(summands), ..])) = self.states.split_at_checked(state.0 as usize) else {
            return None;
        };
        let mut rest = *summands;
        while let [first, others @ ..] = rest {
            match first {
                Summand::Closed([only], next) if only.0 == link.0 => return Some(*next),
                _ => rest = others,
            }
        }
        None
    }
}

#[inline]
fn moves_among(summands: &[Summand], direction: Direction, link: LinkId) -> Option<&'static [Move]> {
    for summand in summands {
        match (*summand, direction) {
            (Summand::Send(own, moves), Direction::Send) if own == link => return Some(moves),
            (Summand::Receive(own, moves), Direction::Receive) if own == link => return Some(moves),
            (Summand::Closed(links, _), Direction::Receive) if links.contains(&link) => return Some(&[]),
            _ => {}
        }
    }
    None
}

/// The state that `tag` leads to.
#[inline(always)]
fn follow(moves: &[Move], tag: Tag) -> Option<StateId> {
    // Most sums are short, and a scan is then quicker than a search.
    if moves.len() > 8 {
        return moves
            .get(moves.partition_point(|step| step.0 < tag))
            .filter(|step| step.0 == tag)
            .map(|step| step.1);
    }
    for &Move(own, next) in moves {
        if own == tag {
            return Some(next);
        }
    }
    None
}
