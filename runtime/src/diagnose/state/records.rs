//! The record of each session, and of each of its roles, members, handles and replies.
//!
//! A role's record is written only by the role, with plain stores. A reader may therefore see it half changed, so it
//! trusts a wait only if `turn` is the same before and after.

use std::panic::Location;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;

use super::cells::{Packed, StaticRef, Word};
use super::clock::Moment;
use super::inspect::{Inspect, SessionState};
use super::pool::{Cache, Pool};
use crate::error::cause::Cause;
use crate::protocol::shape::{LinkId, RoleId, Shape, TokenId};

pub(crate) static RECORDS: Pool<Record> = Pool::new();

pub(crate) static SESSIONS: Pool<SessionRecord> = Pool::new();

thread_local!(pub(crate) static AT_HAND: Cache<Record> = Cache::new(&RECORDS));

/// What a record stands for and, if that is a role or a member, what it is doing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    NotStarted,
    /// The role is in the user's code, somewhere after the record's `place`.
    Running,
    /// The role is in a send or a receive, and waits for nothing else.
    Operation,
    /// The role is in a `select!` or a timeout, which may wait for peers and for other things.
    Select,
    /// The role is in an `.await` of something other than a peer, or in a blocking call.
    Await,
    /// The record is that of a server's proxy for a member in another process.
    Remote,
    Handle,
    Reply,
}

impl Packed for Phase {
    #[inline(always)]
    fn pack(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        use Phase::*;
        [NotStarted, Running, Operation, Select, Await, Remote, Handle, Reply][word % 8]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BodyKind {
    Async,
    /// A plain `fn`, which is never suspended unless it waits for a peer.
    Blocking,
}

impl Packed for Option<BodyKind> {
    #[inline(always)]
    fn pack(self) -> usize {
        self.map(|kind| kind as usize).pack()
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        Option::<usize>::unpack(word).map(|kind| if kind == 0 { BodyKind::Async } else { BodyKind::Blocking })
    }
}

/// Some of one role's links. Each bit is a position in the role's list of links.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct LinkSet(usize);

impl LinkSet {
    /// The position that stands for all the links for which there is no bit.
    const OTHERS: usize = usize::BITS as usize - 1;

    #[inline(always)]
    pub(crate) fn of(shape: &Shape, role: RoleId, link: LinkId) -> Self {
        let position = shape.roles[role.index()].links.iter().position(|&own| own == link);
        Self(1 << position.unwrap_or(Self::OTHERS).min(Self::OTHERS))
    }

    #[inline(always)]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub(crate) fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether [`Self::links`] gives all the links that were put in.
    pub(crate) fn is_exact(self) -> bool {
        self.0 >> Self::OTHERS == 0
    }

    pub(crate) fn links(self, shape: &'static Shape, role: RoleId) -> impl Iterator<Item = LinkId> {
        let links = (0..Self::OTHERS).zip(shape.roles[role.index()].links);
        links.filter(move |(position, _)| self.0 >> position & 1 == 1).map(|(_, &link)| link)
    }
}

impl Packed for LinkSet {
    #[inline(always)]
    fn pack(self) -> usize {
        self.0
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        Self(word)
    }
}

/// Some of a session's tokens, with a bit for each. A token for which there is no bit is left out.
#[derive(Clone, Copy, Default)]
pub(crate) struct TokenSet(usize);

impl TokenSet {
    #[inline(always)]
    pub(crate) fn with(self, token: TokenId) -> Self {
        Self(self.0 | 1_usize.checked_shl(token.0).unwrap_or(0))
    }

    pub(crate) fn tokens(self) -> impl Iterator<Item = TokenId> {
        (0..usize::BITS).filter(move |bit| self.0 >> bit & 1 == 1).map(TokenId)
    }
}

impl Packed for TokenSet {
    #[inline(always)]
    fn pack(self) -> usize {
        self.0
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        Self(word)
    }
}

/// The record of one role, member, handle or reply. It has cache lines of its own, since each belongs to another task.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Record {
    /// Counts each time that the record is taken from its pool or given back, and so is odd while it is in use.
    pub generation: Word<usize>,
    /// How many more endpoints than one share the record, because the role's endpoint is lent to a helper.
    pub loans: AtomicUsize,
    pub session: StaticRef<SessionRecord>,
    pub session_generation: Word<usize>,
    pub role: Word<usize>,
    /// For a member, its position in its family's table.
    pub slot: Word<Option<usize>>,
    pub phase: Word<Phase>,
    /// The line that the role last reached, or that made the handle or the reply.
    pub place: StaticRef<Location<'static>>,
    /// The links on which the role waits, in an operation or a `select!`.
    pub links: Word<LinkSet>,
    /// Those of `links` on which a message from any member will do.
    pub any_member: Word<LinkSet>,
    /// Those of `links` on which a send arm waits for room.
    pub send_arms: Word<LinkSet>,
    /// The tokens for which the role waits, in an operation or a `select!`.
    pub tokens: Word<TokenSet>,
    /// The index of the one member that the role waits for, or that the reply is for.
    pub member: Word<Option<usize>>,
    /// When the role was first suspended in its present wait.
    pub since: Word<Option<Moment>>,
    /// The last `select!` or timeout in which the role was suspended, if it has passed no message since, and when that
    /// was first. A role that goes round a loop at each tick of a timer is in one long wait for its peers.
    pub quiet_place: StaticRef<Location<'static>>,
    pub quiet_since: Word<Option<Moment>>,
    /// Changes whenever the role begins a wait or passes a message.
    pub steps: Word<usize>,
    /// Counts each time that the role is suspended or resumed, and so is odd while it is suspended.
    pub turn: Word<usize>,
    /// The links on which calls reach the role.
    pub served: Word<LinkSet>,
    /// Whether the role can be part of a cycle of calls: it is a single role in a session that takes calls, or it has
    /// had a child.
    pub checks_for_cycles: Word<bool>,
    /// `None` for a typed endpoint.
    pub body: Word<Option<BodyKind>>,
    pub has_left: Word<bool>,
    /// While the role's body runs, the body inside which it does so.
    pub enclosing: StaticRef<Record>,
    pub parent: Parent,
}

impl Record {
    #[inline(always)]
    pub(crate) fn is_blocking(&self) -> bool {
        self.body.get() == Some(BodyKind::Blocking)
    }
}

/// The body inside which a role or a member was last suspended, and whose *child* it therefore is. A role that waits
/// for a call is the parent of the member that carries out the call.
#[derive(Default)]
pub(crate) struct Parent {
    pub record: StaticRef<Record>,
    pub generation: Word<usize>,
    /// The parent's `place`, `phase` and `turn` when it last polled the child.
    pub place: StaticRef<Location<'static>>,
    pub phase: Word<Phase>,
    pub turn: Word<usize>,
    /// Whether the child is blocking the parent's thread.
    pub is_blocked: Word<bool>,
    /// The parent's session, and the child's position in that session's `more_children` if it is there.
    pub session: StaticRef<SessionRecord>,
    pub position: Word<usize>,
}

/// One use of a [`Record`], which tells it from the record's earlier and later uses.
#[derive(Clone, Copy)]
pub(crate) struct RecordId(pub &'static Record, pub usize);

/// A [`RecordId`] as plain numbers, to be hashed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct RecordKey(usize, usize);

impl RecordId {
    pub(crate) fn key(self) -> RecordKey {
        RecordKey(std::ptr::from_ref(self.0).addr(), self.1)
    }
}

impl RecordKey {
    /// A key that stands for the session with this number, and that no [`RecordId`] has.
    pub(crate) fn of_session(number: usize) -> Self {
        Self(0, number)
    }
}

impl PartialEq for RecordId {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

#[derive(Default)]
#[repr(align(64))]
pub(crate) struct SessionRecord {
    /// Counts the sessions that have used this record.
    pub generation: Word<usize>,
    /// A child of each of the first few roles, if it is a single role and has one. Indexed by role.
    pub first_children: [StaticRef<Record>; 4],
    /// Whether `more_children` is not empty, to be read without the lock.
    pub has_more_children: Word<bool>,
    /// `None` while no session uses the record.
    pub live: Mutex<Option<LiveSession>>,
}

pub(crate) struct LiveSession {
    pub shape: &'static Shape,
    /// Counts the sessions of this process, from 1.
    pub number: usize,
    pub opened_at: Option<&'static Location<'static>>,
    pub inspector: Inspector,
    /// The record of each single role, indexed by role.
    pub singles: Vec<Option<RecordId>>,
    /// The children of this session's roles and members that are not in `first_children`.
    pub more_children: Vec<&'static Record>,
    /// The number of the session to which this one's handles lead, if a supervisor has replaced it.
    pub successor: Option<usize>,
    /// The cycles through this session that have been printed, each as its sessions' numbers with their roles.
    pub printed: Vec<Vec<(usize, RoleId)>>,
    /// Oldest first.
    pub late_failures: Vec<FailureRecord>,
}

/// The failure of a role or a member after its last message, which has aborted nothing.
#[derive(Clone)]
pub(crate) struct FailureRecord {
    pub role: RoleId,
    pub member: Option<usize>,
    pub cause: Cause,
    pub at: Moment,
}

/// Points at a session without keeping it alive, since its payloads must not be dropped by the thread of a report.
pub(crate) struct Inspector(*const dyn Inspect);

#[allow(unsafe_code)]
// SAFETY: `Inspect::inspect` may be called from any thread.
unsafe impl Send for Inspector {}

#[allow(unsafe_code)]
impl Inspector {
    /// # Safety
    ///
    /// The session must stay where it is until this has been dropped.
    pub(crate) unsafe fn new(session: &(impl Inspect + 'static)) -> Self {
        Self(session)
    }

    pub(crate) fn inspect(&self) -> SessionState {
        // SAFETY: the caller of `new` has promised that the session is still there.
        unsafe { &*self.0 }.inspect()
    }
}
