//! The tables for joining and listing open families.

use std::ops::Range;

use indexmap::IndexMap;

use super::program::InputId;
use crate::StateId;

#[derive(Default)]
pub(crate) struct Membership {
    /// By role and state: an ear for each member. No node has these ears, which only show what is queued.
    pub inputs: IndexMap<(u32, StateId), Range<InputId>>,
    /// By member: the roles that look at it.
    pub observers: IndexMap<usize, Vec<usize>>,
    /// By role: whether it joins only after the role before it. Empty if there is no such family.
    pub follows: Vec<bool>,
}

impl Membership {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.follows.is_empty()
    }

    pub fn observers(&self, member: usize) -> &[usize] {
        self.observers.get(&member).map_or(&[], Vec::as_slice)
    }
}
