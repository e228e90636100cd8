//! The record of the body that is running on this thread, for the code that has no endpoint at hand.

use std::cell::Cell;
use std::panic::Location;

use super::state::children::Thread;
use super::state::records::{Phase, Record};
use super::switch::{IS_ON, IfOn};
use super::updates::{begin, end_wait, resume, suspend};

thread_local! {
    /// The record of the innermost body that is running on this thread.
    static CURRENT: Cell<Option<&'static Record>> = const { Cell::new(None) };
}

#[inline(always)]
pub(super) fn current() -> Option<&'static Record> {
    if IS_ON { CURRENT.get() } else { None }
}

/// The record of a role whose body has started. It must not outlive the role's endpoint.
pub(crate) struct BodyActivity(pub(super) IfOn<Option<&'static Record>>);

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

/// Records that the role of `record` is about to put this thread to sleep.
pub(super) fn block(record: &'static Record) {
    let is_current = current().is_some_and(|current| std::ptr::eq(current, record));
    let parent = if is_current { record.enclosing.get() } else { current() };
    // The bodies around this role are blocked with it, and will not say so themselves.
    for outer in std::iter::successors(parent, |outer| outer.enclosing.get()) {
        outer.set_parent(outer.enclosing.get(), Thread::Blocked);
    }
    suspend(record, parent, Thread::Blocked);
}
