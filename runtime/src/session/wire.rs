//! Who is at each end of a link.

use super::{NONE, TaskId};
use crate::shape::{LinkId, RoleId};
use crate::sync::Ordering::{Acquire, Release};
use crate::sync::{AtomicU32, Plain};

pub(crate) struct Wire {
    pub(crate) sender: Side,
    pub(crate) receiver: Side,
}

pub(crate) struct Side {
    /// The role at this end, until it leaves.
    holder: AtomicU32,
    /// With local access: the task to resume when the link changes.
    parked: Plain,
    /// Threads together all the links of one role.
    pub(super) next: Option<LinkId>,
}

impl Side {
    pub(super) fn new(role: RoleId, next: Option<LinkId>) -> Self {
        Self { holder: AtomicU32::new(role.0), parked: Plain::new(NONE), next }
    }

    #[inline]
    pub(crate) fn is_held_by(&self, role: RoleId) -> bool {
        self.holder.load(Acquire) == role.0
    }

    #[inline]
    pub(crate) fn holder(&self) -> Option<RoleId> {
        Some(RoleId(self.holder.load(Acquire))).filter(|role| role.0 != NONE)
    }

    pub(super) fn vacate(&self) {
        self.holder.store(NONE, Release);
    }

    #[inline]
    pub(super) fn park(&self, task: TaskId) {
        self.parked.set(task.0);
    }

    #[inline]
    pub(super) fn unpark(&self) -> Option<TaskId> {
        let task = self.parked.get();
        (task != NONE).then(|| {
            self.parked.set(NONE);
            TaskId(task)
        })
    }
}
