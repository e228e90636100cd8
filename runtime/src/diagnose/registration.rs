//! A session's entry among those that a report lists.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::state::clock::Moment;
use super::state::inspect::Inspect;
use super::state::pool::lock;
use super::state::records::{FailureRecord, Inspector, LiveSession, SESSIONS, SessionRecord};
use super::switch::{IfOn, Place};
use super::watchdog;
use crate::error::cause::{Cause, Reason};
use crate::protocol::shape::{RoleId, Shape};

/// Lists a session from [`Self::list`] until it is dropped.
pub(crate) struct Registration(pub(super) IfOn<&'static SessionRecord>);

impl Registration {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(IfOn::new(|| SESSIONS.take()))
    }

    /// # Safety
    ///
    /// `session` must stay where it is, and whole, until this registration has been dropped.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) unsafe fn list(&self, shape: &'static Shape, session: &(impl Inspect + 'static)) {
        if let Some(record) = self.0.get() {
            // SAFETY: dropping the registration drops the inspector.
            list(record, shape, unsafe { Inspector::new(session) });
        }
    }

    #[inline(always)]
    pub(crate) fn opened_at(&self, place: Place) {
        self.edit(|live| live.opened_at = place.location());
    }

    /// Records that the session's handles lead to `successor` from now on.
    pub(crate) fn replaced_by(&self, successor: &Self) {
        let mut number = None;
        successor.edit(|live| number = Some(live.number));
        self.edit(|live| live.successor = number);
    }

    /// Records that a role or a member has failed after its last message. A second call may give a better reason.
    pub(crate) fn failed_after_end(&self, role: RoleId, member: Option<usize>, reason: Reason) {
        self.edit(|live| {
            let failures = &mut live.late_failures;
            let known = failures.iter().rposition(|failure| (failure.role, failure.member) == (role, member));
            let position = known.unwrap_or_else(|| {
                failures.push(FailureRecord { role, member, cause: Cause::default(), at: Moment::now() });
                failures.len() - 1
            });
            failures[position].cause.note(reason);
        });
    }

    #[inline(always)]
    pub(super) fn edit(&self, edit: impl FnOnce(&mut LiveSession)) {
        if let Some(record) = self.0.get()
            && let Some(live) = &mut *lock(&record.live)
        {
            edit(live);
        }
    }
}

fn list(record: &SessionRecord, shape: &'static Shape, inspector: Inspector) {
    static OPENED: AtomicUsize = AtomicUsize::new(1);

    watchdog::start();
    *lock(&record.live) = Some(LiveSession {
        shape,
        number: OPENED.fetch_add(1, Relaxed),
        opened_at: None,
        inspector,
        singles: vec![None; shape.roles.len()],
        more_children: Vec::new(),
        successor: None,
        printed: Vec::new(),
        late_failures: Vec::new(),
    });
}

fn unlist(record: &'static SessionRecord) {
    let mut live = lock(&record.live);
    *live = None;
    record.forget_children();
    record.generation.set(record.generation.get().wrapping_add(1));
    drop(live);
    SESSIONS.give_back(record);
}

impl Drop for Registration {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(record) = self.0.get() {
            unlist(record);
        }
    }
}
