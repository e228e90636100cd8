//! The hash table behind every map and set. It finds an entry's position in a list that it never sees.

use std::hash::{BuildHasher, Hash, RandomState};

/// Ends a chain.
const NONE: usize = usize::MAX;

#[derive(Clone, Default)]
pub(super) struct Positions {
    keys: RandomState,
    /// By the low bits of a hash, the first position in its chain. The length is 0 or a power of two.
    firsts: Vec<usize>,
    /// By position.
    links: Vec<Link>,
}

#[derive(Clone, Copy)]
struct Link {
    hash: u64,
    next: usize,
}

impl Positions {
    pub fn hash<K: Hash + ?Sized>(&self, key: &K) -> u64 {
        self.keys.hash_one(key)
    }

    pub fn find(&self, hash: u64, is_it: &dyn Fn(usize) -> bool) -> Option<usize> {
        let mut at = if self.links.is_empty() { NONE } else { self.firsts[self.chain(hash)] };
        while at != NONE {
            let link = self.links[at];
            if link.hash == hash && is_it(at) {
                return Some(at);
            }
            at = link.next;
        }
        None
    }

    /// Follows a `push` on the list.
    pub fn push(&mut self, hash: u64) {
        self.links.push(Link { hash, next: NONE });
        let count = self.links.len();
        if count > self.firsts.len() {
            self.firsts = vec![NONE; count.next_power_of_two() * 4];
            (0..count).for_each(|at| self.link(at));
        } else {
            self.link(count - 1);
        }
    }

    /// Follows a `swap_remove` on the list.
    pub fn swap_remove(&mut self, at: usize) {
        let last = self.links.len() - 1;
        self.unlink(at);
        if at != last {
            self.unlink(last);
            self.links[at] = self.links[last];
            self.link(at);
        }
        self.links.pop();
    }

    fn chain(&self, hash: u64) -> usize {
        hash as usize & (self.firsts.len() - 1)
    }

    fn link(&mut self, at: usize) {
        let chain = self.chain(self.links[at].hash);
        self.links[at].next = std::mem::replace(&mut self.firsts[chain], at);
    }

    fn unlink(&mut self, at: usize) {
        let Link { hash, next } = self.links[at];
        let chain = self.chain(hash);
        let mut pointer = &mut self.firsts[chain];
        while *pointer != at {
            let before = *pointer;
            pointer = &mut self.links[before].next;
        }
        *pointer = next;
    }
}

/// Goes through a list's positions, in a given order or else from the first.
#[derive(Clone)]
pub(super) struct Walk {
    order: Option<Vec<usize>>,
    steps: std::ops::Range<usize>,
}

impl Walk {
    pub fn new(count: usize, order: Option<Vec<usize>>) -> Self {
        Self { order, steps: 0..count }
    }

    pub fn next(&mut self) -> Option<usize> {
        let step = self.steps.next()?;
        Some(self.order.as_ref().map_or(step, |order| order[step]))
    }
}
