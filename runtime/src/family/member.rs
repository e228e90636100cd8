//! The ids by which the runtime and a body refer to one member of a family.

use std::fmt;

use crate::wake::NONE;

/// The position of a member's record (its *slot*) in its family's table. An open family reuses a slot for a later
/// member. In a fixed family, the position is the member's index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct MemberSlotId(pub(crate) u32);

impl MemberSlotId {
    pub(crate) const NONE: Self = Self(NONE);

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Names one member of a family, for a role that talks to that family.
#[derive(Clone, Copy)]
pub struct Member {
    pub(super) index: u64,
    pub(super) slot: MemberSlotId,
}

impl Member {
    /// Stands for the sender of a message that is not from a member.
    pub(crate) const NONE: Self = Self { index: u64::MAX, slot: MemberSlotId::NONE };

    /// The member's number in its family, from 0. In an open family, members are numbered as they join, and no number
    /// is used twice.
    #[inline]
    #[must_use]
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// The member at position `slot` in the table of a fixed family, where a member's index is its position.
    #[inline]
    pub(crate) fn fixed(slot: MemberSlotId) -> Self {
        Self { index: slot.0.into(), slot }
    }
}

impl fmt::Debug for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Member").field(&self.index).finish()
    }
}
