//! A set, as a map to nothing. Each method does what `HashSet`'s does.

use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::Hash;

use super::Order;
use super::map::{Keys, Map};

#[derive(Clone)]
pub struct Set<K, O>(Map<K, (), O>);

impl<K, O> Default for Set<K, O> {
    fn default() -> Self {
        Self(Map::new())
    }
}

impl<K, O> Set<K, O> {
    pub fn new() -> Self {
        Self(Map::new())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<K: Hash + Eq, O> Set<K, O> {
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, item: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.contains_key(item)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, item: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.remove(item).is_some()
    }

    pub fn insert(&mut self, item: K) -> bool {
        self.0.insert(item, ()).is_none()
    }
}

impl<K, O: Order<K>> Set<K, O> {
    pub fn iter(&self) -> Keys<'_, K, ()> {
        self.0.keys()
    }
}

impl<'s, K, O: Order<K>> IntoIterator for &'s Set<K, O> {
    type Item = &'s K;
    type IntoIter = Keys<'s, K, ()>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

pub struct IntoIter<K>(std::vec::IntoIter<(K, ())>);

impl<K> Iterator for IntoIter<K> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        Some(self.0.next()?.0)
    }
}

impl<K, O: Order<K>> IntoIterator for Set<K, O> {
    type Item = K;
    type IntoIter = IntoIter<K>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter(self.0.into_iter())
    }
}

impl<K: Hash + Eq, O> Extend<K> for Set<K, O> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, items: I) {
        for item in items {
            self.insert(item);
        }
    }
}

impl<K: Hash + Eq, O> FromIterator<K> for Set<K, O> {
    fn from_iter<I: IntoIterator<Item = K>>(items: I) -> Self {
        let mut set = Self::new();
        set.extend(items);
        set
    }
}

impl<K: Hash + Eq, O: Order<K>> PartialEq for Set<K, O> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|item| other.contains(item))
    }
}

impl<K: Hash + Eq, O: Order<K>> Eq for Set<K, O> {}

impl<K: Debug, O: Order<K>> Debug for Set<K, O> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self).finish()
    }
}
