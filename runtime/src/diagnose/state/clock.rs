//! The times at which waits begin. A call waits twice, and reading `Instant` twice would add half to its cost, so Linux
//! is asked for the time of its last tick instead.

use std::time::Duration;

use super::cells::Packed;

/// A time in milliseconds, from an arbitrary start. It wraps around.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Moment(usize);

impl Moment {
    /// The present, or a time up to a few milliseconds before it.
    #[inline]
    pub(crate) fn about_now() -> Self {
        Self(source::milliseconds(false))
    }

    pub(crate) fn now() -> Self {
        Self(source::milliseconds(true))
    }

    /// How long after `earlier` this is, or zero if it is before.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::try_from(self.0.wrapping_sub(earlier.0) as isize).unwrap_or(0))
    }
}

impl Packed for Option<Moment> {
    #[inline(always)]
    fn pack(self) -> usize {
        self.map(|moment| moment.0).pack()
    }

    #[inline(always)]
    fn unpack(word: usize) -> Self {
        Option::<usize>::unpack(word).map(Moment)
    }
}

#[cfg(target_os = "linux")]
mod source {
    #[inline]
    #[allow(unsafe_code)]
    pub(super) fn milliseconds(is_exact: bool) -> usize {
        let clock = if is_exact { libc::CLOCK_MONOTONIC } else { libc::CLOCK_MONOTONIC_COARSE };
        // SAFETY: a `timespec` is made of integers, and `clock_gettime` only writes to the one that it is given.
        let time = unsafe {
            let mut time: libc::timespec = std::mem::zeroed();
            libc::clock_gettime(clock, &raw mut time);
            time
        };
        (time.tv_sec as usize).wrapping_mul(1000).wrapping_add(time.tv_nsec as usize / 1_000_000)
    }
}

#[cfg(not(target_os = "linux"))]
mod source {
    use std::sync::LazyLock;
    use std::time::Instant;

    pub(super) fn milliseconds(_: bool) -> usize {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);

        // `Instant::now` panics on a target with no operating system.
        if cfg!(target_os = "unknown") { 0 } else { START.elapsed().as_millis() as usize }
    }
}
