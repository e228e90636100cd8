//! How a role, a handle or a reply keeps its record up to date. In a build with no reports, all of this is compiled out.
//!
//! A role describes each wait as it begins, whether or not it will have to wait. Being suspended then only sets a flag.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::alarm;
use super::registration::Registration;
use super::state::children::Thread;
use super::state::clock::Moment;
use super::state::records::{AT_HAND, BodyKind, LinkSet, Phase, RECORDS, Record, RecordId, SessionRecord};
use super::switch::{IS_ON, IfOn, Place};
use crate::protocol::shape::{LinkId, RoleId, Shape, Size};

thread_local! {
    /// The record of the innermost body that is running on this thread.
    static CURRENT: Cell<Option<&'static Record>> = const { Cell::new(None) };
}

#[inline(always)]
fn current() -> Option<&'static Record> {
    if IS_ON { CURRENT.get() } else { None }
}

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
    pub(crate) fn is_a_proxy(&self) {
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
    pub(crate) fn has_left(&self) {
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

/// The record of a role whose body has started. It must not outlive the role's endpoint.
pub(crate) struct BodyActivity(IfOn<Option<&'static Record>>);

impl BodyActivity {
    /// Records that the body is running on this thread, until the guard is dropped.
    #[inline(always)]
    pub(crate) fn enter(&self) -> Entered {
        if let Some(record) = self.0.get().flatten() {
            record.enclosing.set(CURRENT.replace(Some(record)));
            resume(record);
        }
        Entered(self.0)
    }
}

pub(crate) struct Entered(IfOn<Option<&'static Record>>);

impl Entered {
    /// Records that the body is about to give `Pending`.
    #[inline(always)]
    pub(crate) fn suspend(&self) {
        if let Some(record) = self.0.get().flatten() {
            suspend(record, record.enclosing.get(), Thread::Released);
        }
    }
}

impl Drop for Entered {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(record) = self.0.get().flatten() {
            CURRENT.set(record.enclosing.get());
        }
    }
}

/// Records that the running body is about to await something other than a peer, at the caller's line.
#[inline(always)]
#[track_caller]
pub fn awaiting() {
    if let Some(record) = current() {
        begin(record, Phase::Await, Some(Location::caller()));
    }
}

/// Records that the running body, if it is a blocking one, makes a call at the caller's line. An async body's line is
/// that of its `.await`.
#[inline(always)]
#[track_caller]
pub fn calling() {
    if current().is_some_and(|record| record.is_blocking() && record.phase.get() != Phase::Select) {
        awaiting();
    }
}

/// Records that the running body begins a `select!` at the caller's line.
#[inline(always)]
#[track_caller]
pub fn selecting() {
    if let Some(record) = current() {
        begin(record, Phase::Select, Some(Location::caller()));
    }
}

/// Records that the running body's blocking `select!` is over.
#[inline(always)]
pub(crate) fn end_select() {
    current().into_iter().for_each(end_wait);
}

/// Calls `sleep`, during which the running body counts as suspended.
#[inline(always)]
pub(crate) fn asleep(sleep: impl FnOnce()) {
    current().into_iter().for_each(block);
    sleep();
    current().into_iter().for_each(resume);
}

#[inline]
fn take(
    session: &'static SessionRecord,
    role: RoleId,
    phase: Phase,
    place: Option<&'static Location<'static>>,
) -> &'static Record {
    let record = AT_HAND.try_with(|cache| cache.take()).ok().flatten().unwrap_or_else(|| RECORDS.take());
    record.session.set(Some(session));
    record.session_generation.set(session.generation.get());
    record.role.set(role.index());
    record.slot.set(None);
    record.served.set(LinkSet::default());
    record.checks_for_cycles.set(false);
    record.body.set(None);
    record.quiet_place.set(None);
    record.has_left.set(false);
    begin(record, phase, place);
    record.generation.set(record.generation.get().wrapping_add(1));
    record
}

#[inline]
fn give_back(record: &'static Record) {
    let end_loan = |loans: usize| loans.checked_sub(1);
    if record.loans.fetch_update(AcqRel, Acquire, end_loan).is_ok() {
        return;
    }
    record.generation.set(record.generation.get().wrapping_add(1));
    resume(record);
    if record.parent.record.get().is_some() {
        record.leave_parent();
    }
    if AT_HAND.try_with(|cache| cache.give_back(record)).is_err() {
        RECORDS.give_back(record);
    }
}

#[inline(always)]
fn begin(record: &Record, phase: Phase, place: Option<&'static Location<'static>>) {
    record.phase.set(phase);
    record.place.set(place);
    record.links.set(LinkSet::default());
    record.any_member.set(LinkSet::default());
    record.since.set(None);
    step(record);
}

#[inline(always)]
fn step(record: &Record) {
    record.steps.set(record.steps.get().wrapping_add(1));
}

#[inline(always)]
fn end_wait(record: &'static Record) {
    record.phase.set(Phase::Running);
    record.since.set(None);
}

#[inline(always)]
fn resume(record: &'static Record) {
    record.turn.set(record.turn.get().wrapping_add(1) & !1);
}

fn block(record: &'static Record) {
    let is_current = current().is_some_and(|current| std::ptr::eq(current, record));
    let parent = if is_current { record.enclosing.get() } else { current() };
    // The bodies around this role are blocked with it, and will not say so themselves.
    for outer in std::iter::successors(parent, |outer| outer.enclosing.get()) {
        outer.set_parent(outer.enclosing.get(), Thread::Blocked);
    }
    suspend(record, parent, Thread::Blocked);
}

#[inline]
fn suspend(record: &'static Record, parent: Option<&'static Record>, thread: Thread) {
    if record.since.get().is_none() {
        let is_select = record.phase.get() == Phase::Select;
        record.since.set(if is_select { quiet_since(record) } else { Some(Moment::about_now()) });
    }
    if parent.is_some() || record.parent.record.get().is_some() {
        record.set_parent(parent, thread);
    }
    record.turn.set(record.turn.get() | 1);
    // An async parent is about to be suspended too, and looks for a cycle then.
    let holds_parent = parent.is_some_and(|parent| thread == Thread::Blocked || parent.is_blocking());
    if holds_parent || record.checks_for_cycles.get() && !takes_every_call(record) {
        alarm::check(record);
    }
}

/// When the role began to wait in its present `select!`, counting the times that it has come back there with no message.
fn quiet_since(record: &Record) -> Option<Moment> {
    let place = record.place.get();
    if record.quiet_place.get().map(std::ptr::from_ref) != place.map(std::ptr::from_ref) {
        record.quiet_place.set(place);
        record.quiet_since.set(Some(Moment::about_now()));
    }
    record.quiet_since.get()
}

#[inline(always)]
fn takes_every_call(record: &Record) -> bool {
    let served = record.served.get();
    matches!(record.phase.get(), Phase::Operation | Phase::Select)
        && !served.is_empty()
        && record.any_member.get().contains(served)
}
