//! The bounded queue of one link, for one producer and one consumer.

use std::panic::RefUnwindSafe;

use crate::session::{Access, Count, Mode, Session, Waiting, Wire};
use crate::shape::{LinkId, Protocol};
use crate::sync::Slot;

/// The slots of all links, one link after another.
pub(super) struct Slots<P>(Box<[Slot<P>]>);

// SAFETY: messages move between threads but are never shared, and the cursors order each slot's accesses.
unsafe impl<P: Send> Sync for Slots<P> {}

impl<P> RefUnwindSafe for Slots<P> {}

impl<P: Protocol> Slots<P> {
    pub(super) fn new() -> Self {
        const { assert!(P::SHAPE.capacity <= 1 << 24, "a count must have room for the capacity") };
        Self(Slot::many(P::SHAPE.links.len().saturating_mul(Ring::<P>::STRIDE)))
    }

    /// `session` must be the one that these slots are always used with.
    #[inline(always)]
    pub(super) fn ring<'a>(&'a self, session: &'a Session, link: LinkId) -> Ring<'a, P> {
        // With a constant link, this check is free. Checking the lengths instead is not.
        assert!(link.index() < P::SHAPE.links.len());
        let first = link.index() * Ring::<P>::STRIDE;
        // SAFETY: `Hub::new` checks that there is a wire for each link, and `new` makes `STRIDE` slots for each.
        unsafe {
            Ring {
                mode: &session.mode,
                wire: session.wires.get_unchecked(link.index()),
                slots: self.0.get_unchecked(first..first + Ring::<P>::LENGTH),
            }
        }
    }
}

/// The slots from `wire.popped` up to `wire.pushed` are initialised, and no others.
pub(super) struct Ring<'a, P> {
    pub(super) wire: &'a Wire,
    slots: &'a [Slot<P>],
    mode: &'a Mode,
}

impl<P: Protocol> Ring<'_, P> {
    /// A rendezvous holds its one message until it is taken.
    const CAPACITY: usize = if P::SHAPE.capacity == 0 { 1 } else { P::SHAPE.capacity };
    const LENGTH: usize = Self::CAPACITY.next_power_of_two();
    /// Links that keep step with each other would otherwise compete for the same few sets of the cache.
    const STRIDE: usize = Self::LENGTH + Self::LENGTH / 16;

    /// Whether the two sides may be on different cores throughout. Then each slot is stamped, and the producer
    /// remembers the consumer's count, so as to share fewer cache lines.
    #[inline(always)]
    fn is_apart(&self, access: Access) -> bool {
        access == Access::Shared && self.mode.was_never_local()
    }

    /// The place for the next message, or else the count that must move for there to be one. For the producer only.
    #[inline(always)]
    pub(super) fn room(&self, access: Access) -> Result<Count, Count> {
        let Wire { pushed, popped, .. } = self.wire;
        let (count, is_apart) = (pushed.own(), self.is_apart(access));
        if is_apart && !count.leads(pushed.seen(), Self::CAPACITY) {
            return Ok(count);
        }
        let taken = popped.read();
        if count.leads(taken, Self::CAPACITY) {
            return Err(taken);
        }
        if is_apart {
            pushed.see(taken);
        }
        Ok(count)
    }

    /// # Safety
    ///
    /// `place` is the last that [`Self::room`] gave, and every other `push` on this ring happens before or after both.
    #[inline(always)]
    pub(super) unsafe fn push(&self, place: Count, message: P, access: Access) -> Waiting {
        // SAFETY: the consumer has released this slot, and ignores it until it is published.
        self.slots[place.modulo(Self::LENGTH)].with(|slot| unsafe { slot.cast::<P>().write(message) });
        if self.is_apart(access) {
            // SAFETY: the consumer reads a slot's stamp only on a later lap than the first, and only if every push stamps.
            unsafe {
                self.slots[place.modulo(Self::LENGTH)]
                    .stamp(place.next().bits(), !place.has_passed(Self::LENGTH))
            };
        }
        self.wire.pushed.publish(place.next(), access)
    }

    /// The place of the first message, or else the count that must move for there to be one. For the consumer only.
    #[inline(always)]
    pub(super) fn first(&self, access: Access) -> Result<Count, Count> {
        let count = self.wire.popped.own();
        let is_there = if self.is_apart(access) && count.has_passed(Self::LENGTH) {
            // The stamp brings the news and the message in one cache line, where the cursor would take two.
            // SAFETY: every slot has been popped from, and so was stamped before that.
            unsafe { self.slots[count.modulo(Self::LENGTH)].stamped() == count.next().bits() }
        } else if access == Access::Local {
            self.wire.pushed.read() != count
        } else {
            self.wire.pushed.read().is_after(count)
        };
        if is_there { Ok(count) } else { Err(count) }
    }

    /// # Safety
    ///
    /// `place` is the last that [`Self::first`] gave, and every other pop on this ring happens before or after both.
    #[inline(always)]
    pub(super) unsafe fn take(&self, place: Count, access: Access) -> (P, Waiting) {
        // SAFETY: the producer has published this slot, and leaves it alone until it is released.
        let message = self.slots[place.modulo(Self::LENGTH)].with(|slot| unsafe { slot.cast::<P>().read() });
        (message, self.wire.popped.publish(place.next(), access))
    }

    /// # Safety
    ///
    /// Every other pop on this ring happens before or after this one.
    #[inline(always)]
    pub(super) unsafe fn pop(&self, access: Access) -> Result<(P, Waiting), Count> {
        let place = self.first(access)?;
        // SAFETY: as the caller promises.
        Ok(unsafe { self.take(place, access) })
    }
}
