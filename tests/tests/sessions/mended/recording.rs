//! Lets a test see the values that the roles of a mended program receive. The roles must run on the test's thread.

use std::cell::RefCell;

thread_local! {
    static VALUES: RefCell<Vec<u32>> = RefCell::default();
}

pub fn record(value: u32) {
    VALUES.with_borrow_mut(|values| values.push(value));
}

/// Takes the values that were recorded since the last call, in order.
pub fn recorded() -> Vec<u32> {
    VALUES.take()
}
