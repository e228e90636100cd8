//! A role's registration to be woken from any thread.

use std::task::Waker;

use super::NONE;
use crate::shape::LinkId;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::{AtomicU32, Mutex, fence, lock};

pub(crate) struct Waiter {
    /// What the role waits on. Peers read it after every message, so it is outside the lock.
    link: AtomicU32,
    waker: Mutex<Option<Waker>>,
}

impl Waiter {
    #[inline]
    pub(super) fn new() -> Self {
        Self { link: AtomicU32::new(NONE), waker: Mutex::new(None) }
    }

    #[inline]
    pub(super) fn link(&self) -> Option<LinkId> {
        Some(LinkId(self.link.load(Relaxed))).filter(|link| link.0 != NONE)
    }

    /// The caller must look at the link once more before it sleeps.
    pub(crate) fn register(&self, link: LinkId, waker: &Waker) {
        let waker = waker.clone();
        let mut slot = lock(&self.waker);
        let stale = slot.replace(waker);
        self.link.store(link.0, Relaxed);
        // A waker's destructor may come back to this session.
        drop(slot);
        fence(SeqCst);
        drop(stale);
    }

    /// Spares the role a needless wake-up, when its second look succeeded.
    pub(crate) fn cancel(&self) {
        self.link.store(NONE, Relaxed);
    }

    pub(super) fn wake(&self) {
        let mut slot = lock(&self.waker);
        self.link.store(NONE, Relaxed);
        let waker = slot.take();
        drop(slot);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}
