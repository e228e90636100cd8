//! How a message lies in a slot of a queue: a [`Head`], and then its label's values.

use std::alloc::Layout;

use crate::base::sync::{AtomicU32, Plain};

#[repr(C)]
pub(crate) struct Head {
    /// The number of the message in this slot. A receiver on another core polls it to learn that the message has
    /// arrived.
    pub(crate) stamp: AtomicU32,
    pub(crate) tag: Plain,
}

/// The memory layout of each slot of one link. `align` suits both the head and the values, and divides `offset` and
/// `stride`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotLayout {
    pub(crate) align: usize,
    /// The offset of the message's values from the start of the slot.
    pub(crate) offset: usize,
    pub(crate) stride: usize,
}

pub(crate) const fn max(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

impl SlotLayout {
    pub(crate) const EMPTY: Self =
        Self { align: align_of::<Head>(), offset: size_of::<Head>(), stride: size_of::<Head>() };

    /// A layout that can also hold `values`.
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
