//! Fields that one thread writes and any thread may read. On x86-64 each access is a plain load or store.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

/// A value that fits in a `usize`.
pub(crate) trait Packed: Copy {
    fn pack(self) -> usize;

    fn unpack(word: usize) -> Self;
}

impl Packed for usize {
    #[inline(always)]
    fn pack(self) -> usize {
        self
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        word
    }
}

impl Packed for bool {
    #[inline(always)]
    fn pack(self) -> usize {
        self.into()
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        word != 0
    }
}

/// `Some(usize::MAX)` is read back as `None`.
impl Packed for Option<usize> {
    #[inline(always)]
    fn pack(self) -> usize {
        self.map_or(0, |value| value.wrapping_add(1))
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        word.checked_sub(1)
    }
}

pub(crate) struct Word<T>(AtomicUsize, PhantomData<T>);

impl<T> Default for Word<T> {
    fn default() -> Self {
        Self(AtomicUsize::new(0), PhantomData)
    }
}

impl<T: Packed> Word<T> {
    #[inline(always)]
    pub(crate) fn get(&self) -> T {
        T::unpack(self.0.load(Acquire))
    }

    #[inline(always)]
    pub(crate) fn set(&self, value: T) {
        self.0.store(value.pack(), Release);
    }
}

/// An `Option<&'static T>`.
pub(crate) struct StaticRef<T: Sync + 'static>(AtomicPtr<T>);

impl<T: Sync> Default for StaticRef<T> {
    fn default() -> Self {
        Self(AtomicPtr::default())
    }
}

impl<T: Sync> StaticRef<T> {
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn get(&self) -> Option<&'static T> {
        // SAFETY: only `set` writes the pointer, so it is null or a `&'static T`.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline(always)]
    pub(crate) fn set(&self, value: Option<&'static T>) {
        self.0.store(value.map_or(std::ptr::null(), std::ptr::from_ref).cast_mut(), Release);
    }
}
