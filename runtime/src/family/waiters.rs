//! What a family keeps, to resume those who wait on it.
//!
//! A task of `run` is kept by its number, which costs no clone and no locked instruction. Anyone who finds a number and
//! has no local access makes the session shared, and `run` then resumes every task.

use std::task::Waker;

use crate::base::sync::Plain;
use crate::protocol::shape::RoleId;
use crate::wake::{NONE, ReadyTasks, TaskId, WakerSlot};

/// For a single role: a [`WakeTarget`] in one word.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct WaiterId(u32);

pub(crate) enum WakeTarget {
    WakerSlot(WakerSlot),
    Task(TaskId),
}

impl WaiterId {
    pub(super) const NONE: Self = Self(NONE);
    const USUAL: Self = Self(NONE - 1);
    const SPARE: Self = Self(NONE - 2);

    #[inline(always)]
    pub(crate) fn of(target: WakeTarget) -> Self {
        match target {
            WakeTarget::WakerSlot(WakerSlot::Usual) => Self::USUAL,
            WakeTarget::WakerSlot(WakerSlot::Spare) => Self::SPARE,
            WakeTarget::Task(task) => Self(task.0),
        }
    }

    #[inline(always)]
    pub(crate) fn target(self) -> WakeTarget {
        match self {
            Self::USUAL => WakeTarget::WakerSlot(WakerSlot::Usual),
            Self::SPARE => WakeTarget::WakerSlot(WakerSlot::Spare),
            Self(task) => WakeTarget::Task(TaskId(task)),
        }
    }
}

/// For a member.
pub(crate) enum MemberWaker {
    Waker(Waker),
    Task(TaskId),
    /// One of the tasks in this family's [`MemberScheduler`].
    MemberTask(RoleId, TaskId),
}

/// The tasks that `run` has for a family of a fixed size, inside its one task for the role. Only its thread comes here.
pub(crate) struct MemberScheduler {
    pub(crate) ready: ReadyTasks,
    parent_task: Plain,
    is_pool_full: Plain,
}

impl MemberScheduler {
    pub(super) fn new(size: u32) -> Self {
        Self {
            ready: ReadyTasks::new(size as usize),
            parent_task: Plain::new(NONE),
            is_pool_full: Plain::new(0),
        }
    }

    /// The task that they are inside.
    #[inline(always)]
    pub(crate) fn parent_task(&self) -> TaskId {
        TaskId(self.parent_task.get())
    }

    #[inline(always)]
    pub(crate) fn set_parent_task(&self, task: TaskId) {
        self.parent_task.set(task.0);
    }

    /// A member has found the room that all of them share to be full.
    #[inline(always)]
    pub(crate) fn note_pool_full(&self) {
        self.is_pool_full.set(1);
    }

    /// True once after each [`Self::note_pool_full`].
    #[inline(always)]
    pub(crate) fn take_pool_full(&self) -> bool {
        let was = self.is_pool_full.get() != 0;
        self.is_pool_full.set(0);
        was
    }
}
