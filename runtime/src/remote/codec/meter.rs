//! Counts what decoding one payload costs, and fails when a limit is exceeded.

use std::cell::Cell;

use crate::error::Limit;
use crate::remote::limits::DecodeLimits;

/// What decoding one payload may still use, in levels of nesting, elements and bytes.
pub(super) struct Meter {
    depth: Cell<usize>,
    elements: Cell<usize>,
    decoded: Cell<usize>,
    /// The size of the type whose fields are being read.
    enclosing: Cell<usize>,
    /// The limit that made decoding fail, if one did.
    pub exceeded: Cell<Option<Limit>>,
}

impl Meter {
    /// Starts counting the cost of decoding a payload of type `T`.
    pub fn new<T>(DecodeLimits { depth, elements, decoded }: DecodeLimits) -> Self {
        let (enclosing, exceeded) = (size_of::<T>().into(), None.into());
        Self { depth: depth.into(), elements: elements.into(), decoded: decoded.into(), enclosing, exceeded }
    }

    fn charge<E: serde::de::Error>(&self, left: &Cell<usize>, amount: usize, limit: Limit) -> Result<(), E> {
        let Some(rest) = left.get().checked_sub(amount) else {
            self.exceeded.set(Some(limit));
            return Err(E::custom(limit));
        };
        left.set(rest);
        Ok(())
    }

    /// Runs `read`, which reads the contents of a `T`, one level of nesting deeper.
    pub fn nested<T, E: serde::de::Error>(&self, read: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        self.charge(&self.depth, 1, Limit::Depth)?;
        let enclosing = self.enclosing.replace(size_of::<T>());
        let value = read();
        self.enclosing.set(enclosing);
        self.depth.set(self.depth.get() + 1);
        value
    }

    /// Charges for a `T` if it is larger than the value that contains it, since it must then be on the heap.
    pub fn charge_if_boxed<T, E: serde::de::Error>(&self) -> Result<(), E> {
        if size_of::<T>() > self.enclosing.get() { self.charge_bytes(size_of::<T>()) } else { Ok(()) }
    }

    /// Runs `read` for the next element of a collection, and charges for that element if there is one.
    pub fn element<T, E: serde::de::Error>(
        &self,
        read: impl FnOnce() -> Result<Option<T>, E>,
    ) -> Result<Option<T>, E> {
        let enclosing = self.enclosing.replace(size_of::<T>());
        let element = read();
        self.enclosing.set(enclosing);
        if let Ok(Some(_)) = element {
            self.charge(&self.elements, 1, Limit::Elements)?;
            self.charge_bytes(size_of::<T>())?;
        }
        element
    }

    pub fn bytes_left(&self) -> usize {
        self.decoded.get()
    }

    /// Charges for `count` bytes of heap memory.
    pub fn charge_bytes<E: serde::de::Error>(&self, count: usize) -> Result<(), E> {
        self.charge(&self.decoded, count, Limit::Decoded)
    }
}
