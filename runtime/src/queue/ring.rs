//! One ring buffer of a queue. A queue that outgrows its ring continues in a longer ring.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::marker::PhantomPinned;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::AtomicU8;

use super::cursor::Count;
use crate::base::sync::{AtomicPtr, AtomicU32, Plain};
use crate::protocol::slot::{Head, SlotLayout, max};

/// The sequence number written to a place in a ring buffer that has never held a message. No [`Count`] equals it, since
/// a count's low bits are clear.
const UNSTAMPED: u32 = 1;

/// A ring buffer's metadata, which is stored just before its messages.
pub(super) struct Header {
    pub(super) next: AtomicPtr<u8>,
    /// The sequence number of the first message that goes in this ring buffer.
    pub(super) start: Count,
    /// How many messages the ring buffer holds, which is a power of two.
    pub(super) length: u32,
}

/// The address at which a ring buffer's messages begin, or null before a queue has a buffer.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Ring(pub(super) *mut u8);

/// The layout of the allocation for a ring buffer of `length` messages, and the offset at which the messages begin.
#[inline]
fn allocation(layout: &SlotLayout, length: u32) -> (Layout, usize) {
    let align = max(layout.align, align_of::<Header>());
    let before = size_of::<Header>().next_multiple_of(align);
    let size = layout.stride.saturating_mul(length as usize).saturating_add(before);
    (Layout::from_size_align(size, align).expect("a link's messages fit in the address space"), before)
}

/// Storage inside a queue for its first ring buffer, which spares a short session an allocation for each link.
#[repr(C)]
pub(super) struct InlineRing {
    _aligned: [Header; 0],
    /// A ring buffer's header and then its messages. The bytes are declared as atomics so that they can be written
    /// through a shared reference.
    _bytes: MaybeUninit<[AtomicU8; size_of::<Header>() + Self::ROOM]>,
    /// The queue holds pointers into this storage, so the compiler must not assume that a `&mut` to the queue has
    /// exclusive access to the storage.
    _pinned: PhantomPinned,
}

impl InlineRing {
    pub(super) const ROOM: usize = 64;

    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { _aligned: [], _bytes: MaybeUninit::uninit(), _pinned: PhantomPinned }
    }

    #[inline(always)]
    pub(super) fn holds(layout: &SlotLayout, length: u32) -> bool {
        layout.align <= align_of::<Header>() && layout.stride * length as usize <= Self::ROOM
    }

    #[inline(always)]
    pub(super) fn ring(&self) -> Ring {
        Ring(ptr::from_ref(self).cast::<u8>().cast_mut().wrapping_add(size_of::<Header>()))
    }

    /// Makes a ring buffer of `length` messages in this storage.
    ///
    /// # Safety
    ///
    /// The storage [holds](Self::holds) such a ring, has had no ring before, and does not move while the ring is in
    /// use.
    #[inline]
    pub(super) unsafe fn init(&self, layout: &SlotLayout, length: u32, start: Count) -> Ring {
        // SAFETY: the caller promises that the storage is unused, and fits the ring.
        unsafe { self.ring().prepare(layout, length, start) }
    }
}

impl Ring {
    #[inline]
    pub(super) fn new(layout: &SlotLayout, length: u32, start: Count) -> Self {
        let (whole, before) = allocation(layout, length);
        // SAFETY: the allocation is not empty, and has the size and alignment for the header and every slot.
        unsafe {
            let memory = alloc(whole);
            if memory.is_null() {
                handle_alloc_error(whole);
            }
            Self(memory.add(before)).prepare(layout, length, start)
        }
    }

    /// Initialises the ring buffer's header, and marks the place of each message as unused.
    ///
    /// # Safety
    ///
    /// The caller has exclusive access to the memory, which has the size and alignment for the header and every slot.
    #[inline]
    unsafe fn prepare(self, layout: &SlotLayout, length: u32, start: Count) -> Self {
        // SAFETY: the caller promises exclusive access to memory that fits the header and `length` slots.
        unsafe {
            let header = Header { next: AtomicPtr::new(ptr::null_mut()), start, length };
            self.0.cast::<Header>().sub(1).write(header);
            for index in 0..length as usize {
                let head = Head { stamp: AtomicU32::new(UNSTAMPED), tag: Plain::new(0) };
                self.0.add(index * layout.stride).cast::<Head>().write(head);
            }
        }
        self
    }

    #[inline(always)]
    pub(super) fn exists(self) -> bool {
        !self.0.is_null()
    }

    /// The ring buffer's header, which is stored just before its messages.
    ///
    /// # Safety
    ///
    /// The ring is not null, and is not freed during `'a`.
    #[inline(always)]
    pub(super) unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: `prepare` wrote the header just before the first slot.
        unsafe { &*self.0.cast::<Header>().sub(1) }
    }

    /// The address in the ring buffer for the message numbered `place`.
    ///
    /// # Safety
    ///
    /// The ring exists and was made with this layout, and `mask` is its length minus one.
    #[inline(always)]
    pub(super) unsafe fn slot(self, place: Count, mask: Count, layout: &SlotLayout) -> *mut u8 {
        // SAFETY: the mask keeps the offset within the ring.
        unsafe { self.0.add(place.offset(mask, layout.stride)) }
    }

    /// Deallocates the ring buffer.
    ///
    /// # Safety
    ///
    /// [`Self::new`] made the ring with this layout, and the ring is never used again.
    #[inline]
    pub(super) unsafe fn free(self, layout: &SlotLayout) {
        // SAFETY: `new` allocated this address with this layout.
        unsafe {
            let (whole, before) = allocation(layout, self.header().length);
            dealloc(self.0.sub(before), whole);
        }
    }
}
