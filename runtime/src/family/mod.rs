//! What the members of one family share with the roles that talk to them.
//!
//! One lock guards a family's [`MemberTable`], so joining, leaving and each message are single steps in one order. Nothing
//! under the lock wakes a task, drops a payload or a waker, or aborts the session, since any of these may come back.

#[allow(unsafe_code)]
mod lock;
mod member_table;
mod queue;
mod storage;
mod waiters;

use std::fmt;

use lock::{Guard, Lock};
use member_table::MemberTable;
pub(crate) use member_table::{Deferred, MemberSlot};
pub(crate) use queue::Envelope;
pub(crate) use storage::FamilyQueue;
pub(crate) use waiters::{MemberScheduler, MemberWaker, WaiterId, WakeTarget};

use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::sync::{AtomicU32, AtomicUsize};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Shape, Size};
use crate::wake::NONE;

/// Where a member's state is kept. In a family of `[..]` it passes to a later member; in any other it is the index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct MemberSlotId(pub(crate) u32);

impl MemberSlotId {
    pub(crate) const NONE: Self = Self(NONE);

    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// One member of a family, as a role that talks to it names it.
#[derive(Clone, Copy)]
pub struct Member {
    index: u64,
    slot: MemberSlotId,
}

impl Member {
    /// Its place in the family, from 0. In `[..]` that is the order of joining, and no index is used twice.
    #[inline]
    #[must_use]
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// A member of a family of a fixed size.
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

/// The role of the session's family, if it has exactly one.
pub(crate) const fn only_family(shape: &Shape) -> Option<RoleId> {
    let (mut found, mut role) = (None, 0);
    while role < shape.roles.len() {
        match (shape.roles[role].size, found) {
            (Size::Single, _) => {}
            (_, None) => found = Some(RoleId(role as u32)),
            (_, Some(_)) => return None,
        }
        role += 1;
    }
    found
}

/// The role of a family, as a constant if the session has only the one.
#[inline(always)]
pub(crate) fn const_family<P: Protocol>(family: RoleId) -> RoleId {
    const { only_family(P::SHAPE) }.unwrap_or(family)
}

/// The link on which the session's one family sends, or receives, if there is exactly one.
const fn only_link(shape: &Shape, is_from_family: bool) -> Option<LinkId> {
    let Some(family) = only_family(shape) else { return None };
    let (mut found, mut rest) = (None, shape.roles[family.0 as usize].links);
    while let [link, others @ ..] = rest {
        if (shape.links[link.0 as usize].from.0 == family.0) == is_from_family {
            if found.is_some() {
                return None;
            }
            found = Some(*link);
        }
        rest = others;
    }
    found
}

/// A link from a family, as a constant if there is only the one. Code that all sites share then knows its limits.
#[inline(always)]
pub(crate) fn link_from_family<P: Protocol>(link: LinkId) -> LinkId {
    const { only_link(P::SHAPE, true) }.unwrap_or(link)
}

/// [`link_from_family`] for a link to a family.
#[inline(always)]
pub(crate) fn link_to_family<P: Protocol>(link: LinkId) -> LinkId {
    const { only_link(P::SHAPE, false) }.unwrap_or(link)
}

/// Whether it is a family of `[..]`.
#[inline(always)]
pub(crate) fn is_open<P: Protocol>(family: RoleId) -> bool {
    P::SHAPE.size(const_family::<P>(family)) == Size::Open
}

pub(crate) type Locked<'a, P> = Guard<'a, MemberTable<P>>;

pub(crate) struct Family<P> {
    table: Lock<MemberTable<P>>,
    pub(crate) role: RoleId,
    /// The session's next family.
    pub(crate) next: Option<Box<Self>>,
    pub(crate) scheduler: MemberScheduler,
    /// How many members it has, if that is fixed.
    pub(crate) size: u32,
    handles: AtomicUsize,
    /// The seat of the member that failed first.
    culprit: AtomicU32,
}

impl<P: Protocol> Family<P> {
    /// One of `[..]` starts with a handle, and any other with all of its members.
    pub(crate) fn new(role: RoleId, size: u32) -> Self {
        let mut table = MemberTable::new(role);
        (0..size).for_each(|_| _ = table.join());
        let handles = AtomicUsize::new(is_open::<P>(role).into());
        let (scheduler, culprit) = (MemberScheduler::new(size), AtomicU32::new(NONE));
        Self { table: Lock::new(table), role, next: None, scheduler, size, handles, culprit }
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> Locked<'_, P> {
        self.table.lock()
    }

    /// For the owner of a handle.
    #[inline]
    pub(crate) fn add_handle(&self) {
        self.handles.fetch_add(1, Relaxed);
    }

    /// Adds a handle, unless the last has gone.
    pub(crate) fn revive_handle(&self) -> bool {
        self.handles.fetch_update(AcqRel, Acquire, |count| (count > 0).then_some(count + 1)).is_ok()
    }

    /// Tells whether it was the last.
    #[inline]
    pub(crate) fn remove_handle(&self) -> bool {
        self.handles.fetch_sub(1, AcqRel) == 1
    }

    /// Notes that a member has failed, and tells whether it was the first to.
    pub(crate) fn note_failure(&self, MemberSlotId(slot): MemberSlotId) -> bool {
        self.culprit.compare_exchange(NONE, slot, AcqRel, Acquire).err().is_none_or(|first| first == slot)
    }
}
