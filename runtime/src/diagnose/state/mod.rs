//! What the roles write down about themselves as they run, for a report to read from any thread.

pub(super) mod cells;
pub(super) mod children;
pub(super) mod clock;
pub(super) mod inspect;
pub(super) mod pool;
pub(super) mod records;
pub(super) mod seen;
