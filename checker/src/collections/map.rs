//! A map, as a list of entries and a table of their positions. Each method does what `HashMap`'s does.

use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Index;

use super::Order;
use super::positions::{Positions, Walk};

#[derive(Clone)]
pub struct Map<K, V, O> {
    entries: Vec<(K, V)>,
    positions: Positions,
    order: PhantomData<O>,
}

impl<K, V, O> Default for Map<K, V, O> {
    fn default() -> Self {
        Self { entries: Vec::new(), positions: Positions::default(), order: PhantomData }
    }
}

impl<K, V, O> Map<K, V, O> {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl<K: Hash + Eq, V, O> Map<K, V, O> {
    /// The key's hash, and its position if it has one.
    fn find<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> (u64, Option<usize>)
    where
        K: Borrow<Q>,
    {
        let (hash, entries) = (self.positions.hash(key), self.entries.as_slice());
        (hash, self.positions.find(hash, &|at| entries[at].0.borrow() == key))
    }

    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.find(key).1.is_some()
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        Some(&self.entries.as_slice()[self.find(key).1?].1)
    }

    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        let at = self.find(key).1?;
        Some(&mut self.entries.as_mut_slice()[at].1)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let at = self.find(key).1?;
        self.positions.swap_remove(at);
        Some(self.entries.swap_remove(at).1)
    }

    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        match self.find(&key) {
            (_, Some(at)) => Some(std::mem::replace(&mut self.entries.as_mut_slice()[at].1, value)),
            (hash, None) => {
                self.entries.push((key, value));
                self.positions.push(hash);
                None
            }
        }
    }

    pub fn entry(&mut self, key: K) -> Entry<'_, K, V, O> {
        Entry { map: self, key }
    }
}

pub struct Entry<'m, K, V, O> {
    map: &'m mut Map<K, V, O>,
    key: K,
}

impl<'m, K: Hash + Eq, V, O> Entry<'m, K, V, O> {
    pub fn and_modify(self, modify: impl FnOnce(&mut V)) -> Self {
        if let Some(value) = self.map.get_mut(&self.key) {
            modify(value);
        }
        self
    }

    pub fn or_insert_with_key(self, value: impl FnOnce(&K) -> V) -> &'m mut V {
        let Self { map, key } = self;
        let at = match map.find(&key) {
            (_, Some(at)) => at,
            (hash, None) => {
                let value = value(&key);
                map.entries.push((key, value));
                map.positions.push(hash);
                map.entries.len() - 1
            }
        };
        &mut map.entries.as_mut_slice()[at].1
    }

    pub fn or_insert_with(self, value: impl FnOnce() -> V) -> &'m mut V {
        self.or_insert_with_key(|_| value())
    }

    pub fn or_insert(self, value: V) -> &'m mut V {
        self.or_insert_with_key(|_| value)
    }

    pub fn or_default(self) -> &'m mut V
    where
        V: Default,
    {
        self.or_insert_with_key(|_| V::default())
    }
}

impl<K, V, O: Order<K>> Map<K, V, O> {
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter { entries: &self.entries, walk: Walk::new(self.entries.len(), O::positions(&self.entries)) }
    }

    pub fn keys(&self) -> Keys<'_, K, V> {
        Keys(self.iter())
    }

    pub fn values(&self) -> impl Iterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }

    pub fn into_values(self) -> impl Iterator<Item = V> {
        self.into_iter().map(|(_, value)| value)
    }
}

pub struct Iter<'m, K, V> {
    entries: &'m [(K, V)],
    walk: Walk,
}

impl<K, V> Clone for Iter<'_, K, V> {
    fn clone(&self) -> Self {
        Self { entries: self.entries, walk: self.walk.clone() }
    }
}

impl<'m, K, V> Iterator for Iter<'m, K, V> {
    type Item = (&'m K, &'m V);

    fn next(&mut self) -> Option<Self::Item> {
        let (key, value) = &self.entries[self.walk.next()?];
        Some((key, value))
    }
}

pub struct Keys<'m, K, V>(Iter<'m, K, V>);

impl<K, V> Clone for Keys<'_, K, V> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<'m, K, V> Iterator for Keys<'m, K, V> {
    type Item = &'m K;

    fn next(&mut self) -> Option<&'m K> {
        Some(&self.0.entries[self.0.walk.next()?].0)
    }
}

impl<'m, K, V, O: Order<K>> IntoIterator for &'m Map<K, V, O> {
    type Item = (&'m K, &'m V);
    type IntoIter = Iter<'m, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, O: Order<K>> IntoIterator for Map<K, V, O> {
    type Item = (K, V);
    type IntoIter = std::vec::IntoIter<(K, V)>;

    fn into_iter(mut self) -> Self::IntoIter {
        let positions = O::positions(&self.entries);
        crate::order::arrange(&mut self.entries, positions);
        self.entries.into_iter()
    }
}

impl<K: Hash + Eq, V, O> Extend<(K, V)> for Map<K, V, O> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: Hash + Eq, V, O> FromIterator<(K, V)> for Map<K, V, O> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K: Hash + Eq + Borrow<Q>, Q: Hash + Eq + ?Sized, V, O> Index<&Q> for Map<K, V, O> {
    type Output = V;

    #[track_caller]
    fn index(&self, key: &Q) -> &V {
        self.get(key).expect("the map lacks this key")
    }
}

impl<K: Debug, V: Debug, O: Order<K>> Debug for Map<K, V, O> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self).finish()
    }
}
