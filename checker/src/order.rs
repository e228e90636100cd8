//! Sorting, compiled once.
//!
//! Users compile this crate and the macro on every clean build. Each use of the standard sorts compiles a copy of
//! its own, which is as large as a module here.

use std::cmp::Ordering;

/// A stable sort.
pub fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, &|a, b| key(a).cmp(&key(b)));
}

/// Sorts the items, and keeps their repeats.
pub fn sort<T: Ord>(items: &mut [T]) {
    sort_by(items, &T::cmp);
}

/// The items in order, each once.
pub fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    sort(&mut items);
    items.dedup();
    items
}

fn sort_by<T>(items: &mut [T], compare: &dyn Fn(&T, &T) -> Ordering) {
    arrange(items, positions(items.len(), &|a, b| compare(&items[a], &items[b])));
}

/// A list's positions in order, given a comparison of them. A list that is in order already has `None`.
pub(crate) fn positions(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Option<Vec<usize>> {
    if (1..count).all(|at| compare(at - 1, at).is_le()) {
        return None;
    }
    let mut positions: Vec<usize> = (0..count).collect();
    positions.sort_by(|&a, &b| compare(a, b));
    Some(positions)
}

/// Puts the items in the order that [`positions`] found.
pub(crate) fn arrange<T>(items: &mut [T], positions: Option<Vec<usize>>) {
    for (a, b) in swaps(positions.unwrap_or_default()) {
        items.swap(a, b);
    }
}

fn swaps(mut sources: Vec<usize>) -> Vec<(usize, usize)> {
    let mut swaps = Vec::new();
    for start in 0..sources.len() {
        let mut at = start;
        while let source = std::mem::replace(&mut sources[at], at)
            && source != start
        {
            swaps.push((at, source));
            at = source;
        }
    }
    swaps
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn it_agrees_with_the_standard_library_and_keeps_equals_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..8).cycle().take(400).chain([100, 1000]) {
            let keys: Vec<u8> = (0..length).map(|_| random.u8(..6)).collect();
            let mut ours: Vec<(u8, usize)> = keys.iter().copied().zip(0..).collect();
            let mut standard = ours.clone();
            super::sort_by_key(&mut ours, |item| item.0);
            standard.sort_by_key(|item| item.0);
            assert_eq!(ours, standard);
            assert_eq!(super::distinct(keys.clone()), Vec::from_iter(BTreeSet::from_iter(keys)));
        }
    }
}
