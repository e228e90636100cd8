//! Maps and sets that are cheap to compile.
//!
//! Users compile this crate and the macro on every clean build. The standard maps compile their whole table or tree again
//! for each type of key and value, which would be a fifth of all the code. These share one table, which holds only numbers.

mod map;
mod positions;
mod set;
#[cfg(test)]
mod tests;

/// A map that iterates in the same order on every run.
pub type HashMap<K, V> = map::Map<K, V, AsStored>;

/// A set that iterates in the same order on every run.
pub type HashSet<K> = set::Set<K, AsStored>;

/// A map that iterates in the order of its keys. It sorts them for each iteration.
pub type SortedMap<K, V> = map::Map<K, V, ByKey>;

/// A set that iterates in order. It sorts its items for each iteration.
pub type SortedSet<K> = set::Set<K, ByKey>;

/// The order in which a map or a set iterates.
pub trait Order<K> {
    /// The entries' positions in this order, unless that is the order in which they lie.
    fn positions<V>(entries: &[(K, V)]) -> Option<Vec<usize>>;
}

/// The order of insertion, except that the last entry takes the place of one that is removed.
#[derive(Clone)]
pub enum AsStored {}

/// The order of the keys.
#[derive(Clone)]
pub enum ByKey {}

impl<K> Order<K> for AsStored {
    fn positions<V>(_: &[(K, V)]) -> Option<Vec<usize>> {
        None
    }
}

impl<K: Ord> Order<K> for ByKey {
    fn positions<V>(entries: &[(K, V)]) -> Option<Vec<usize>> {
        crate::order::positions(entries.len(), &|a, b| entries[a].0.cmp(&entries[b].0))
    }
}
