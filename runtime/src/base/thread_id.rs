//! A number that identifies the current thread, and is cheaper to get than `std::thread::ThreadId`.

use std::ptr;

use super::sync::thread_local;

thread_local! {
    static ANCHOR: u16 = const { 0 };
}

/// The current thread's id: an even number that is not 0, and that no other live thread has.
#[inline(always)]
pub(crate) fn thread_id() -> usize {
    // `try_with` cannot fail, since `ANCHOR` has no destructor. Unlike `with`, it is always inlined.
    ANCHOR.try_with(|anchor| ptr::from_ref(anchor).addr()).unwrap_or(usize::MAX)
}
