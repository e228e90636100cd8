//! Dense numbering of pairs of integers.

/// Numbers distinct pairs of `u32` from 0, in the order first seen. It is in the search's innermost loop, where an
/// `IndexSet` would make the macro's unoptimised build run up to 2.5 times the instructions.
pub(crate) struct Interner {
    keys: Vec<u64>,
    /// The hash table, with linear probing. A slot holds a key's number plus one, or 0 if it is free.
    slots: Vec<u32>,
    shift: u32,
}

impl Interner {
    pub fn new() -> Self {
        Self { keys: Vec::new(), slots: vec![0; 64], shift: 64 - 6 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The pair that has this number.
    #[inline(always)]
    pub fn get(&self, id: u32) -> (u32, u32) {
        let key = self.keys[id as usize];
        ((key >> 32) as u32, key as u32)
    }

    /// The index in the hash table at which probing for `key` starts.
    #[inline(always)]
    fn first_slot(&self, key: u64) -> usize {
        const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
        let mixed = key.wrapping_mul(ODD);
        ((mixed ^ (mixed >> 32)).wrapping_mul(ODD) >> self.shift) as usize
    }

    /// The number of the pair, which gets the next number if it is new.
    pub fn intern(&mut self, left: u32, right: u32) -> u32 {
        let key = (left as u64) << 32 | right as u64;
        let (slots, keys) = (self.slots.as_slice(), self.keys.as_slice());
        let mut at = self.first_slot(key);
        while slots[at] != 0 {
            if keys[slots[at] as usize - 1] == key {
                return slots[at] - 1;
            }
            at = (at + 1) & (slots.len() - 1);
        }
        self.keys.push(key);
        self.slots[at] = self.keys.len() as u32;
        if self.keys.len() * 2 > self.slots.len() {
            self.grow();
        }
        self.keys.len() as u32 - 1
    }

    fn grow(&mut self) {
        let mut table = vec![0; self.slots.len() * 2];
        self.shift -= 1;
        let (slots, keys) = (table.as_mut_slice(), self.keys.as_slice());
        let mut id = 0;
        while id < keys.len() {
            let mut at = self.first_slot(keys[id]);
            while slots[at] != 0 {
                at = (at + 1) & (slots.len() - 1);
            }
            id += 1;
            slots[at] = id as u32;
        }
        self.slots = table;
    }
}
