//! The memory layout of one message in a queue (a *slot*): a [`Head`], and then the payload.

use std::alloc::Layout;

use crate::base::sync::{AtomicU32, Plain};

#[repr(C)]
pub(crate) struct Head {
    /// The sequence number of the message that is stored here. A receiver on another core polls it to learn that the
    /// message has arrived.
    pub(crate) stamp: AtomicU32,
    pub(crate) tag: Plain,
}

/// The memory layout of each message in one link's queue: a [`Head`], and then the payload. `align` suits both, and
/// divides `offset` and `stride`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotLayout {
    pub(crate) align: usize,
    /// The distance in bytes from the start of a queued message to its payload.
    pub(crate) offset: usize,
    pub(crate) stride: usize,
}

pub(crate) const fn max(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

impl SlotLayout {
    pub(crate) const EMPTY: Self =
        Self { align: align_of::<Head>(), offset: size_of::<Head>(), stride: size_of::<Head>() };

    /// This layout for a queued message, enlarged so that a payload with the layout `values` fits too.
    pub(crate) const fn widen(self, values: Layout) -> Self {
        let align = max(self.align, values.align());
        let offset = self.offset.next_multiple_of(align);
        let room = max(self.stride - self.offset, values.size());
        Self { align, offset, stride: offset + room.next_multiple_of(align) }
    }

    #[inline(always)]
    pub(crate) fn holds<T>(&self) -> bool {
        size_of::<T>() <= self.stride - self.offset && align_of::<T>() <= self.align
    }
}
