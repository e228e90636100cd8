//! The two counters of a link, and who waits for each to move.

use std::mem::MaybeUninit;

use super::waiter::Ticket;
use super::{Access, NONE, TaskId};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{AtomicBool, AtomicU32, Plain, overwrite};

/// A number of messages, which wraps. Its two low bits are clear, to leave room for a [`Ticket`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Count(u32);

const ONE: u32 = 4;

impl Count {
    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0.wrapping_add(ONE))
    }

    /// Whether this is `messages` ahead of `other`.
    #[inline(always)]
    pub(crate) fn leads(self, other: Self, messages: usize) -> bool {
        self.0.wrapping_sub(other.0) == messages as u32 * ONE
    }

    #[inline(always)]
    pub(crate) fn is_after(self, other: Self) -> bool {
        self.0.wrapping_sub(other.0).cast_signed() > 0
    }

    /// True only if there have been this many messages. It is false again for a while after the count wraps.
    #[inline(always)]
    pub(crate) fn has_passed(self, messages: usize) -> bool {
        (self.0 / ONE) as usize >= messages
    }

    #[inline(always)]
    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    /// The remainder by a power of two.
    #[inline(always)]
    pub(crate) fn modulo(self, length: usize) -> usize {
        (self.0 / ONE) as usize & (length - 1)
    }
}

/// What one side of a link has handled. That side alone moves the count, and the other may wait for it to.
///
/// The count and the waiter's ticket share a word. One swap therefore publishes a message and finds the waiter, and
/// one compare-and-swap checks that there is no news and leaves a ticket, so no wake-up can fall between the two.
#[repr(C)]
pub(crate) struct Cursor {
    word: AtomicU32,
    /// The consumer's count when the producer last looked.
    seen: Plain,
    /// With local access: the task that waits.
    parked: Plain,
    /// Keeps the two sides on different cache lines. Aligning them would slow the allocation down.
    _gap: MaybeUninit<[u8; 56]>,
}

/// Who was waiting for a cursor that has moved.
#[must_use]
pub(crate) enum Waiting {
    Nobody,
    Task(TaskId),
    Role(Ticket),
}

impl Cursor {
    fn new() -> Self {
        Self {
            word: AtomicU32::new(0),
            seen: Plain::new(0),
            parked: Plain::new(NONE),
            _gap: MaybeUninit::uninit(),
        }
    }

    /// The count, for the side that moves it.
    #[inline(always)]
    pub(crate) fn own(&self) -> Count {
        Count(self.word.load(Relaxed) & !(ONE - 1))
    }

    /// The count, and with it the slots that it covers.
    #[inline(always)]
    pub(crate) fn read(&self) -> Count {
        Count(self.word.load(Acquire) & !(ONE - 1))
    }

    #[inline(always)]
    pub(crate) fn seen(&self) -> Count {
        Count(self.seen.get())
    }

    #[inline(always)]
    pub(crate) fn see(&self, other: Count) {
        self.seen.set(other.0);
    }

    /// A local store can wipe a ticket. Its owner then saw that the mode was not settled, and does not sleep.
    #[inline(always)]
    pub(crate) fn publish(&self, count: Count, access: Access) -> Waiting {
        match access {
            Access::Local => {
                overwrite(&self.word, count.0);
                self.unpark()
            }
            Access::Shared => Self::holder(self.word.swap(count.0, AcqRel)),
        }
    }

    /// Takes the waiter, with no change to the count.
    pub(crate) fn interrupt(&self, access: Access) -> Waiting {
        match access {
            Access::Local => self.unpark(),
            Access::Shared => Self::holder(self.word.fetch_and(!(ONE - 1), AcqRel)),
        }
    }

    /// Leaves a ticket, unless the count is past `count`. It can be behind, since a stamp comes before its count.
    #[inline]
    pub(super) fn watch(&self, count: Count, ticket: Ticket) -> bool {
        let mark = |word: u32| {
            let own = Count(word & !(ONE - 1));
            (!own.is_after(count)).then_some(own.0 | ticket as u32)
        };
        let mut word = count.0;
        while let Some(marked) = mark(word) {
            match self.word.compare_exchange(word, marked, AcqRel, Acquire) {
                Ok(_) => return true,
                Err(found) => word = found,
            }
        }
        false
    }

    #[inline(always)]
    pub(super) fn park(&self, task: TaskId) {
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
    fn holder(word: u32) -> Waiting {
        match word & (ONE - 1) {
            0 => Waiting::Nobody,
            1 => Waiting::Role(Ticket::Usual),
            _ => Waiting::Role(Ticket::Spare),
        }
    }
}

#[repr(C)]
pub(crate) struct Wire {
    pub(crate) pushed: Cursor,
    pub(crate) popped: Cursor,
    /// At a rendezvous: the link holds a message that nobody has claimed.
    pub(crate) offered: AtomicBool,
}

impl Wire {
    pub(super) fn new() -> Self {
        Self { pushed: Cursor::new(), popped: Cursor::new(), offered: AtomicBool::new(false) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        let popped = self.popped.read();
        !self.pushed.read().is_after(popped)
    }
}
