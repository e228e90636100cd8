//! A session's message enum, and how a message is moved into and out of a *slot*, the memory for one message in a
//! queue.
//!
//! The enum is as large as the session's largest message, so a slot holds only the label's number (its tag) and that
//! label's values. Generated code has no `unsafe`, so each access checks its type against the session's tables. With
//! constant tags, the checks are compiled out.

use std::marker::PhantomData;

use crate::protocol::shape::{Shape, Tag};
use crate::protocol::slot::{Head, SlotLayout};

/// Implemented by the enum of all the messages of a session, which the macro generates.
pub trait Protocol: Sized + 'static {
    const SHAPE: &'static Shape;

    /// Whether some role defers a message. If none does, the code for that is compiled out.
    const DEFERS: bool = false;

    /// Whether some role closes a family. If none does, the code for that is compiled out.
    const CLOSES: bool = false;

    fn tag(&self) -> Tag;

    /// Moves the message's label number and payload into an empty place in a queue.
    fn store(self, slot: Vacant<'_, Self>) -> Stored<'_>;

    fn load(slot: Full<'_, Self>) -> Self;
}

/// Proof that a message has been written to the queue slot with the lifetime `'a`. Only [`Vacant::put`] makes one.
pub struct Stored<'a>(PhantomData<fn(&'a ()) -> &'a ()>);

pub struct Vacant<'a, P> {
    slot: *mut u8,
    layout: &'static SlotLayout,
    proof: Stored<'a>,
    protocol: PhantomData<P>,
}

impl<'a, P: Protocol> Vacant<'a, P> {
    /// Moves `message` into `slot`, the memory for one message in a queue.
    ///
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
        // SAFETY: `fill`'s caller gave exclusive access to the slot, and the assertion shows that `T` fits it.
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
    /// Moves the message out of `slot`, the memory for one message in a queue.
    ///
    /// # Safety
    ///
    /// [`Vacant::fill`] has filled `slot` with this layout, and nothing else has taken or will take that message.
    #[inline(always)]
    pub(crate) unsafe fn empty(slot: *mut u8, layout: &SlotLayout) -> P {
        // SAFETY: the caller promises that the slot is filled, and has this layout.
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
        // SAFETY: `put` wrote a value of this label's type here, and consuming `self` ensures that it is read only
        // once.
        message(unsafe { self.values.cast::<T>().read() })
    }

    /// Panics. It is the wildcard arm of the generated `match` on a queued message's label, and is never reached.
    #[inline(always)]
    pub fn unknown(self) -> P {
        unreachable!("a slot holds one of the session's labels")
    }
}
