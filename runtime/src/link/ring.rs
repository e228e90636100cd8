//! A bounded queue for one producer and one consumer, with no locked instruction.

use std::panic::RefUnwindSafe;

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU32, Plain, Slot};

/// Keeps the two sides on different cache lines. Aligning them would slow the allocation down.
type Gap = std::mem::MaybeUninit<[u8; 56]>;

#[repr(C)]
struct Cursor {
    _before: Gap,
    /// How many items this side has handled, wrapping.
    count: AtomicU32,
    /// The other side's count when this side last looked.
    seen: Plain,
}

/// The slots from `popped.count` up to `pushed.count` are initialised, and no others.
#[repr(C)]
pub(super) struct Ring<T> {
    /// A power of two in length, and at least `capacity`.
    slots: Box<[Slot<T>]>,
    capacity: u32,
    pushed: Cursor,
    popped: Cursor,
    _after: Gap,
}

// SAFETY: items move between threads but are never shared, and the cursors order each slot's accesses.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> RefUnwindSafe for Ring<T> {}

impl<T> Ring<T> {
    pub(super) fn new(capacity: usize) -> Self {
        let capacity = capacity.clamp(1, 1 << 31);
        let cursor = || Cursor { _before: Gap::uninit(), count: AtomicU32::new(0), seen: Plain::new(0) };
        Self {
            slots: Slot::many(capacity.next_power_of_two()),
            capacity: capacity as u32,
            pushed: cursor(),
            popped: cursor(),
            _after: Gap::uninit(),
        }
    }

    #[inline(always)]
    fn slot(&self, count: u32) -> &Slot<T> {
        &self.slots[count as usize & (self.slots.len() - 1)]
    }

    pub(super) fn is_empty(&self) -> bool {
        self.popped.count.load(Acquire) == self.pushed.count.load(Acquire)
    }

    /// Moves the item in if there is room, and says whether there was.
    ///
    /// # Safety
    ///
    /// Every other `push` on this ring happens before or after this one.
    #[inline(always)]
    pub(super) unsafe fn push(&self, item: &mut Option<T>) -> bool {
        let count = self.pushed.count.load(Relaxed);
        if count.wrapping_sub(self.pushed.seen.get()) == self.capacity {
            let popped = self.popped.count.load(Acquire);
            if count.wrapping_sub(popped) == self.capacity {
                return false;
            }
            self.pushed.seen.set(popped);
        }
        if let Some(item) = item.take() {
            // SAFETY: the consumer has released this slot, and ignores it until the store below.
            self.slot(count).with(|slot| unsafe { slot.cast::<T>().write(item) });
            self.pushed.count.store(count.wrapping_add(1), Release);
        }
        true
    }

    /// # Safety
    ///
    /// Every other `pop` on this ring happens before or after this one.
    #[inline(always)]
    pub(super) unsafe fn pop(&self) -> Option<T> {
        let count = self.popped.count.load(Relaxed);
        if count == self.popped.seen.get() {
            let pushed = self.pushed.count.load(Acquire);
            if count == pushed {
                return None;
            }
            self.popped.seen.set(pushed);
        }
        // SAFETY: the producer has published this slot, and leaves it alone until the store below.
        let item = self.slot(count).with(|slot| unsafe { slot.cast::<T>().read() });
        self.popped.count.store(count.wrapping_add(1), Release);
        Some(item)
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` excludes every other access.
        while unsafe { self.pop() }.is_some() {}
    }
}
