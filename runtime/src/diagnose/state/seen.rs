//! A copy of one record, and the rules for whom its role waits for.

use std::panic::Location;
use std::time::Duration;

use super::clock::Moment;
use super::records::{LinkSet, Phase, Record, RecordId, SessionRecord, TokenSet};
use crate::protocol::shape::{LinkId, RoleId, Shape, Size, TokenId};

const LONG_POLL: Duration = Duration::from_millis(100);

/// What a [`Record`] said at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Seen {
    pub id: RecordId,
    pub session: &'static SessionRecord,
    pub session_generation: usize,
    pub role: RoleId,
    pub slot: Option<usize>,
    pub phase: Phase,
    pub place: Option<&'static Location<'static>>,
    pub member: Option<usize>,
    pub since: Option<Moment>,
    pub has_left: bool,
    pub has_body: bool,
    pub steps: usize,
    pub parent: Option<RecordId>,
    links: LinkSet,
    any_member: LinkSet,
    send_arms: LinkSet,
    tokens: TokenSet,
    turn: usize,
}

/// A role's wait on one link.
#[derive(Clone, Copy)]
pub(crate) struct LinkWait {
    pub link: LinkId,
    pub peer: RoleId,
    pub is_send: bool,
    /// Whether the send is an arm, which waits for room.
    pub is_arm: bool,
    /// Whether `peer` is a family, and a message from any member will do.
    pub is_any_member: bool,
}

impl Seen {
    /// `None` if the record is not in use.
    pub(crate) fn read(record: &'static Record) -> Option<Self> {
        let (generation, turn) = (record.generation.get(), record.turn.get());
        let seen = Self {
            id: RecordId(record, generation),
            session: record.session.get()?,
            session_generation: record.session_generation.get(),
            role: RoleId(record.role.get() as u32),
            slot: record.slot.get(),
            phase: record.phase.get(),
            place: record.place.get(),
            member: record.member.get(),
            since: record.since.get(),
            has_left: record.has_left.get(),
            has_body: record.body.get().is_some(),
            steps: record.steps.get(),
            parent: record.parent.record.get().map(|parent| RecordId(parent, record.parent.generation.get())),
            links: record.links.get(),
            any_member: record.any_member.get(),
            send_arms: record.send_arms.get(),
            tokens: record.tokens.get(),
            turn,
        };
        (generation % 2 == 1 && record.generation.get() == generation).then_some(seen)
    }

    pub(crate) fn of(id: RecordId) -> Option<Self> {
        Self::read(id.0).filter(|seen| seen.id == id)
    }

    pub(crate) fn is_suspended(&self) -> bool {
        self.turn % 2 == 1
    }

    /// Whether the role has left its session, and has no body that could still be stuck on something else.
    pub(crate) fn has_ended(&self) -> bool {
        self.has_left && !self.has_body
    }

    /// Whether the role has been neither suspended nor resumed since it was seen.
    pub(crate) fn is_unchanged(&self) -> bool {
        let RecordId(record, generation) = self.id;
        record.turn.get() == self.turn && record.generation.get() == generation
    }

    /// Whether the role is suspended in an operation or a `select!`.
    fn waits_in_session(&self) -> bool {
        self.is_suspended() && matches!(self.phase, Phase::Operation | Phase::Select)
    }

    /// The tokens on which the role is suspended.
    pub(crate) fn token_waits(&self) -> impl Iterator<Item = TokenId> + use<> {
        if self.waits_in_session() { self.tokens } else { TokenSet::default() }.tokens()
    }

    /// The links on which the role is suspended.
    pub(crate) fn link_waits(&self, shape: &'static Shape) -> impl Iterator<Item = LinkWait> + use<> {
        let Self { role, any_member, send_arms, .. } = *self;
        let links = if self.waits_in_session() { self.links } else { LinkSet::default() };
        links.links(shape, role).map(move |link| LinkWait {
            link,
            peer: shape.link(link).other(role),
            is_send: shape.link(link).from == role,
            is_arm: send_arms.contains(LinkSet::of(shape, role, link)),
            is_any_member: any_member.contains(LinkSet::of(shape, role, link)),
        })
    }

    /// Whether the role's present wait takes any call on `family`, or on some family if that is `None`.
    pub(crate) fn takes_calls(&self, shape: &'static Shape, family: Option<RoleId>) -> bool {
        let is_meant = |peer| shape.size(peer) == Size::Open && family.is_none_or(|family| family == peer);
        self.link_waits(shape).any(|wait| wait.is_any_member && is_meant(wait.peer))
    }

    /// Whether a wait by `waiter` for this role is no part of a cycle, because the role is listening to its callers. So
    /// it is too if the role waits on more links than a record can hold.
    pub(crate) fn listens_to(&self, shape: &'static Shape, waiter: RoleId) -> bool {
        !self.links.is_exact()
            || self.takes_calls(shape, (shape.size(waiter) == Size::Open).then_some(waiter))
    }

    /// Whether the role has stayed, for longer than a poll should take, in the poll in which `child` was suspended. So
    /// it does in a `block_on`.
    pub(crate) fn blocks_on(&self, child: &Self, now: Moment) -> bool {
        let is_same_poll = !self.is_suspended() && child.id.0.parent.turn.get() == self.turn;
        is_same_poll
            && !self.id.0.is_blocking()
            && child.since.is_some_and(|since| now.since(since) > LONG_POLL)
    }

    /// Whether the role is waiting for `child`. It is not if it has set the child aside, and waits somewhere else.
    pub(crate) fn awaits(&self, child: &Self) -> bool {
        let polled = &child.id.0.parent;
        let is_same_wait = polled.phase.get() == self.phase
            && polled.place.get().map(std::ptr::from_ref) == self.place.map(std::ptr::from_ref);
        let is_waiting = match self.phase {
            Phase::Operation => false,
            // A `select!` that has yielded before it polled any arm is not yet known to be listening.
            Phase::Select => {
                self.is_suspended()
                    && (!self.links.is_empty() || polled.turn.get().wrapping_add(1) == self.turn)
            }
            _ => self.is_suspended() || self.id.0.is_blocking(),
        };
        child.parent == Some(self.id) && (polled.is_blocked.get() || is_same_wait && is_waiting)
    }
}
