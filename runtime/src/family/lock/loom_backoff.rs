//! How a thread waits for the spin lock under loom. It parks, because loom would let two spinning threads take turns for
//! ever.

use std::sync::{Arc, Mutex};
use std::task::Waker;

use crate::base::sync::Ordering::Release;
use crate::base::sync::{AtomicBool, Parker, Plain};

pub(super) struct Backoff {
    parked: Arc<Mutex<Vec<Waker>>>,
    /// Written by each holder of the lock, so that loom fails the test if two holders are not synchronised.
    witness: Plain,
}

impl Backoff {
    pub(super) fn new() -> Self {
        Self { parked: Arc::default(), witness: Plain::new(0) }
    }

    /// Waits and calls `try_take`, again and again until it succeeds.
    pub(super) fn retry(&self, try_take: &dyn Fn() -> bool) {
        // One parker serves all rounds, because loom wakes each new parker once spuriously.
        let parker = Parker::current();
        loop {
            self.parked.lock().unwrap().push(parker.waker.clone());
            parker.park();
            if try_take() {
                return;
            }
        }
    }

    pub(super) fn count(&self, _: i32) {}

    pub(super) fn unlock(&self, is_held: &AtomicBool) {
        self.witness.set(0);
        let parked = self.parked.clone();
        is_held.swap(false, Release);
        let parked = std::mem::take(&mut *parked.lock().unwrap());
        parked.into_iter().for_each(Waker::wake);
    }
}
