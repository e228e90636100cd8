//! The state that a family's members share with the single roles that talk to them.
//!
//! One lock guards a family's [`MemberTable`], so joins, departures and messages happen in one order. Code under the
//! lock never wakes a task, drops a payload or a waker, or aborts the session, since any of those could re-enter the
//! family.

mod constants;
mod deferral;
mod inspect;
#[allow(unsafe_code)]
mod lock;
mod member;
mod member_table;
mod queue;
mod room;
mod storage;
mod waiters;

pub(crate) use constants::{is_open, link_from_family, link_to_family, only_family};
pub(crate) use deferral::Deferral;
use lock::{Guard, Lock};
pub use member::Member;
pub(crate) use member::MemberSlotId;
use member_table::MemberTable;
pub(crate) use member_table::{AfterUnlock, MemberSlot};
pub(crate) use queue::Envelope;
pub(crate) use room::Turn;
pub(crate) use storage::FamilyQueue;
pub(crate) use waiters::{MemberScheduler, MemberWaker, WaiterId, WakeTarget};

use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::sync::{AtomicU32, AtomicUsize};
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::wake::NONE;

pub(crate) type Locked<'a, P> = Guard<'a, MemberTable<P>>;

pub(crate) struct Family<P> {
    table: Lock<MemberTable<P>>,
    pub(crate) role: RoleId,
    /// The next family in the session's linked list of families.
    pub(crate) next: Option<Box<Self>>,
    pub(crate) scheduler: MemberScheduler,
    /// The number of members of a fixed family, or 0 for an open family.
    pub(crate) size: u32,
    handles: AtomicUsize,
    /// The position in the family's table of the member that failed first, or [`NONE`].
    culprit: AtomicU32,
}

impl<P: Protocol> Family<P> {
    /// Makes a family. An open family starts with one handle and no members, and a fixed family with all `size`
    /// members.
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

    pub(crate) fn has_handles(&self) -> bool {
        self.handles.load(Acquire) > 0
    }

    /// Counts one more handle. The caller must already own a handle, or else be reopening the session.
    #[inline]
    pub(crate) fn add_handle(&self) {
        self.handles.fetch_add(1, Relaxed);
    }

    /// Counts one more handle and gives `true`, unless the last handle has already been dropped.
    pub(crate) fn revive_handle(&self) -> bool {
        self.handles.fetch_update(AcqRel, Acquire, |count| (count > 0).then_some(count + 1)).is_ok()
    }

    /// Counts one handle fewer, and tells whether that handle was the last.
    #[inline]
    pub(crate) fn remove_handle(&self) -> bool {
        self.handles.fetch_sub(1, AcqRel) == 1
    }

    /// Records that the member in `slot` has failed, and tells whether it is the first member to fail.
    pub(crate) fn note_failure(&self, MemberSlotId(slot): MemberSlotId) -> bool {
        self.culprit.compare_exchange(NONE, slot, AcqRel, Acquire).err().is_none_or(|first| first == slot)
    }
}
