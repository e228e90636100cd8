//! Stores a role's wakers, so that any thread can wake the role.

use std::sync::OnceLock;
use std::task::Waker;

use crate::base::sync::{Mutex, lock};

/// Which of a [`Waiter`]'s two wakers to wake.
#[derive(Clone, Copy)]
#[repr(u32)]
pub(crate) enum WakerSlot {
    Usual = 1,
    Spare = 2,
}

/// A role's wakers. A role nearly always waits with the same waker, which is stored once as `usual` and then needs no
/// lock and no clone. Any other waker goes in `spare`.
#[derive(Default)]
pub(crate) struct Waiter {
    usual: OnceLock<Waker>,
    spare: Mutex<Option<Waker>>,
}

impl Waiter {
    #[inline]
    pub(crate) fn register(&self, waker: &Waker) -> WakerSlot {
        if self.is_usual(waker) { WakerSlot::Usual } else { self.store(waker) }
    }

    #[cold]
    fn store(&self, waker: &Waker) -> WakerSlot {
        if self.usual.get_or_init(|| waker.clone()).will_wake(waker) {
            return WakerSlot::Usual;
        }
        // The old waker is dropped after unlocking, since its destructor may re-enter this session.
        let fresh = waker.clone();
        let _stale = lock(&self.spare).replace(fresh);
        WakerSlot::Spare
    }

    /// Whether `waker` wakes the same task as the first waker that the role registered, which is kept for good.
    #[inline]
    pub(crate) fn is_usual(&self, waker: &Waker) -> bool {
        self.usual.get().is_some_and(|usual| usual.will_wake(waker))
    }

    #[inline]
    pub(crate) fn wake(&self, waker_slot: WakerSlot) {
        match waker_slot {
            WakerSlot::Usual => self.usual.get().into_iter().for_each(Waker::wake_by_ref),
            WakerSlot::Spare => self.wake_spare(),
        }
    }

    #[inline(never)]
    fn wake_spare(&self) {
        let spare = lock(&self.spare).take();
        spare.into_iter().for_each(Waker::wake);
    }
}
