//! A cursor counts the messages that one side of a link has pushed or popped, and records who waits for it to advance.

use std::task::Waker;

use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::sync::{AtomicU32, Plain, overwrite};
use crate::wake::{Access, NONE, TaskId, Waiter, WakerSlot};

/// A wrapping count of the messages pushed to a queue, or popped from it. It is shifted left by two bits, which leaves
/// room to say which waker to wake.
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

    /// Whether this count of messages is less than `limit` ahead of `other`, allowing for wrapping.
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

    /// The number of messages from the count `earlier` up to this count.
    #[inline(always)]
    pub(super) fn since(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0) / ONE
    }

    /// The byte offset of the message with this number, in a ring buffer whose highest position is `mask`. `stride` is
    /// the size of one message, a multiple of four.
    #[inline(always)]
    pub(super) fn offset(self, mask: Self, stride: usize) -> usize {
        (self.0 & mask.0) as usize * (stride / ONE as usize)
    }
}

/// The number of messages that a queue's sender has pushed, or that its receiver has popped. Only that side advances
/// it, and the other side may wait for it to advance.
///
/// The count shares a word with the [`WakerSlot`] that says which waker waits. So one swap publishes a message and
/// finds the waiter, and one compare-and-swap checks the count and registers the waiter. No wake-up can be lost between
/// the two.
#[repr(C)]
pub(crate) struct Cursor {
    word: AtomicU32,
    /// The task inside `run` that waits for this count to advance, or [`NONE`]. It is used only with [`Access::Local`].
    parked: Plain,
}

/// Who was waiting for the push or pop that has just happened, and must now be woken.
#[must_use]
pub(crate) enum Waiting {
    Nobody,
    Task(TaskId),
    Role(WakerSlot),
}

impl Cursor {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { word: AtomicU32::new(0), parked: Plain::new(NONE) }
    }

    /// The number of messages pushed or popped so far, read without synchronisation. Only the side that advances the
    /// count may use this.
    #[inline(always)]
    pub(crate) fn own(&self) -> Count {
        Count(self.word.load(Relaxed) & !(ONE - 1))
    }

    pub(crate) fn has_moved(&self) -> bool {
        self.read() != Count(0)
    }

    /// The number of messages pushed or popped so far, read with acquire ordering, so that the memory of those messages
    /// may be accessed.
    #[inline(always)]
    pub(crate) fn read(&self) -> Count {
        Count(self.word.load(Acquire) & !(ONE - 1))
    }

    /// Advances the number of pushed or popped messages to `count`, and gives whoever was waiting for that.
    ///
    /// With [`Access::Local`] this is a plain store, which can erase a waker that another thread has just registered.
    /// That is harmless: such a thread sees that `run` is in the middle of a poll, and so retries instead of sleeping.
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

    /// Unregisters and gives whoever waits for the count to advance, without advancing it.
    #[inline]
    pub(crate) fn interrupt(&self, access: Access) -> Waiting {
        match access {
            Access::Local => self.unpark(),
            Access::Shared => Self::waiting_in(self.word.fetch_and(!(ONE - 1), AcqRel)),
        }
    }

    /// Registers a waker for the next push or pop and gives `true`, unless this counter is already past `count`. The
    /// counter can be behind `count`, because a receiver can take a message before the sender has counted it.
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

    /// Registers `waker` for the next push or pop and gives `true`, unless this counter is already past `count`. It
    /// skips the write if an earlier call has registered that waker.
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

    /// Whether this counter still stands at `count`, with the waker in `waker_slot` registered to hear of its advance.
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
