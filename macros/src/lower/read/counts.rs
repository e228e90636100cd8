//! Tallies, which show what a piece of code held by how they grow across it.

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub talks: usize,
    /// Returns, breaks, continues and assignments to flags.
    pub exits: usize,
    pub aborts: usize,
    /// Operations and helpers after whose failure control can go on.
    pub ignores_errors: usize,
    /// Operations that do not wait: posts, and looks at a peer.
    pub polls: usize,
    pub waits: usize,
    pub macros: usize,
    /// Macros that may well hold a jump.
    pub opaque: usize,
}

impl Counts {
    /// What decides where a run that does not abort goes.
    pub fn steering(self) -> usize {
        self.talks + self.exits
    }

    pub fn effects(self) -> usize {
        self.steering() + self.aborts
    }
}
