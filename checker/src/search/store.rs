//! The set of visited states.
//!
//! A state is a vector of cells, packed into 32-bit leaves. The leaves form a binary tree whose inner nodes are
//! interned, so a step that changes two cells costs time and space logarithmic in the number of roles.

/// Numbers distinct pairs of `u32` from 0, in the order first seen.
///
/// This is the search's innermost loop, and the macro runs it unoptimised, where a general-purpose hash table is
/// several times slower.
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

    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
        let mixed = key.wrapping_mul(ODD);
        ((mixed ^ (mixed >> 32)).wrapping_mul(ODD) >> self.shift) as usize
    }

    pub fn intern(&mut self, left: u32, right: u32) -> u32 {
        let key = (left as u64) << 32 | right as u64;
        let (slots, keys) = (self.slots.as_slice(), self.keys.as_slice());
        let mut at = self.home(key);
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
            let mut at = self.home(keys[id]);
            while slots[at] != 0 {
                at = (at + 1) & (slots.len() - 1);
            }
            id += 1;
            slots[at] = id as u32;
        }
        self.slots = table;
    }
}

/// A new value for one cell of the state vector.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub cell: usize,
    pub value: u32,
}

#[derive(Clone, Copy)]
struct Field {
    leaf: usize,
    shift: u32,
    mask: u32,
}

/// The current state of the search, and a numbering of all states visited. In the start state, every cell is 0.
pub(super) struct Store {
    pub cells: Box<[u32]>,
    fields: Box<[Field]>,
    /// The current state as a binary tree. Node `i` has the children `2i` and `2i + 1`, the root is 1, and the second
    /// half holds the leaves.
    tree: Box<[u32]>,
    inner: Interner,
    roots: Interner,
    /// The undo log: each inner node that was changed, with its previous value.
    trail: Vec<(u32, u32)>,
}

impl Store {
    pub fn new(widths: &[u32]) -> Self {
        let (mut leaf, mut used) = (0, 0);
        let mut fields = Vec::new();
        for &width in widths {
            if used + width.max(1) > u32::BITS {
                (leaf, used) = (leaf + 1, 0);
            }
            fields.push(Field { leaf, shift: used, mask: ((1u64 << width) - 1) as u32 });
            used += width;
        }
        let leaves = (leaf + 1).max(2);
        fields.iter_mut().for_each(|field| field.leaf += leaves);
        let (mut inner, mut roots) = (Interner::new(), Interner::new());
        inner.intern(0, 0);
        roots.intern(0, 0);
        let (cells, tree) = (vec![0; widths.len()].into(), vec![0; 2 * leaves].into());
        Self { cells, fields: fields.into(), tree, inner, roots, trail: Vec::new() }
    }

    #[inline(always)]
    pub fn states(&self) -> usize {
        self.roots.len()
    }

    /// Makes a visited state the current one. This clears the undo log, so earlier marks become invalid.
    pub fn load(&mut self, state: u32) {
        self.trail.clear();
        (self.tree[2], self.tree[3]) = self.roots.get(state);
        for node in 2..self.tree.len() / 2 {
            (self.tree[2 * node], self.tree[2 * node + 1]) = self.inner.get(self.tree[node]);
        }
        for (cell, field) in self.cells.iter_mut().zip(&self.fields) {
            *cell = self.tree[field.leaf] >> field.shift & field.mask;
        }
    }

    /// The current position in the undo log, to pass to [`Self::undo`]. Its growth also measures the work of a step.
    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Applies `change`, stores the cell's old value in it, and returns the leaf that holds the cell.
    #[inline(always)]
    fn swap(&mut self, change: &mut Change) -> usize {
        let (field, old) = (self.fields[change.cell], self.cells[change.cell]);
        self.tree[field.leaf] ^= (old ^ change.value) << field.shift;
        self.cells[change.cell] = change.value;
        change.value = old;
        field.leaf
    }

    /// Applies both changes and returns the number of the new state. `changes` is left holding the changes that undo
    /// the step.
    #[inline(always)]
    pub fn step(&mut self, changes: &mut [Change; 2]) -> u32 {
        let (mut a, mut b) = (self.swap(&mut changes[0]) / 2, self.swap(&mut changes[1]) / 2);
        while a > 1 || b > 1 {
            let node = if a > b { a } else { b };
            self.trail.push((node as u32, self.tree[node]));
            self.tree[node] = self.inner.intern(self.tree[2 * node], self.tree[2 * node + 1]);
            a >>= (a == node) as u32;
            b >>= (b == node) as u32;
        }
        self.roots.intern(self.tree[2], self.tree[3])
    }

    #[inline(always)]
    pub fn undo(&mut self, mut inverses: [Change; 2], mark: usize) {
        // Undo in reverse order, since both changes may be to the same cell.
        self.swap(&mut inverses[1]);
        self.swap(&mut inverses[0]);
        while self.trail.len() > mark
            && let Some((node, value)) = self.trail.pop()
        {
            self.tree[node as usize] = value;
        }
    }
}
