//! One run of slots. A queue that outgrows its ring goes on in a longer one.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::marker::PhantomPinned;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::AtomicU8;

use super::cursor::Count;
use crate::base::sync::{AtomicPtr, AtomicU32, Plain};
use crate::protocol::slot::{Head, SlotLayout, max};

/// No count has a low bit set.
const UNSTAMPED: u32 = 1;

/// What lies just before a ring's slots.
pub(super) struct Header {
    pub(super) next: AtomicPtr<u8>,
    /// The first message that goes in this ring.
    pub(super) start: Count,
    /// A power of two.
    pub(super) length: u32,
}

/// The address of a ring's first slot, or null before a queue has a ring.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Ring(pub(super) *mut u8);

/// The whole allocation, and where its slots begin.
#[inline]
fn allocation(layout: &SlotLayout, length: u32) -> (Layout, usize) {
    let align = max(layout.align, align_of::<Header>());
    let before = size_of::<Header>().next_multiple_of(align);
    let size = layout.stride.saturating_mul(length as usize).saturating_add(before);
    (Layout::from_size_align(size, align).expect("a link's messages fit in the address space"), before)
}

/// The place within a queue for its first ring, which spares a short session an allocation for each link.
#[repr(C)]
pub(super) struct InlineRing {
    _aligned: [Header; 0],
    /// A header and then the slots. As atomics, they can be written through a shared reference.
    _bytes: MaybeUninit<[AtomicU8; size_of::<Header>() + Self::ROOM]>,
    /// The queue points into itself, so a `&mut` to it is not the only way there.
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

    /// # Safety
    ///
    /// This [holds](Self::holds) such a ring, has had none, and does not move while the ring is in use.
    #[inline]
    pub(super) unsafe fn init(&self, layout: &SlotLayout, length: u32, start: Count) -> Ring {
        // SAFETY: as the caller promises.
        unsafe { self.ring().prepare(layout, length, start) }
    }
}

impl Ring {
    #[inline]
    pub(super) fn new(layout: &SlotLayout, length: u32, start: Count) -> Self {
        let (whole, before) = allocation(layout, length);
        // SAFETY: the layout is not empty, and has the room and the alignment.
        unsafe {
            let memory = alloc(whole);
            if memory.is_null() {
                handle_alloc_error(whole);
            }
            Self(memory.add(before)).prepare(layout, length, start)
        }
    }

    /// # Safety
    ///
    /// The memory is the caller's alone, and has the room and the alignment for the header and for every slot.
    #[inline]
    unsafe fn prepare(self, layout: &SlotLayout, length: u32, start: Count) -> Self {
        // SAFETY: as the caller promises.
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

    /// # Safety
    ///
    /// The ring exists throughout `'a`.
    #[inline(always)]
    pub(super) unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: `prepare` wrote it there.
        unsafe { &*self.0.cast::<Header>().sub(1) }
    }

    /// # Safety
    ///
    /// The ring exists, was made with this layout, and has `mask` for its last place.
    #[inline(always)]
    pub(super) unsafe fn slot(self, place: Count, mask: Count, layout: &SlotLayout) -> *mut u8 {
        // SAFETY: the mask keeps the place within the ring.
        unsafe { self.0.add(place.offset(mask, layout.stride)) }
    }

    /// # Safety
    ///
    /// [`Self::new`] made the ring with this layout, and it is never used again.
    #[inline]
    pub(super) unsafe fn free(self, layout: &SlotLayout) {
        // SAFETY: this is the address and the layout that `new` had.
        unsafe {
            let (whole, before) = allocation(layout, self.header().length);
            dealloc(self.0.sub(before), whole);
        }
    }
}
