//! What a body can ask about a family: `worker[i]`, `for w in worker`, `len()` and `is_gone()`.

use std::ops::Range;

use crate::endpoint::Endpoint;
use crate::family::{Member, MemberSlotId};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size};

/// The members that a `for w in family` has yet to visit.
pub struct Members {
    fixed: Range<u32>,
    found: std::vec::IntoIter<Member>,
}

impl Iterator for Members {
    type Item = Member;

    #[inline]
    fn next(&mut self) -> Option<Member> {
        self.fixed.next().map(|slot| Member::fixed(MemberSlotId(slot))).or_else(|| self.found.next())
    }
}

impl<P: Protocol> Endpoint<P> {
    /// The member `family[index]`. In an open family, an unknown index names a member that is gone.
    ///
    /// # Panics
    ///
    /// If the family is fixed, and has no such member.
    #[inline]
    #[track_caller]
    pub fn member(&self, family: RoleId, index: usize) -> Member {
        if P::SHAPE.size(family) == Size::Open {
            return self.port.session().family(family).lock().by_index(index);
        }
        let (len, name) = (self.family_len(family), P::SHAPE.role_name(family));
        assert!(index < len, "there is no `{name}[{index}]`: the size of the family is {len}");
        Member::fixed(MemberSlotId(index as u32))
    }

    pub fn members(&self, family: RoleId) -> Members {
        let (is_open, family) = (P::SHAPE.size(family) == Size::Open, self.port.session().family(family));
        let found = if is_open { family.lock().reachable_members(self.port.role()) } else { Vec::new() };
        Members { fixed: 0..family.size, found: found.into_iter() }
    }

    /// The size of a fixed family, or the number of an open family's members that have joined and have not ended.
    #[inline]
    pub fn family_len(&self, family: RoleId) -> usize {
        let (is_open, family) = (P::SHAPE.size(family) == Size::Open, self.port.session().family(family));
        if is_open { family.lock().present() } else { family.size as usize }
    }

    #[inline]
    pub fn member_is_gone(&self, family: RoleId, member: Member) -> bool {
        self.port.session().family(family).lock().is_gone(member)
    }
}

/// Looks up `family[index]`, like [`Endpoint::member`]. The index comes first, because its expression may itself use
/// the endpoint.
#[inline]
#[track_caller]
pub fn member<P: Protocol>(index: usize, endpoint: &Endpoint<P>, family: RoleId) -> Member {
    endpoint.member(family, index)
}

/// Panics unless the `i` of `worker[i]` equals `turn`, the counter of the enclosing loop. The check assumed that `i` is
/// the loop's variable, but a macro could have shadowed it.
#[inline]
#[track_caller]
pub fn assert_loop_index(index: usize, turn: usize) -> usize {
    assert!(index == turn, "the check took this index for the variable of the loop around it; rename one");
    index
}

#[inline]
pub fn member_is_gone<P: Protocol>(member: Member, endpoint: &Endpoint<P>, family: RoleId) -> bool {
    endpoint.member_is_gone(family, member)
}
