//! The changes that a role makes to its own record.
//!
//! A role describes each wait as it begins, whether or not it will have to wait. Being suspended then only sets a flag.

use std::panic::Location;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::alarm;
use super::state::children::Thread;
use super::state::clock::Moment;
use super::state::records::{AT_HAND, LinkSet, Phase, RECORDS, Record, SessionRecord, TokenSet};
use crate::protocol::shape::RoleId;

#[inline]
pub(super) fn take(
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
pub(super) fn give_back(record: &'static Record) {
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
pub(super) fn begin(record: &Record, phase: Phase, place: Option<&'static Location<'static>>) {
    record.phase.set(phase);
    record.place.set(place);
    record.links.set(LinkSet::default());
    record.any_member.set(LinkSet::default());
    record.send_arms.set(LinkSet::default());
    record.tokens.set(TokenSet::default());
    record.since.set(None);
    step(record);
}

#[inline(always)]
pub(super) fn step(record: &Record) {
    record.steps.set(record.steps.get().wrapping_add(1));
}

#[inline(always)]
pub(super) fn end_wait(record: &'static Record) {
    record.phase.set(Phase::Running);
    record.since.set(None);
}

#[inline(always)]
pub(super) fn resume(record: &'static Record) {
    record.turn.set(record.turn.get().wrapping_add(1) & !1);
}

#[inline]
pub(super) fn suspend(record: &'static Record, parent: Option<&'static Record>, thread: Thread) {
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

/// When the role began to wait in its present `select!`, counting the times that it has come back there with no
/// message.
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
