//! How an endpoint, a handle or a reply keeps its record up to date. In a build with no reports, all of this is
//! compiled out.

use std::sync::atomic::Ordering::Relaxed;

use super::registration::Registration;
use super::running_body::{BodyActivity, block, current};
use super::state::children::Thread;
use super::state::records::{BodyKind, LinkSet, Phase, Record, RecordId};
use super::switch::{IfOn, Place};
use super::updates::{begin, end_wait, give_back, resume, step, suspend, take};
use crate::protocol::shape::{LinkId, RoleId, Shape, Size, TokenId};

/// Whom a role waits for on a link.
#[derive(Clone, Copy)]
pub enum Awaitee {
    Single,
    /// The member with this index.
    Member(usize),
    AnyMember,
}

/// Owns the record of one role, member, handle or reply, and gives it back when it is dropped.
pub(crate) struct Activity(IfOn<Option<&'static Record>>);

impl Activity {
    /// The record of a single role, or of the endpoint that a new session has for a whole family.
    #[inline(always)]
    pub(crate) fn of_role(session: &Registration, shape: &'static Shape, role: RoleId) -> Self {
        let activity = Self::new(session, role, Phase::NotStarted, Place::UNKNOWN);
        if let (Some(record), Size::Single) = (activity.record(), shape.size(role)) {
            let is_served = |link: &&LinkId| shape.size(shape.link(**link).from) == Size::Open;
            let served = shape.roles[role.index()].links.iter().filter(is_served);
            record
                .served
                .set(served.fold(LinkSet::default(), |set, &link| set.with(LinkSet::of(shape, role, link))));
            record.checks_for_cycles.set(shape.has_open_family());
            session.edit(|live| live.singles[role.index()] = Some(RecordId(record, record.generation.get())));
        }
        activity
    }

    /// The record of the member at the position `slot` of its family's table.
    #[inline(always)]
    pub(crate) fn of_member(session: &Registration, family: RoleId, slot: usize) -> Self {
        let activity = Self::new(session, family, Phase::NotStarted, Place::UNKNOWN);
        activity.edit(|record| record.slot.set(Some(slot)));
        activity
    }

    #[inline(always)]
    pub(crate) fn of_handle(session: &Registration, family: RoleId, made_at: Place) -> Self {
        Self::new(session, family, Phase::Handle, made_at)
    }

    /// The record of a reply for the member with the index `member`.
    #[inline(always)]
    pub(crate) fn of_reply(session: &Registration, family: RoleId, member: usize, made_at: Place) -> Self {
        let activity = Self::new(session, family, Phase::Reply, made_at);
        activity.edit(|record| record.member.set(Some(member)));
        activity
    }

    #[inline(always)]
    fn new(session: &Registration, role: RoleId, phase: Phase, place: Place) -> Self {
        Self(IfOn::new(|| session.0.get().map(|session| take(session, role, phase, place.location()))))
    }

    #[inline(always)]
    fn record(&self) -> Option<&'static Record> {
        self.0.get().flatten()
    }

    #[inline(always)]
    fn edit(&self, edit: impl FnOnce(&'static Record)) {
        if let Some(record) = self.record() {
            edit(record);
        }
    }

    /// A second owner of the same record, for an endpoint that is lent to a helper.
    #[inline(always)]
    pub(crate) fn share(&self) -> Self {
        self.edit(|record| _ = record.loans.fetch_add(1, Relaxed));
        Self(self.0)
    }

    /// Gives the record back now, for an owner that will be forgotten instead of dropped.
    #[inline(always)]
    pub(crate) fn release(&mut self) {
        self.edit(give_back);
        self.0 = IfOn::of(None);
    }

    /// Records the line that the role has reached, or that made the endpoint of a member which has not started.
    #[inline(always)]
    pub(crate) fn reach(&self, place: Place) {
        self.edit(|record| record.place.set(place.location()));
    }

    /// Records that the endpoint is a server's proxy for a member in another process.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn mark_proxy(&self) {
        self.edit(|record| record.phase.set(Phase::Remote));
    }

    /// Begins a send or a receive. [`Self::waits_on`] then says on which links.
    #[inline(always)]
    pub(crate) fn begin_operation(&self, place: Place) {
        self.edit(|record| begin(record, Phase::Operation, place.location()));
    }

    /// Begins a wait for a peer that something else can end, such as a timeout.
    #[inline(always)]
    pub(crate) fn begin_race(&self, place: Place) {
        self.edit(|record| begin(record, Phase::Select, place.location()));
    }

    /// Adds one of the links of `role`, which is this role, to its present wait.
    #[inline(always)]
    pub(crate) fn waits_on(&self, shape: &'static Shape, role: RoleId, link: LinkId, awaitee: Awaitee) {
        self.edit(|record| {
            let link = LinkSet::of(shape, role, link);
            record.links.set(record.links.get().with(link));
            match awaitee {
                Awaitee::Single => {}
                Awaitee::Member(index) => record.member.set(Some(index)),
                Awaitee::AnyMember => record.any_member.set(record.any_member.get().with(link)),
            }
        });
    }

    /// Records that the wait of `role`, which is this role, on `link` is that of a send arm.
    #[inline(always)]
    pub(crate) fn waits_for_room(&self, shape: &'static Shape, role: RoleId, link: LinkId) {
        self.edit(|record| record.send_arms.set(record.send_arms.get().with(LinkSet::of(shape, role, link))));
    }

    /// Adds a token to the role's present wait.
    #[inline(always)]
    pub(crate) fn waits_for_token(&self, token: TokenId) {
        self.edit(|record| record.tokens.set(record.tokens.get().with(token)));
    }

    /// Records that the role has passed a message, or seen a peer's end.
    #[inline(always)]
    pub(crate) fn end_wait(&self) {
        self.edit(|record| {
            end_wait(record);
            record.quiet_place.set(None);
            step(record);
        });
    }

    #[inline(always)]
    pub(crate) fn mark_left(&self) {
        self.edit(|record| record.has_left.set(true));
    }

    /// Records that a typed endpoint's operation is about to give `Pending`. A body does this for its operations.
    #[inline(always)]
    pub(crate) fn suspend(&self) {
        self.edit(|record| suspend(record, current(), Thread::Released));
    }

    /// Records that the role is about to put its thread to sleep.
    #[inline(always)]
    pub(crate) fn block(&self) {
        self.edit(block);
    }

    /// Records that the role is running. It must be called before the role looks at its links again, or a report could
    /// see a role that is suspended on a queue which the role itself has just emptied.
    #[inline(always)]
    pub(crate) fn resume(&self) {
        self.edit(resume);
    }

    /// Records that the role's body starts.
    #[inline(always)]
    pub(crate) fn start_body(&self, kind: BodyKind) -> BodyActivity {
        self.edit(|record| {
            begin(record, Phase::Running, None);
            record.body.set(Some(kind));
        });
        BodyActivity(self.0)
    }
}

impl Drop for Activity {
    #[inline(always)]
    fn drop(&mut self) {
        self.edit(give_back);
    }
}
