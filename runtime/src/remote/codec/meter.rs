//! What one payload may cost to decode.

use std::cell::Cell;

use crate::error::Limit;
use crate::remote::limits::DecodeLimits;

/// What is left to spend on one payload.
pub(crate) struct Meter {
    depth: Cell<usize>,
    elements: Cell<usize>,
    decoded: Cell<usize>,
    /// The size of the value whose parts are being read.
    enclosing: Cell<usize>,
    pub exceeded: Cell<Option<Limit>>,
}

impl Meter {
    /// For a payload of type `T`.
    pub fn new<T>(DecodeLimits { depth, elements, decoded }: DecodeLimits) -> Self {
        let (enclosing, exceeded) = (size_of::<T>().into(), None.into());
        Self { depth: depth.into(), elements: elements.into(), decoded: decoded.into(), enclosing, exceeded }
    }

    fn spend<E: serde::de::Error>(&self, left: &Cell<usize>, amount: usize, limit: Limit) -> Result<(), E> {
        let Some(rest) = left.get().checked_sub(amount) else {
            self.exceeded.set(Some(limit));
            return Err(E::custom(limit));
        };
        left.set(rest);
        Ok(())
    }

    /// Reads the parts of a `T`.
    pub fn nested<T, E: serde::de::Error>(&self, read: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        self.spend(&self.depth, 1, Limit::Depth)?;
        let enclosing = self.enclosing.replace(size_of::<T>());
        let value = read();
        self.enclosing.set(enclosing);
        self.depth.set(self.depth.get() + 1);
        value
    }

    /// A part that is larger than its whole must be in a box.
    pub fn part<T, E: serde::de::Error>(&self) -> Result<(), E> {
        if size_of::<T>() > self.enclosing.get() { self.bytes(size_of::<T>()) } else { Ok(()) }
    }

    /// Reads one element of a collection, unless there are no more.
    pub fn element<T, E: serde::de::Error>(
        &self,
        read: impl FnOnce() -> Result<Option<T>, E>,
    ) -> Result<Option<T>, E> {
        let enclosing = self.enclosing.replace(size_of::<T>());
        let element = read();
        self.enclosing.set(enclosing);
        if let Ok(Some(_)) = element {
            self.spend(&self.elements, 1, Limit::Elements)?;
            self.bytes(size_of::<T>())?;
        }
        element
    }

    pub fn bytes_left(&self) -> usize {
        self.decoded.get()
    }

    pub fn bytes<E: serde::de::Error>(&self, count: usize) -> Result<(), E> {
        self.spend(&self.decoded, count, Limit::Decoded)
    }
}
