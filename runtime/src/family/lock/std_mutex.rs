//! The spin lock's interface over std's `Mutex`, for the comparison in `docs/performance.md`.

use std::ops::{Deref, DerefMut};

use crate::base::sync::{Mutex, MutexGuard, lock};

#[repr(align(64))]
pub(crate) struct Lock<T>(Mutex<T>);

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> Guard<'_, T> {
        Guard(lock(&self.0))
    }
}

pub(crate) struct Guard<'a, T>(MutexGuard<'a, T>);

impl<T> Guard<'_, T> {
    #[inline(always)]
    pub(crate) fn unlock_idle(self) {}
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
