//! The static tables that describe a session.

use std::alloc::Layout;
use std::any::TypeId;

use crate::call_graph::{Caller, SessionKey};
use crate::error::Error;
use crate::error::undeclared::RoleSource;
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
    /// A role's number: an index into [`Shape::roles`].
    RoleId;
    /// A link's number: an index into [`Shape::links`].
    LinkId;
    /// The number of a state of a role's type: an index into [`Shape::states`].
    StateId;
    /// A label's number: an index into [`Shape::labels`].
    Tag;
    /// A token's number: an index into [`Shape::tokens`].
    TokenId;
}

/// The special states of an endpoint, which are not steps of its role's type and so not indices into [`Shape::states`].
impl StateId {
    /// The state of a role whose progress through its type is not tracked at run time, since its body was checked at
    /// compile time. Such a role ends only by `Endpoint::end`.
    pub(crate) const UNTRACKED: Self = Self(u32::MAX - 1);
    /// The state of a role that has ended without being at an `end` state of its type, as when its progress was not
    /// tracked.
    pub(crate) const ENDED: Self = Self(u32::MAX - 2);
    pub(crate) const FAILED: Self = Self(u32::MAX - 3);
    /// The state of an endpoint that is lent to a helper. The helper's copy holds the role's real state.
    pub(crate) const LENT: Self = Self(u32::MAX - 4);
    /// The role is certain to fail, with no more messages to send or receive, but has not failed yet.
    pub(crate) const FAILING: Self = Self(u32::MAX - 5);
    /// The state of a member that tried to join a closed family, and has not yet been given the error.
    pub(crate) const REFUSED: Self = Self(u32::MAX - 6);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Send,
    Receive,
}

#[derive(Debug)]
pub struct Shape {
    pub name: &'static str,
    pub key: SessionKey,
    /// The session's `capacity` option, which is the limit for `try_send` and send arms. A `send` obeys its link's own
    /// capacity.
    pub capacity: usize,
    /// Whether the session was checked at the level `live` or above.
    pub is_live: bool,
    /// Whether the session has the option `remote`.
    pub is_remote: bool,
    /// Whether the session has the option `fail_fast`.
    pub fails_fast: bool,
    pub roles: &'static [Role],
    pub tokens: &'static [Token],
    pub links: &'static [Link],
    /// The states of all the roles' types, each with what its role may do there.
    pub states: &'static [Node],
    pub labels: &'static [Label],
}

#[derive(Debug)]
pub struct Role {
    pub name: &'static str,
    pub source: RoleSource,
    /// The role's `#[calls]`. It is behind a function, since rustc would walk the whole graph to validate a reference.
    pub calls: Option<fn() -> &'static Caller>,
    pub start: StateId,
    /// Whether the role's endpoint does not track which state of its type the body is in. For such a role, a `start` of
    /// [`Node::End`] does not mean that the role has ended.
    pub is_untracked: bool,
    /// Whether the role is `#[may_leave]`: its peers see its failure as its end, and the session goes on.
    pub may_leave: bool,
    pub size: Size,
    /// The links on which the role sends or receives.
    pub links: &'static [LinkId],
}

#[derive(Debug)]
pub struct Token {
    pub name: &'static str,
    /// The roles and families that can cancel the token.
    pub cancellers: &'static [RoleId],
}

/// Whether a role is a single role or a family, and which kind of family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Single,
    /// A family whose members are all there when the session opens.
    Fixed,
    /// A family whose members join through a handle.
    Open,
}

/// A one-way connection between two roles. It exists if `to` receives from `from`, or watches for its end.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub(crate) from: RoleId,
    pub(crate) to: RoleId,
    /// How many messages sends can queue; with 0, a send waits for its receive. Posts have no limit. On a link with a
    /// family, each member has this capacity.
    pub(crate) capacity: u32,
    /// How many further messages the members of a sending family can queue between them, beyond each member's own
    /// capacity.
    pub(crate) pool: u32,
    /// Whether a send arm uses the link. Its room depends on [`Shape::capacity`], and not on `capacity` or `pool`.
    pub(crate) has_send_arms: bool,
    /// The tags of the labels that may be sent on this link, sorted.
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
        Self { from, to, capacity, pool: 0, has_send_arms: false, tags, layout }
    }

    #[must_use]
    pub const fn pooled(self, pool: u32) -> Self {
        Self { pool, ..self }
    }

    #[must_use]
    pub const fn with_send_arms(self) -> Self {
        Self { has_send_arms: true, ..self }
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

    /// The role that acts on this link in `direction` (the sender for `Send`), and then its peer.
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
    /// Describes a label whose payload values form the tuple `T`.
    pub const fn new<T: 'static>(name: &'static str, payload: &'static str) -> Self {
        Self { name, payload, values: Layout::new::<T>(), type_id: TypeId::of::<T> }
    }

    #[inline(always)]
    pub(crate) fn carries<T: 'static>(&self) -> bool {
        (self.type_id)() == TypeId::of::<T>()
    }
}

/// What a role may do in one state of its type. Each [`Move`] is a label with its next state, and they are sorted by
/// label. If two have the same label, a typed endpoint takes the first.
#[derive(Debug)]
pub enum Node {
    End,
    /// The role can only fail from here, which aborts the session.
    Abort,
    Send(LinkId, &'static [Move]),
    Receive(LinkId, &'static [Move]),
    /// Any other state, as a list of the steps that the role may take from it. The waits come first, beginning with
    /// the receives. No two steps of one kind have the same link.
    Sum(&'static [Summand]),
}

#[derive(Clone, Copy, Debug)]
pub enum Summand {
    Send(LinkId, &'static [Move]),
    Post(LinkId, &'static [Move]),
    Defer(LinkId, &'static [Move]),
    Receive(LinkId, &'static [Move]),
    /// The role goes to this state once the senders of all these links have ended, and all that they sent has been
    /// read.
    Closed(&'static [LinkId], StateId),
    /// A send that waits for room, and then queues its message.
    SendArm(LinkId, &'static [Move]),
    Cancelled(TokenId, StateId),
    NotCancelled(TokenId, StateId),
    Cancel(TokenId, StateId),
    /// The role closes this open family.
    Close(RoleId, StateId),
    Event(StateId),
    MayNever(StateId),
    End,
}

#[derive(Debug)]
pub struct Move(pub Tag, pub StateId);

impl Node {
    /// Whether the role can move on from this state by its own decision, without waiting for a peer.
    pub(crate) fn can_decide(&self) -> bool {
        match self {
            Self::Sum(summands) => !summands.iter().all(Summand::is_wait),
            _ => matches!(self, Self::Send(..)),
        }
    }

    /// Whether a role in this state waits for anything but a message or a peer's end on `link`.
    pub(crate) const fn waits_beyond(&self, link: LinkId) -> bool {
        let Self::Sum(summands) = *self else { return false };
        let mut rest = summands;
        while let [first, others @ ..] = rest {
            match first.awaited() {
                [] if !first.is_wait() => rest = others,
                [only] if only.0 == link.0 => rest = others,
                _ => return true,
            }
        }
        false
    }

    /// All the steps that the role may take from this state. It allocates, so it is not for hot paths.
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

    pub(crate) const fn is_wait(&self) -> bool {
        matches!(
            self,
            Self::Receive(..)
                | Self::Closed(..)
                | Self::SendArm(..)
                | Self::Cancelled(..)
                | Self::NotCancelled(..)
        )
    }

    #[cfg(any(feature = "remote", feature = "tracing"))]
    pub(crate) fn talk(self) -> Option<(Direction, LinkId, &'static [Move])> {
        match self {
            Self::Send(link, moves)
            | Self::Post(link, moves)
            | Self::Defer(link, moves)
            | Self::SendArm(link, moves) => Some((Direction::Send, link, moves)),
            Self::Receive(link, moves) => Some((Direction::Receive, link, moves)),
            _ => None,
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

    pub(crate) const fn has_open_family(&self) -> bool {
        let mut rest = self.roles;
        while let [Role { size: Size::Single | Size::Fixed, .. }, others @ ..] = rest {
            rest = others;
        }
        !rest.is_empty()
    }

    pub(crate) const fn has_send_arms(&self) -> bool {
        let mut rest = self.links;
        while let [Link { has_send_arms: false, .. }, others @ ..] = rest {
            rest = others;
        }
        !rest.is_empty()
    }

    pub(crate) fn token(&self, token: TokenId) -> &'static Token {
        &self.tokens[token.index()]
    }

    /// Whether a failure of `role` after its last message aborts the session.
    pub(crate) fn aborts_after_end(&self, role: RoleId) -> bool {
        self.fails_fast && !self.may_leave(role)
    }

    pub(crate) fn source(&self, role: RoleId) -> &'static RoleSource {
        &self.roles[role.index()].source
    }

    /// Whether the session is remote and has a family, so that its single roles run in a server process to which
    /// members connect.
    #[inline(always)]
    pub(crate) const fn has_server(&self) -> bool {
        cfg!(any(feature = "tcp", feature = "nats")) && self.is_remote && self.has_families()
    }

    /// How many of the low 30 bits of `Port::packed` hold the role's number. In a session with a family, the other bits
    /// say which member it is.
    pub(crate) const fn role_bits(&self) -> u32 {
        if self.has_families() { self.roles.len().next_power_of_two().ilog2() } else { 30 }
    }

    /// The most members that one family can have at the same time.
    pub(crate) const fn most_members(&self) -> u32 {
        (1 << (30 - self.role_bits())) - 1
    }

    #[inline(always)]
    pub(crate) fn link(&self, link: LinkId) -> &'static Link {
        &self.links[link.index()]
    }

    /// The number of queued messages at which `try_send` gives up.
    #[inline(always)]
    pub(crate) fn try_send_limit(&self) -> u32 {
        self.capacity.max(1) as u32
    }

    pub(crate) fn role_ids(&self) -> impl Iterator<Item = RoleId> + use<> {
        (0..self.roles.len() as u32).map(RoleId)
    }

    pub(crate) fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.links.len() as u32).map(LinkId)
    }

    pub(crate) fn token_ids(&self) -> impl Iterator<Item = TokenId> + use<> {
        (0..self.tokens.len() as u32).map(TokenId)
    }

    #[cold]
    pub(crate) fn unexpected(&self, link: LinkId, tag: Tag) -> Error {
        let ends = self.link(link);
        let label = self.labels.get(tag.index()).map_or("?", |label| label.name);
        Error::Unexpected { role: self.role_name(ends.to), from: self.role_name(ends.from), label }
    }

    /// The state in which a new endpoint of `role` starts.
    #[inline]
    pub(crate) fn start(&self, role: RoleId) -> StateId {
        let role = &self.roles[role.index()];
        if role.is_untracked && self.is_end(role.start) { StateId::UNTRACKED } else { role.start }
    }

    #[inline(always)]
    pub(crate) fn is_end(&self, state: StateId) -> bool {
        matches!(self.states.get(state.index()), Some(Node::End))
    }

    /// The labels that a role in `state` may send or receive on `link`, each with its next state. `None` if the state
    /// does not use the link in that direction.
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

    /// A role's next state after it sends or receives the label `tag` on `link` in `state`. `None` if the state does
    /// not allow that message.
    #[inline(always)]
    pub(crate) fn after(
        &self,
        state: StateId,
        direction: Direction,
        link: LinkId,
        tag: Tag,
    ) -> Option<StateId> {
        if state == StateId::UNTRACKED {
            return Some(state);
        }
        next_state(self.moves(state, direction, link)?, tag)
    }

    /// A role's next state once the sender of `link` has ended. `None` unless `state` has a `Summand::Closed` for that
    /// link and no other link.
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

/// The state to which the label `tag` leads, if `moves` has that label.
#[inline(always)]
fn next_state(moves: &[Move], tag: Tag) -> Option<StateId> {
    // Most states allow few labels, and a linear scan is then quicker than a binary search.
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
