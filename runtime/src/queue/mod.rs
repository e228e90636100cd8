//! The messages that wait on one link, between one producer and one consumer. Nothing here waits or wakes.
//!
//! A queue is a chain of rings, and starts with none. The first lies within the queue, if a slot fits there. When the
//! newest is full and the link allows more, the producer adds one that is twice as long.
//! The consumer frees each ring that it leaves behind, so a warm queue is one ring and allocates nothing.
//! The limit is only a number that the producer gives, and the chain does not depend on it.
//! Posts go past the limit in rings that stop growing, so the memory of a burst goes as the burst is read.

mod cursor;
mod links;
mod offer;
mod ring;

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

pub(crate) use cursor::{Count, Cursor, Waiting};
pub(crate) use links::Queues;
pub(crate) use offer::OfferState;

use crate::base::sync::Ordering::{Acquire, Relaxed, Release};
use crate::base::sync::{AtomicPtr, Plain};
use crate::protocol::message::{Full, Protocol, Vacant};
use crate::protocol::slot::{Head, SlotLayout};
use crate::wake::Access;
use offer::Offer;
use ring::{InlineRing, Ring};

/// The most bytes of slots in a queue's first ring, unless one slot is larger. Under loom, queues grow at once.
const FIRST_RING: usize = if cfg!(loom) { 0 } else { InlineRing::ROOM };

/// Likewise for a ring that is longer than the limit needs.
const SPARE_RING: usize = if cfg!(loom) { 0 } else { 16 << 10 };

/// Counts wrap, so two must stay well within half their range of each other.
const MOST_MESSAGES: u32 = 1 << 28;

/// The slots that fit in `bytes`, as the length of a ring.
#[inline]
fn slots_in(bytes: usize, layout: &SlotLayout) -> u32 {
    1 << (bytes / layout.stride).max(1).ilog2()
}

/// The ring that one side is in.
struct RingPosition {
    ring: AtomicPtr<u8>,
    /// Its last place.
    mask: Plain,
}

impl RingPosition {
    #[inline]
    fn new() -> Self {
        Self { ring: AtomicPtr::new(ptr::null_mut()), mask: Plain::new(0) }
    }

    #[inline(always)]
    fn ring(&self) -> Ring {
        Ring(self.ring.load(Relaxed))
    }

    #[inline]
    fn enter(&self, ring: Ring, length: u32) {
        self.ring.store(ring.0, Relaxed);
        self.mask.set(Count::of(length - 1).0);
    }

    /// # Safety
    ///
    /// The caller is this side, and is in `ring`, which exists and has this layout.
    #[inline(always)]
    unsafe fn place(&self, ring: Ring, count: Count, layout: &SlotLayout) -> SlotRef {
        // SAFETY: a ring is freed only once both sides have left it, and `enter` gave it its mask.
        SlotRef { count, address: unsafe { ring.slot(count, Count(self.mask.get()), layout) } }
    }
}

/// Keeps the two sides on different cache lines. Aligning them would slow the allocation down.
type Gap = MaybeUninit<[u8; 56]>;

/// The messages from `popped` up to `pushed` are in their slots, and no others.
#[repr(C)]
pub(crate) struct Queue<P> {
    pub(crate) pushed: Cursor,
    back: RingPosition,
    /// How far the producer may be ahead before it must look at the limit or add a ring.
    headroom: Plain,
    /// The consumer's count when the producer last looked.
    seen: Plain,
    /// Once a stream has outgrown this, it is a [`Gap`].
    inline_ring: InlineRing,
    pub(crate) popped: Cursor,
    front: RingPosition,
    /// The consumer's count when it last asked for [`Self::taken_since_last_asked`].
    drained: Plain,
    _consumer: Gap,
    first_ring: AtomicPtr<u8>,
    pub(crate) offer: Offer,
    /// Messages move between threads, but are never shared.
    messages: PhantomData<std::sync::Mutex<P>>,
}

/// How the sides of a queue learn of each other's moves.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum QueueAccess {
    /// Both are inside one poll of `run`.
    Local,
    /// By the cursors, from anywhere.
    Shared,
    /// They may be on different cores throughout. Each slot is stamped, and the producer remembers the consumer's count,
    /// so as to share fewer cache lines. If one pop is made in this way, every push must have been.
    CrossThread,
}

impl QueueAccess {
    #[inline(always)]
    fn cursor_access(self) -> Access {
        if self == Self::Local { Access::Local } else { Access::Shared }
    }
}

/// Where one message lies.
pub(crate) struct SlotRef {
    count: Count,
    address: *mut u8,
}

/// Every `unsafe` method needs one `layout` layout for the queue's whole life, a queue that never moves again, and a
/// caller that is its producer or its consumer: all other calls for that side happen before or after it.
impl<P: Protocol> Queue<P> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            pushed: Cursor::new(),
            back: RingPosition::new(),
            headroom: Plain::new(0),
            seen: Plain::new(0),
            inline_ring: InlineRing::new(),
            popped: Cursor::new(),
            front: RingPosition::new(),
            drained: Plain::new(0),
            _consumer: Gap::uninit(),
            first_ring: AtomicPtr::new(ptr::null_mut()),
            offer: Offer::new(),
            messages: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        let popped = self.popped.read();
        !self.pushed.read().is_after(popped)
    }

    /// For the producer: how many messages wait, at most.
    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.pushed.own().since(self.popped.read())
    }

    /// For the consumer, whose count this is: how many messages it has taken since it last asked.
    #[inline]
    pub(crate) fn taken_since_last_asked(&self, count: Count) -> u32 {
        let before = Count(self.drained.get());
        self.drained.set(count.0);
        count.since(before)
    }

    /// The place for the next message if fewer than `limit` wait, or else the count that must move.
    ///
    /// # Safety
    ///
    /// For the producer, which always gives the same `limit`.
    #[inline(always)]
    pub(crate) unsafe fn room(
        &self,
        limit: u32,
        layout: &SlotLayout,
        access: QueueAccess,
    ) -> Result<Count, Count> {
        let (count, headroom) = (self.pushed.own(), Count(self.headroom.get()));
        if access == QueueAccess::CrossThread && count.is_within(headroom, Count(self.seen.get())) {
            return Ok(count);
        }
        let taken = self.popped.read();
        if !count.is_within(headroom, taken) {
            if !count.is_within(Count::of(limit), taken) {
                return Err(taken);
            }
            // SAFETY: the caller is the producer.
            unsafe { self.grow(count, limit, layout) };
        }
        if access == QueueAccess::CrossThread {
            self.seen.set(taken.0);
        }
        Ok(count)
    }

    /// The place for the next message, however many wait.
    ///
    /// # Safety
    ///
    /// As for [`Self::room`].
    #[inline(always)]
    pub(crate) unsafe fn make_room(&self, limit: u32, layout: &SlotLayout, access: QueueAccess) -> Count {
        // SAFETY: the caller is the producer. At the limit it has a ring, which is not freed while it is there.
        unsafe {
            let taken = match self.room(limit, layout, access) {
                Ok(count) => return count,
                Err(taken) => taken,
            };
            let (count, ring) = (self.pushed.own(), self.back.ring());
            let oldest = if self.front.ring() == ring { taken } else { ring.header().start };
            if count.since(oldest) >= ring.header().length {
                assert!(count.since(taken) < MOST_MESSAGES, "too many posts are unread");
                self.grow(count, limit, layout);
            }
            self.seen.set(taken.0);
            count
        }
    }

    /// # Safety
    ///
    /// For the producer, whose count is `start`.
    #[cold]
    #[inline(never)]
    unsafe fn grow(&self, start: Count, limit: u32, layout: &SlotLayout) {
        let old = self.back.ring();
        let length = match old.exists() {
            true => (2 * (Count(self.back.mask.get()).messages() + 1))
                .min(limit.next_power_of_two().max(slots_in(SPARE_RING, layout))),
            false => slots_in(FIRST_RING, layout).min(limit.next_power_of_two()),
        };
        let ring = match !old.exists() && InlineRing::holds(layout, length) {
            // SAFETY: only the first ring goes there, and the queue does not move.
            true => unsafe { self.inline_ring.init(layout, length, start) },
            false => Ring::new(layout, length, start),
        };
        self.back.enter(ring, length);
        self.headroom.set(Count::of(length.min(limit)).0);
        // SAFETY: the consumer frees the old ring only after it has seen this store, which is the last use of it here.
        unsafe { self.successor(old) }.store(ring.0, Release);
    }

    /// # Safety
    ///
    /// `ring` is null, or one of this queue's that has not been freed.
    #[inline(always)]
    unsafe fn successor(&self, ring: Ring) -> &AtomicPtr<u8> {
        // SAFETY: as the caller promises.
        if ring.exists() { unsafe { &ring.header().next } } else { &self.first_ring }
    }

    /// # Safety
    ///
    /// For the producer, with the place that it was last given.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn push(
        &self,
        place: Count,
        message: P,
        layout: &'static SlotLayout,
        access: QueueAccess,
    ) -> Waiting {
        // SAFETY: the ring had room, so the consumer has released this slot. It ignores all but the
        // stamp until the slot is published.
        unsafe {
            let address = self.back.place(self.back.ring(), place, layout).address;
            Vacant::fill(address, layout, message);
            if access == QueueAccess::CrossThread {
                (*address.cast::<Head>()).stamp.store(place.next().0, Release);
            }
        }
        self.pushed.publish(place.next(), access.cursor_access())
    }

    /// The place of the first message, or else the count that must move for there to be one.
    ///
    /// # Safety
    ///
    /// For the consumer.
    #[inline(always)]
    pub(crate) unsafe fn first(&self, layout: &SlotLayout, access: QueueAccess) -> Result<SlotRef, Count> {
        let count = self.popped.own();
        // SAFETY: the caller is the consumer, which has not freed its ring. A message is in the ring that it catches up to.
        unsafe {
            if access == QueueAccess::CrossThread {
                if let Some(place) = self.stamped(count, layout) {
                    return Ok(place);
                }
                let has_grown = !self.successor(self.front.ring()).load(Relaxed).is_null();
                return if has_grown && self.catch_up(count, layout) {
                    self.stamped(count, layout).ok_or(count)
                } else {
                    Err(count)
                };
            }
            // A drain can be ahead of the cursor that it sees, since a stamp comes before its count.
            let pushed = self.pushed.read();
            let is_there =
                if access == QueueAccess::Local { pushed != count } else { pushed.is_after(count) };
            if !is_there {
                return Err(count);
            }
            let mut ring = self.front.ring();
            if ring != self.back.ring() {
                self.catch_up(count, layout);
                ring = self.front.ring();
            }
            Ok(self.front.place(ring, count, layout))
        }
    }

    /// The stamp brings the news and the message in one cache line, where the cursor would take two.
    ///
    /// # Safety
    ///
    /// For the consumer.
    #[inline(always)]
    unsafe fn stamped(&self, count: Count, layout: &SlotLayout) -> Option<SlotRef> {
        let ring = self.front.ring();
        if !ring.exists() {
            return None;
        }
        // SAFETY: the consumer is in this ring, whose heads are all initialised.
        unsafe {
            let place = self.front.place(ring, count, layout);
            ((*place.address.cast::<Head>()).stamp.load(Acquire) == count.next().0).then_some(place)
        }
    }

    /// Moves to the next ring if the message `count` goes there, and tells whether it did. The producer puts a message
    /// in each ring before it makes another.
    ///
    /// # Safety
    ///
    /// For the consumer, whose count this is.
    #[cold]
    #[inline(never)]
    unsafe fn catch_up(&self, count: Count, layout: &SlotLayout) -> bool {
        let old = self.front.ring();
        // SAFETY: the consumer has not freed its ring, nor any later one. The producer left it before publishing the next.
        unsafe {
            let next = Ring(self.successor(old).load(Acquire));
            if !next.exists() || next.header().start != count {
                return false;
            }
            self.front.enter(next, next.header().length);
            self.release(old, layout);
        }
        true
    }

    /// # Safety
    ///
    /// `ring` is null, or one of this queue's that is never used again.
    #[inline]
    unsafe fn release(&self, ring: Ring, layout: &SlotLayout) {
        if ring.exists() && ring != self.inline_ring.ring() {
            // SAFETY: every other ring was allocated.
            unsafe { ring.free(layout) };
        }
    }

    /// Drops the messages and frees the rings.
    ///
    /// # Safety
    ///
    /// For both sides at once. The queue is never used again.
    #[inline]
    unsafe fn clear(&self, layout: &SlotLayout) {
        // SAFETY: as the caller promises. Each ring from the consumer's on is released once.
        unsafe {
            while self.pop(layout, QueueAccess::Shared).is_ok() {}
            let mut ring = self.front.ring();
            loop {
                let next = Ring(self.successor(ring).load(Relaxed));
                self.release(ring, layout);
                if !next.exists() {
                    break;
                }
                ring = next;
            }
        }
    }

    /// # Safety
    ///
    /// For the consumer, with the place that it was last given.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn take(
        &self,
        place: SlotRef,
        layout: &SlotLayout,
        access: QueueAccess,
    ) -> (P, Waiting) {
        // SAFETY: the producer has published this slot, and leaves it alone until it is released.
        let message = unsafe { Full::empty(place.address, layout) };
        (message, self.popped.publish(place.count.next(), access.cursor_access()))
    }

    /// What `test` says of the first message, which stays where it is.
    ///
    /// # Safety
    ///
    /// For the consumer.
    pub(crate) unsafe fn test_first(
        &self,
        layout: &'static SlotLayout,
        access: QueueAccess,
        test: &dyn Fn(&P) -> bool,
    ) -> Option<bool> {
        // SAFETY: the slot is the consumer's until it is released. A slot holds no whole `P` to borrow, so the message
        // moves out and back. If `test` unwinds, the slot's copy is the only one that is ever dropped.
        unsafe {
            let address = self.first(layout, access).ok()?.address;
            let message = std::mem::ManuallyDrop::new(Full::<P>::empty(address, layout));
            let verdict = test(&message);
            Vacant::fill(address, layout, std::mem::ManuallyDrop::into_inner(message));
            Some(verdict)
        }
    }

    /// # Safety
    ///
    /// For the consumer.
    #[inline(always)]
    pub(crate) unsafe fn pop(&self, layout: &SlotLayout, access: QueueAccess) -> Result<(P, Waiting), Count> {
        // SAFETY: as the caller promises.
        unsafe { Ok(self.take(self.first(layout, access)?, layout, access)) }
    }
}
