//! Makes a task that never has to wait yield to its executor now and then.
//!
//! The count is the thread's and not the endpoint's, so that it also stops a loop of short sessions.

use std::cell::Cell;

use crate::session::Access;
use crate::sync::thread_local;

/// Some microseconds of work.
const FULL: u32 = 2048;

thread_local! {
    static FUEL: Cell<u32> = const { Cell::new(FULL) };
}

/// Pays for one operation, if there is enough left.
#[inline(always)]
pub(super) fn spend(access: Access) -> bool {
    let cost = match access {
        Access::Local => 1,
        Access::Shared => 8,
    };
    // Unlike `with`, `try_with` is always inlined.
    FUEL.try_with(|fuel| fuel.get().checked_sub(cost).map(|left| fuel.set(left)).is_some()).unwrap_or(true)
}

/// For a task that is about to yield.
#[inline]
pub(super) fn refill() {
    FUEL.with(|fuel| fuel.set(FULL));
}
