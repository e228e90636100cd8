//! The set of states that the search has visited.
//!
//! A state is a slice of numbers (*cells*), one for each role and queue, packed into 32-bit words. The words are the
//! leaves of a binary tree, and equal subtrees are stored once. So a step that changes two cells costs time and space
//! logarithmic in the number of roles.

use crate::algorithms::Interner;
use crate::explicit::semantics::Change;

/// Where one number of a session's state is packed: in which 32-bit leaf of [`Store::tree`], and in which bits.
#[derive(Clone, Copy)]
struct Field {
    leaf: usize,
    shift: u32,
    mask: u32,
}

/// The current state of the search, and a numbering of all states visited. A state is a number for each role and queue
/// (`cells`), and all are 0 at the start.
pub(crate) struct Store {
    pub cells: Box<[u32]>,
    fields: Box<[Field]>,
    /// The current state as a binary tree. Node `i` has the children `2i` and `2i + 1`, the root is 1, and the second
    /// half holds the leaves.
    tree: Box<[u32]>,
    inner: Interner,
    roots: Interner,
    /// The undo log: the index of each entry of `tree` above the leaves that was changed, with its previous value.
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

    /// How many distinct states have been visited.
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

    /// The current length of the undo log, to pass to [`Self::undo`]. The search also charges the budget for each entry
    /// that a step adds to the log.
    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Applies `change` to the current state, and leaves the old value in `change`. Returns the index of the leaf of
    /// `tree` that was changed.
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

    /// Reverts a [`step`](Self::step). `inverses` is what that call left in its `changes`, and `mark` is the length of
    /// the undo log before it.
    #[inline(always)]
    pub fn undo(&mut self, mut inverses: [Change; 2], mark: usize) {
        // Undo in reverse order, since both changes may be to the same index.
        self.swap(&mut inverses[1]);
        self.swap(&mut inverses[0]);
        while self.trail.len() > mark
            && let Some((node, value)) = self.trail.pop()
        {
            self.tree[node as usize] = value;
        }
    }
}
