//! A session's messages, and their way into and out of a slot.
//!
//! The message enum is as large as the session's largest label, so a slot holds only a tag and that label's values.
//! Generated code is safe, and so each access checks its type against the shape. With constants the checks fold away.

use std::marker::PhantomData;

use crate::protocol::shape::{Shape, Tag};
use crate::protocol::slot::{Head, SlotLayout};

/// Implemented by a session's one message enum.
pub trait Protocol: Sized + 'static {
    const SHAPE: &'static Shape;

    fn tag(&self) -> Tag;

    /// Puts the message's own values, and nothing else, in the slot.
    fn store(self, slot: Vacant<'_, Self>) -> Stored<'_>;

    fn load(slot: Full<'_, Self>) -> Self;
}

/// Proof that the one slot with this lifetime has been filled.
pub struct Stored<'a>(PhantomData<fn(&'a ()) -> &'a ()>);

pub struct Vacant<'a, P> {
    slot: *mut u8,
    layout: &'static SlotLayout,
    proof: Stored<'a>,
    protocol: PhantomData<P>,
}

impl<'a, P: Protocol> Vacant<'a, P> {
    /// # Safety
    ///
    /// `slot` has this layout and an initialised head, and nothing else uses its tag or its values meanwhile.
    #[inline(always)]
    pub(crate) unsafe fn fill(slot: *mut u8, layout: &'static SlotLayout, message: P) {
        message.store(Vacant { slot, layout, proof: Stored(PhantomData), protocol: PhantomData });
    }

    #[inline(always)]
    pub fn put<T: 'static>(self, tag: Tag, values: T) -> Stored<'a> {
        assert!(P::SHAPE.labels[tag.index()].carries::<T>() && self.layout.holds::<T>());
        // SAFETY: the slot is this call's alone, and has the room and the alignment.
        unsafe {
            self.slot.add(self.layout.offset).cast::<T>().write(values);
            (*self.slot.cast::<Head>()).tag.set(tag.0);
        }
        self.proof
    }
}

pub struct Full<'a, P> {
    values: *mut u8,
    tag: Tag,
    protocol: PhantomData<&'a P>,
}

impl<P: Protocol> Full<'_, P> {
    /// # Safety
    ///
    /// [`Vacant::fill`] has filled `slot` with this layout, and nothing else has taken or will take that message.
    #[inline(always)]
    pub(crate) unsafe fn empty(slot: *mut u8, layout: &SlotLayout) -> P {
        // SAFETY: as the caller promises.
        let (tag, values) = unsafe { (Tag((*slot.cast::<Head>()).tag.get()), slot.add(layout.offset)) };
        P::load(Full { values, tag, protocol: PhantomData })
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        self.tag
    }

    #[inline(always)]
    pub fn take<T: 'static>(self, tag: Tag, message: impl FnOnce(T) -> P) -> P {
        assert!(tag == self.tag && P::SHAPE.labels[tag.index()].carries::<T>());
        // SAFETY: `put` wrote this label's type here, and `self` is the one right to read it.
        message(unsafe { self.values.cast::<T>().read() })
    }

    /// For the last arm of a `match` on the tag.
    #[inline(always)]
    pub fn unknown(self) -> P {
        unreachable!("a slot holds one of the session's labels")
    }
}
