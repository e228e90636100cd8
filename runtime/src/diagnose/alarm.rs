//! Prints a cycle of calls at the moment when it closes.
//!
//! Each role that could close a cycle makes a short walk along the waits that the records show. Some of those waits may
//! be over, with only the wake-up still to come, so a cycle is printed only if a full snapshot confirms it.

use std::cell::RefCell;
use std::sync::atomic::{Ordering, fence};

use super::report::snapshot::Snapshot;
use super::state::pool::lock;
use super::state::records::{Record, SessionRecord};
use super::state::seen::Seen;
use super::watchdog::{self, Setting};
use crate::protocol::shape::Size;

/// The most roles that one walk visits.
const MOST_STEPS: usize = 512;

/// The most children of one session that a walk looks at. It takes the newest.
const MOST_CHILDREN: usize = 64;

/// Prints any new cycle through `record`, whose role has just been suspended.
#[inline]
pub(super) fn check(record: &'static Record) {
    // Of two roles that are suspended at the same moment, at least one must see the other's wait.
    fence(Ordering::SeqCst);
    // A cycle leaves this session by a call, and the next session too.
    let is_possible = record.session.get().is_some_and(SessionRecord::may_have_grandchildren);
    if is_possible && watchdog::setting() != Setting::Silent && leads_back(record) {
        print_new_cycles();
    }
}

/// A role that a walk has reached.
struct Step {
    role: Seen,
    /// Whether the way there has a parent's wait for its child, and not only waits within one session.
    has_call: bool,
}

/// Whether the waits that begin at `start` seem to lead back to it, through at least one call.
#[inline(never)]
fn leads_back(start: &'static Record) -> bool {
    thread_local!(static STEPS: RefCell<Vec<Step>> = const { RefCell::new(Vec::new()) });

    let Some(start) = Seen::read(start) else { return false };
    let walk = |steps: &mut Vec<Step>| {
        steps.clear();
        steps.push(Step { role: start, has_call: false });
        let (mut next, mut is_back) = (0, false);
        while let Some(&Step { role, has_call }) = steps.get(next).filter(|_| !is_back) {
            next += 1;
            each_awaited(&role, |role, is_call| {
                let has_call = has_call || is_call;
                is_back |= has_call && role.id == start.id;
                let is_known = |step: &Step| step.role.id == role.id && step.has_call == has_call;
                if steps.len() < MOST_STEPS && !steps.iter().any(is_known) {
                    steps.push(Step { role, has_call });
                }
            });
        }
        is_back
    };
    STEPS.try_with(|steps| walk(&mut steps.borrow_mut())).unwrap_or(false)
}

/// Calls `visit` with each role that `waiter` seems to wait for, and with whether that role is its child. Of a family's
/// members, only those that have children are found.
fn each_awaited(waiter: &Seen, mut visit: impl FnMut(Seen, bool)) {
    let guard = lock(&waiter.session.live);
    let is_same_session = waiter.session.generation.get() == waiter.session_generation;
    let Some(live) = guard.as_ref().filter(|_| is_same_session) else { return };
    let children = || waiter.session.children(live).take(MOST_CHILDREN).filter_map(Seen::read);
    if waiter.id.0.checks_for_cycles.get() {
        children().filter(|child| waiter.awaits(child)).for_each(|child| visit(child, true));
    }
    for wait in waiter.link_waits(live.shape) {
        if live.shape.size(wait.peer) == Size::Single {
            let peer = live.singles[wait.peer.index()].and_then(Seen::of);
            peer.filter(|peer| !peer.listens_to(live.shape, waiter.role))
                .into_iter()
                .for_each(|it| visit(it, false));
        } else {
            let parents = children().filter_map(|child| Seen::of(child.parent?));
            parents.filter(|parent| parent.role == wait.peer).for_each(|member| visit(member, false));
        }
    }
}

#[cold]
fn print_new_cycles() {
    let snapshot = Snapshot::take();
    for cycle in snapshot.cycles().iter().filter(|cycle| cycle.has_call()) {
        if snapshot.mark_printed(cycle) {
            watchdog::print(format_args!("{}", snapshot.describe_cycle(cycle)));
        }
    }
}
