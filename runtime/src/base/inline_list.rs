//! A list whose length is fixed when it is made.

use std::ops::Index;

/// A list whose first `N` items are stored inline, so that a small session allocates nothing for it. With a constant
/// index, the choice between inline and heap storage is made at compile time.
pub(crate) struct InlineList<T, const N: usize> {
    /// The inline items. If the list is shorter than `N`, the extra items are never used.
    first: [T; N],
    rest: Box<[T]>,
}

impl<T, const N: usize> InlineList<T, N> {
    #[inline(always)]
    pub(crate) fn new(length: usize, make: impl Fn() -> T) -> Self {
        let rest = if length > N { (N..length).map(|_| make()).collect() } else { Box::default() };
        Self { first: std::array::from_fn(|_| make()), rest }
    }
}

impl<T, const N: usize> Index<usize> for InlineList<T, N> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        if index < N { &self.first[index] } else { &self.rest[index - N] }
    }
}
