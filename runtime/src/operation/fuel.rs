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

/// Pays for one operation. If this gives `false`, the caller must yield first.
#[inline]
pub(super) fn spend(access: Access) -> bool {
    let cost = match access {
        Access::Local => 1,
        Access::Shared => 8,
    };
    FUEL.with(|fuel| {
        let left = fuel.get().checked_sub(cost);
        fuel.set(left.unwrap_or(FULL));
        left.is_some()
    })
}

/// For a task that is about to yield anyway.
#[inline]
pub(super) fn refill() {
    FUEL.with(|fuel| fuel.set(FULL));
}
