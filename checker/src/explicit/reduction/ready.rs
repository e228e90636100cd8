//! The set of roles that can take a step, updated as the search advances and restored as it backtracks.

/// A bit set of the roles that can take a step, with an undo log.
///
/// A role that can send into a bounded queue has bit `roles + role`, and any other has bit `role`. So receivers are
/// found first, which keeps queues short.
pub(crate) struct Ready {
    pub roles: usize,
    words: Box<[u64]>,
    /// The undo log: each bit that was flipped, in order.
    trail: Vec<u32>,
}

impl Ready {
    pub fn new(roles: usize) -> Self {
        Self { roles, words: vec![0; (2 * roles).div_ceil(64)].into(), trail: Vec::new() }
    }

    /// The current position in the undo log, to pass to [`Self::undo`].
    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline(always)]
    pub fn has(&self, bit: usize) -> bool {
        self.words[bit / 64] >> (bit % 64) & 1 == 1
    }

    /// Sets or clears one bit, and logs the change.
    #[inline(always)]
    pub fn put(&mut self, bit: usize, on: bool) {
        if self.has(bit) != on {
            self.words[bit / 64] ^= 1 << (bit % 64);
            self.trail.push(bit as u32);
        }
    }

    /// Whether `role` can take a step. Bit `roles + role` is for a send into a bounded queue, and bit `role` for any
    /// other step.
    #[inline(always)]
    pub fn contains(&self, role: usize) -> bool {
        self.has(role) || self.has(self.roles + role)
    }

    #[inline(always)]
    pub fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark
            && let Some(bit) = self.trail.pop()
        {
            self.words[bit as usize / 64] ^= 1 << (bit % 64);
        }
    }

    pub fn first_bit(&self) -> Option<usize> {
        let mut word = 0;
        while word < self.words.len() {
            if self.words[word] != 0 {
                return Some(word * 64 + self.words[word].trailing_zeros() as usize);
            }
            word += 1;
        }
        None
    }

    /// Chooses the next role to move, when any ready role would do. It prefers the two roles of the last message, so
    /// that one item goes all the way through a pipeline before the next starts.
    #[inline(always)]
    pub fn choose(&self, receiver: usize, sender: usize) -> Option<usize> {
        if self.has(receiver) {
            return Some(receiver);
        }
        if self.has(sender) {
            return Some(sender);
        }
        Some(match self.first_bit()? {
            bit if bit < self.roles => bit,
            _ if self.contains(receiver) => receiver,
            _ if self.contains(sender) => sender,
            bit => bit - self.roles,
        })
    }
}
