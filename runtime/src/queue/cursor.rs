//! How many messages one side of a link has handled, and who waits for it to handle more.

use std::task::Waker;

use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::sync::{AtomicU32, Plain, overwrite};
use crate::wake::{Access, NONE, TaskId, Waiter, WakerSlot};

/// A number of messages, which wraps. Its two low bits are clear, to leave room for a [`WakerSlot`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Count(pub(super) u32);

const ONE: u32 = 4;

impl Count {
    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0.wrapping_add(ONE))
    }

    #[inline(always)]
    pub(super) fn of(messages: u32) -> Self {
        Self(messages * ONE)
    }

    /// Whether this is fewer than `limit` ahead of `other`.
    #[inline(always)]
    pub(super) fn is_within(self, limit: Self, other: Self) -> bool {
        self.0.wrapping_sub(other.0) < limit.0
    }

    #[inline(always)]
    pub(crate) fn is_after(self, other: Self) -> bool {
        self.0.wrapping_sub(other.0).cast_signed() > 0
    }

    #[inline(always)]
    pub(super) fn messages(self) -> u32 {
        self.0 / ONE
    }

    /// The messages from `earlier` up to this.
    #[inline(always)]
    pub(super) fn since(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0) / ONE
    }

    /// Where this message lies in a ring whose last place is `mask`. `stride` is a multiple of four.
    #[inline(always)]
    pub(super) fn offset(self, mask: Self, stride: usize) -> usize {
        (self.0 & mask.0) as usize * (stride / ONE as usize)
    }
}

/// What one side of a link has handled. That side alone moves the count, and the other may wait for it to.
///
/// The count and the waiter's ticket share a word. One swap therefore publishes a message and finds the waiter, and
/// one compare-and-swap checks that there is no news and leaves a ticket, so no wake-up can fall between the two.
#[repr(C)]
pub(crate) struct Cursor {
    word: AtomicU32,
    /// With local access: the task that waits.
    parked: Plain,
}

/// Who was waiting for a cursor that has moved.
#[must_use]
pub(crate) enum Waiting {
    Nobody,
    Task(TaskId),
    Role(WakerSlot),
}

impl Cursor {
    #[inline]
    pub(super) fn new() -> Self {
        Self { word: AtomicU32::new(0), parked: Plain::new(NONE) }
    }

    /// The count, for the side that moves it.
    #[inline(always)]
    pub(crate) fn own(&self) -> Count {
        Count(self.word.load(Relaxed) & !(ONE - 1))
    }

    pub(crate) fn has_moved(&self) -> bool {
        self.read() != Count(0)
    }

    /// The count, and with it the slots that it covers.
    #[inline(always)]
    pub(crate) fn read(&self) -> Count {
        Count(self.word.load(Acquire) & !(ONE - 1))
    }

    /// A local store can wipe a ticket. Its owner then saw that the mode was not settled, and does not sleep.
    #[inline(always)]
    pub(super) fn publish(&self, count: Count, access: Access) -> Waiting {
        match access {
            Access::Local => {
                overwrite(&self.word, count.0);
                self.unpark()
            }
            Access::Shared => Self::waiting_in(self.word.swap(count.0, AcqRel)),
        }
    }

    /// Takes the waiter, with no change to the count.
    #[inline]
    pub(crate) fn interrupt(&self, access: Access) -> Waiting {
        match access {
            Access::Local => self.unpark(),
            Access::Shared => Self::waiting_in(self.word.fetch_and(!(ONE - 1), AcqRel)),
        }
    }

    /// Leaves a ticket, unless the count is past `count`. It can be behind, since a stamp comes before its count.
    #[inline]
    pub(crate) fn watch(&self, count: Count, waker_slot: WakerSlot) -> bool {
        let Err(mut word) = self.word.compare_exchange(count.0, count.0 | waker_slot as u32, AcqRel, Acquire)
        else {
            return true;
        };
        let mark = |word: u32| {
            let own = Count(word & !(ONE - 1));
            (!own.is_after(count)).then_some(own.0 | waker_slot as u32)
        };
        while let Some(marked) = mark(word) {
            match self.word.compare_exchange(word, marked, AcqRel, Acquire) {
                Ok(_) => return true,
                Err(found) => word = found,
            }
        }
        false
    }

    /// [`Self::watch`] with the waiter's ticket for `waker`, which an earlier call may have left here.
    #[inline(never)]
    pub(crate) fn keep_watching(&self, count: Count, waiter: &Waiter, waker: &Waker) -> bool {
        match waiter.is_usual(waker) {
            true => self.is_watched(count, WakerSlot::Usual) || self.watch(count, WakerSlot::Usual),
            false => self.watch_with_new_waker(count, waiter, waker),
        }
    }

    #[cold]
    #[inline(never)]
    fn watch_with_new_waker(&self, count: Count, waiter: &Waiter, waker: &Waker) -> bool {
        self.watch(count, waiter.register(waker))
    }

    /// Whether [`Self::watch`] would change nothing.
    #[inline]
    pub(crate) fn is_watched(&self, count: Count, waker_slot: WakerSlot) -> bool {
        self.word.load(Acquire) == count.0 | waker_slot as u32
    }

    #[inline(always)]
    pub(crate) fn park(&self, task: TaskId) {
        self.parked.set(task.0);
    }

    #[inline(always)]
    fn unpark(&self) -> Waiting {
        match self.parked.get() {
            NONE => Waiting::Nobody,
            task => {
                self.parked.set(NONE);
                Waiting::Task(TaskId(task))
            }
        }
    }

    #[inline(always)]
    fn waiting_in(word: u32) -> Waiting {
        match word & (ONE - 1) {
            0 => Waiting::Nobody,
            1 => Waiting::Role(WakerSlot::Usual),
            _ => Waiting::Role(WakerSlot::Spare),
        }
    }
}
