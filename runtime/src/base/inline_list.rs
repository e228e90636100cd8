//! A list whose length is fixed when it is made.

use std::ops::Index;

/// The first `N` items lie in place, so a small session allocates nothing for them. With a constant index, the choice
/// between the two parts folds away.
pub(crate) struct InlineList<T, const N: usize> {
    /// Any beyond the list's length are spare, and stay as they were made.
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
