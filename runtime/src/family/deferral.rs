//! The record of which members of a family wait for a deferred message, and of what has become of it.

use super::member::MemberSlotId;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;

/// What has become of a member's deferred message, which travels on this link.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Deferral {
    /// The `Reply` is still alive, so the link stays open for the member even if its sender ends.
    Awaited(LinkId),
    Sent,
    Dropped(LinkId),
}

/// The [`Deferral`] of each member that is deferred and still running, by its position in the family's table. It is
/// apart from the members' other records, so that a session which never defers has none to write.
#[derive(Default)]
pub(super) struct Deferrals(Vec<Option<Deferral>>);

impl Deferrals {
    #[inline(always)]
    pub(super) fn get<P: Protocol>(&self, slot: MemberSlotId) -> Option<Deferral> {
        if P::DEFERS { *self.0.get(slot.index())? } else { None }
    }

    pub(super) fn set(&mut self, slot: MemberSlotId, deferral: Deferral) {
        if self.0.len() <= slot.index() {
            self.0.resize(slot.index() + 1, None);
        }
        self.0[slot.index()] = Some(deferral);
    }

    #[inline(always)]
    pub(super) fn take<P: Protocol>(&mut self, slot: MemberSlotId) -> Option<Deferral> {
        if P::DEFERS { self.0.get_mut(slot.index())?.take() } else { None }
    }
}
