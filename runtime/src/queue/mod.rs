//! The queue of one link between single roles, with one producer and one consumer. Nothing here waits or wakes.
//!
//! A queue is a chain of ring buffers, and starts with none. The first ring is stored inside the queue, if a slot fits
//! there. When the newest ring is full and the link's capacity allows more, the producer adds a ring that is twice as
//! long. The consumer frees each ring that it leaves, so a queue in steady use is one ring, and allocates nothing.
//!
//! Posts ignore the capacity. Beyond it the rings stop doubling, so that the memory of a burst is freed as the burst is
//! read.

mod cursor;
pub(crate) mod links;
mod offer;
mod ring;

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

pub(crate) use cursor::{Count, Cursor, Waiting};
pub(crate) use offer::OfferState;

use crate::base::sync::Ordering::{Acquire, Relaxed, Release};
use crate::base::sync::{AtomicPtr, Plain};
use crate::protocol::message::{Full, Protocol, Vacant};
use crate::protocol::slot::{Head, SlotLayout};
use crate::wake::Access;
use offer::Offer;
use ring::{InlineRing, Ring};

/// The most bytes of messages in a queue's first ring buffer, unless one message is larger. It is 0 under loom, so that
/// tests make queues grow.
const FIRST_RING: usize = if cfg!(loom) { 0 } else { InlineRing::ROOM };

/// The size limit in bytes for a ring buffer that is added because posts have exceeded the link's capacity.
const SPARE_RING: usize = if cfg!(loom) { 0 } else { 16 << 10 };

/// The most unread messages in one queue. The counts of pushes and pops wrap, so they must stay well within half their
/// range of each other.
const MOST_MESSAGES: u32 = 1 << 28;

/// How many messages fit in `bytes`, rounded down to a power of two, and at least 1.
#[inline]
fn slots_in(bytes: usize, layout: &SlotLayout) -> u32 {
    1 << (bytes / layout.stride).max(1).ilog2()
}

/// The ring buffer that a queue's producer, or its consumer, is currently using.
struct RingPosition {
    ring: AtomicPtr<u8>,
    /// The ring buffer's length minus one, as a [`Count`]. It masks a message's number to its position in the buffer.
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

    /// Where in the ring buffer the message numbered `count` is stored.
    ///
    /// # Safety
    ///
    /// The caller is the side that owns this position. `ring` is its current ring, which exists and has this layout.
    #[inline(always)]
    unsafe fn place(&self, ring: Ring, count: Count, layout: &SlotLayout) -> SlotRef {
        // SAFETY: a ring is freed only once both sides have left it, and `enter` gave it its mask.
        SlotRef { count, address: unsafe { ring.slot(count, Count(self.mask.get()), layout) } }
    }
}

/// Padding that keeps the producer's and the consumer's fields on different cache lines. Aligning the queue instead
/// would slow its allocation.
type Gap = MaybeUninit<[u8; 56]>;

/// A single-producer, single-consumer queue of messages. It holds exactly the messages numbered from `popped` up to
/// `pushed`.
#[repr(C)]
pub(crate) struct Queue<P> {
    pub(crate) pushed: Cursor,
    back: RingPosition,
    /// How many messages may be queued before the producer must check the capacity or add a ring buffer.
    headroom: Plain,
    /// How many messages the consumer had popped when the producer last looked.
    cached_popped: Plain,
    /// The storage of the first ring buffer. It also serves as padding between the producer's and the consumer's
    /// fields.
    inline_ring: InlineRing,
    pub(crate) popped: Cursor,
    front: RingPosition,
    /// How many messages the consumer had popped at its last call of [`Self::taken_since_last_asked`].
    popped_when_asked: Plain,
    _consumer: Gap,
    first_ring: AtomicPtr<u8>,
    pub(crate) offer: Offer,
    /// Makes the queue `Sync` if `P` is `Send`, as a mutex is, since messages move between threads but are never
    /// shared.
    messages: PhantomData<std::sync::Mutex<P>>,
}

/// How a queue's producer and consumer synchronise.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum QueueAccess {
    /// The sender and the receiver both run inside one poll of the `run` future, so plain loads and stores are enough.
    Local,
    /// The sender and the receiver may be on any threads, and synchronise through the atomic counts of pushes and pops.
    Shared,
    /// As `Shared`, but tuned for a sender and a receiver on different cores. Each message is stamped with its number,
    /// and the sender caches the count of pops, so fewer cache lines move. A pop may use this only if every push did.
    CrossThread,
}

impl QueueAccess {
    #[inline(always)]
    fn cursor_access(self) -> Access {
        if self == Self::Local { Access::Local } else { Access::Shared }
    }
}

/// The address of one queued message, with that message's sequence number.
pub(crate) struct SlotRef {
    count: Count,
    address: *mut u8,
}

/// Every `unsafe` method requires the same `layout` for the queue's whole life, and a queue that never moves again. Its
/// caller must be the producer or the consumer, as it says, and no other call for that side may run at the same time.
impl<P: Protocol> Queue<P> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            pushed: Cursor::new(),
            back: RingPosition::new(),
            headroom: Plain::new(0),
            cached_popped: Plain::new(0),
            inline_ring: InlineRing::new(),
            popped: Cursor::new(),
            front: RingPosition::new(),
            popped_when_asked: Plain::new(0),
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

    /// The number of queued messages, as a thread that is neither the producer nor the consumer sees it.
    pub(crate) fn approximate_len(&self) -> usize {
        let (pushed, popped) = (self.pushed.read(), self.popped.read());
        if pushed.is_after(popped) { pushed.since(popped) as usize } else { 0 }
    }

    /// An upper bound on the number of queued messages. Only the producer may call this.
    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.pushed.own().since(self.popped.read())
    }

    /// Whether a send arm may queue a message, if `taken` have been popped. With a `limit` of 0 it may queue one for
    /// each time that the consumer asks. Only the producer may call this.
    #[inline]
    pub(crate) fn has_room_for_arm(&self, limit: u32, taken: Count) -> bool {
        let queued = self.pushed.own().since(taken);
        queued < limit || queued == 0 && self.offer.state() == OfferState::Asked
    }

    /// How many messages the consumer has popped since it last called this. `count` is how many it has popped in all.
    #[inline]
    pub(crate) fn taken_since_last_asked(&self, count: Count) -> u32 {
        let before = Count(self.popped_when_asked.get());
        self.popped_when_asked.set(count.0);
        count.since(before)
    }

    /// The sequence number for the next message, if fewer than `limit` are queued. Otherwise gives the number of
    /// messages popped so far as `Err`, so that the producer can wait for the next pop.
    ///
    /// # Safety
    ///
    /// The caller is the producer, and always gives the same `limit`.
    #[inline(always)]
    pub(crate) unsafe fn room(
        &self,
        limit: u32,
        layout: &SlotLayout,
        access: QueueAccess,
    ) -> Result<Count, Count> {
        let (count, headroom) = (self.pushed.own(), Count(self.headroom.get()));
        if access == QueueAccess::CrossThread && count.is_within(headroom, Count(self.cached_popped.get())) {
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
            self.cached_popped.set(taken.0);
        }
        Ok(count)
    }

    /// The sequence number for the next message. Unlike [`Self::room`], it grows the queue beyond `limit` if need be,
    /// as a post requires.
    ///
    /// # Safety
    ///
    /// The caller is the producer, and always gives the same `limit`.
    #[inline(always)]
    pub(crate) unsafe fn make_room(&self, limit: u32, layout: &SlotLayout, access: QueueAccess) -> Count {
        // SAFETY: the caller is the producer. A full queue has a newest ring, which is not freed while the producer is
        // in it.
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
            self.cached_popped.set(taken.0);
            count
        }
    }

    /// Adds a ring buffer to the queue, whose first message will be the one numbered `start`.
    ///
    /// # Safety
    ///
    /// The caller is the producer, and `start` is its count.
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
            // SAFETY: only the first ring is stored inline, it fits, and the queue does not move.
            true => unsafe { self.inline_ring.init(layout, length, start) },
            false => Ring::new(layout, length, start),
        };
        self.back.enter(ring, length);
        self.headroom.set(Count::of(length.min(limit)).0);
        // SAFETY: the consumer frees the old ring only after it has seen this store, which is the producer's last use
        // of that ring.
        unsafe { self.successor(old) }.store(ring.0, Release);
    }

    /// The pointer to the ring buffer after `ring` in the queue's chain, or to the first if `ring` is null.
    ///
    /// # Safety
    ///
    /// `ring` is null, or is a ring of this queue that has not been freed.
    #[inline(always)]
    unsafe fn successor(&self, ring: Ring) -> &AtomicPtr<u8> {
        // SAFETY: the caller promises that a ring which is not null has not been freed.
        if ring.exists() { unsafe { &ring.header().next } } else { &self.first_ring }
    }

    /// Writes the message and publishes it. Gives the consumer to wake, if it was waiting.
    ///
    /// # Safety
    ///
    /// The caller is the producer, and `place` is what [`Self::room`] or [`Self::make_room`] last gave.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn push(
        &self,
        place: Count,
        message: P,
        layout: &'static SlotLayout,
        access: QueueAccess,
    ) -> Waiting {
        // SAFETY: the ring had room, so the consumer has released this slot. The consumer reads only the slot's stamp
        // until the message is published.
        unsafe {
            let address = self.back.place(self.back.ring(), place, layout).address;
            Vacant::fill(address, layout, message);
            if access == QueueAccess::CrossThread {
                (*address.cast::<Head>()).stamp.store(place.next().0, Release);
            }
        }
        self.pushed.publish(place.next(), access.cursor_access())
    }

    /// Where the oldest message is stored. If the queue is empty, gives the number of messages popped so far as `Err`,
    /// so that the consumer can wait until more than that have been pushed.
    ///
    /// # Safety
    ///
    /// The caller is the consumer.
    #[inline(always)]
    pub(crate) unsafe fn first(&self, layout: &SlotLayout, access: QueueAccess) -> Result<SlotRef, Count> {
        let count = self.popped.own();
        // SAFETY: the caller is the consumer, which has not freed its ring. After `catch_up`, that ring holds the
        // oldest message.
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
            // The count of pops can be ahead of the count of pushes, because the consumer may have taken a message
            // before the producer counted it.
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

    /// Where the message numbered `count` is stored, if the number stamped there shows that it has arrived. That reads
    /// one cache line, where reading the count of pushes too would take two.
    ///
    /// # Safety
    ///
    /// The caller is the consumer.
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

    /// Moves the consumer to the next ring buffer if the message numbered `count` is the first there, and tells whether
    /// it moved. One step is enough, since the producer puts a message in each buffer before it adds another.
    ///
    /// # Safety
    ///
    /// The caller is the consumer, and `count` is its count.
    #[cold]
    #[inline(never)]
    unsafe fn catch_up(&self, count: Count, layout: &SlotLayout) -> bool {
        let old = self.front.ring();
        // SAFETY: the consumer has freed neither its ring nor any later ring. The producer left the old ring before it
        // published the next.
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

    /// Frees the ring buffer `ring`, unless it is null or is stored inside the queue itself.
    ///
    /// # Safety
    ///
    /// `ring` is null, or is a ring of this queue that is never used again.
    #[inline]
    unsafe fn release(&self, ring: Ring, layout: &SlotLayout) {
        if ring.exists() && ring != self.inline_ring.ring() {
            // SAFETY: every ring but the inline ring came from `Ring::new`.
            unsafe { ring.free(layout) };
        }
    }

    /// Drops the queued messages and frees the ring buffers.
    ///
    /// # Safety
    ///
    /// The caller has exclusive access to the queue, which is never used again.
    #[inline]
    unsafe fn clear(&self, layout: &SlotLayout) {
        // SAFETY: the caller has exclusive access, and the loop frees each remaining ring once.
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

    /// Moves the oldest message out of the queue. Also gives the producer to wake, if it was waiting.
    ///
    /// # Safety
    ///
    /// The caller is the consumer, and `place` is what [`Self::first`] last gave.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn take(
        &self,
        place: SlotRef,
        layout: &SlotLayout,
        access: QueueAccess,
    ) -> (P, Waiting) {
        // SAFETY: the producer has published this slot, and leaves it alone until the consumer's cursor advances.
        let message = unsafe { Full::empty(place.address, layout) };
        (message, self.popped.publish(place.count.next(), access.cursor_access()))
    }

    /// Applies `test` to the oldest message, which stays queued. `None` if the queue is empty.
    ///
    /// # Safety
    ///
    /// The caller is the consumer.
    pub(crate) unsafe fn test_first(
        &self,
        layout: &'static SlotLayout,
        access: QueueAccess,
        test: &dyn Fn(&P) -> bool,
    ) -> Option<bool> {
        // SAFETY: the slot is the consumer's until its cursor advances. A slot holds no whole `P` to borrow, so the
        // message is copied out and back. If `test` unwinds, only the slot's copy is ever dropped.
        unsafe {
            let address = self.first(layout, access).ok()?.address;
            let message = std::mem::ManuallyDrop::new(Full::<P>::empty(address, layout));
            let verdict = test(&message);
            Vacant::fill(address, layout, std::mem::ManuallyDrop::into_inner(message));
            Some(verdict)
        }
    }

    /// Takes the oldest message, and gives the producer to wake if it was waiting. If the queue is empty, gives the
    /// count of pops.
    ///
    /// # Safety
    ///
    /// The caller is the consumer.
    #[inline(always)]
    pub(crate) unsafe fn pop(&self, layout: &SlotLayout, access: QueueAccess) -> Result<(P, Waiting), Count> {
        // SAFETY: the caller is the consumer, and `take` gets the slot that `first` just gave.
        unsafe { Ok(self.take(self.first(layout, access)?, layout, access)) }
    }
}
