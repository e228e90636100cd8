//! Whether this build keeps the records behind a report, and the values that exist only if it does.

use std::panic::Location;

pub(crate) use storage::IS_ON;
pub(super) use storage::IfOn;

#[cfg(all(any(debug_assertions, feature = "diagnose"), not(loom)))]
mod storage {
    pub(crate) const IS_ON: bool = true;

    /// A `T` in a build that keeps records, and nothing in any other.
    #[derive(Clone, Copy)]
    pub(crate) struct IfOn<T>(T);

    impl<T: Copy> IfOn<T> {
        #[inline(always)]
        pub(crate) const fn of(value: T) -> Self {
            Self(value)
        }

        #[inline(always)]
        pub(crate) fn new(make: impl FnOnce() -> T) -> Self {
            Self(make())
        }

        #[inline(always)]
        pub(crate) fn get(self) -> Option<T> {
            Some(self.0)
        }
    }
}

#[cfg(not(all(any(debug_assertions, feature = "diagnose"), not(loom))))]
mod storage {
    use std::marker::PhantomData;

    pub(crate) const IS_ON: bool = false;

    /// Takes no memory, and has the compiler remove whatever would read it.
    #[derive(Clone, Copy)]
    pub(crate) struct IfOn<T>(PhantomData<T>);

    impl<T: Copy> IfOn<T> {
        #[inline(always)]
        pub(crate) const fn of(_: T) -> Self {
            Self(PhantomData)
        }

        #[inline(always)]
        pub(crate) fn new(_: impl FnOnce() -> T) -> Self {
            Self(PhantomData)
        }

        #[inline(always)]
        pub(crate) fn get(self) -> Option<T> {
            None
        }
    }
}

/// A line of the user's code, if it is known.
#[derive(Clone, Copy)]
pub(crate) struct Place(IfOn<Option<&'static Location<'static>>>);

impl Place {
    pub(crate) const UNKNOWN: Self = Self(IfOn::of(None));

    #[inline(always)]
    #[track_caller]
    pub(crate) const fn caller() -> Self {
        Self(IfOn::of(Some(Location::caller())))
    }

    #[inline(always)]
    pub(super) fn location(self) -> Option<&'static Location<'static>> {
        self.0.get().flatten()
    }
}
