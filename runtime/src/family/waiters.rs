//! What a family stores in order to wake the roles and members that wait on it.
//!
//! A task inside `run` is stored as its number, which needs no waker clone and no atomic instruction. A thread outside
//! `run` cannot wake a task by number. It switches the session to wakers instead, upon which `run` polls every task.

use std::task::Waker;

use crate::base::sync::Plain;
use crate::protocol::shape::RoleId;
use crate::wake::{NONE, ReadyTasks, TaskId, WakerSlot};

/// How to wake a waiting single role: a [`WakeTarget`] packed into one word.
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

/// How to wake a waiting member.
pub(crate) enum MemberWaker {
    Waker(Waker),
    Task(TaskId),
    /// The member belongs to the fixed family `RoleId` inside `run`, and is woken by queueing `TaskId` in that family's
    /// [`MemberScheduler`].
    MemberTask(RoleId, TaskId),
}

/// Tracks which members of a fixed family are ready to be polled inside `run`. One of `run`'s tasks, `parent_task`,
/// polls all those members. Only `run`'s thread uses this.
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

    /// The task of `run` that polls this family's members.
    #[inline(always)]
    pub(crate) fn parent_task(&self) -> TaskId {
        TaskId(self.parent_task.get())
    }

    #[inline(always)]
    pub(crate) fn set_parent_task(&self, task: TaskId) {
        self.parent_task.set(task.0);
    }

    /// Records that a member's send found the family's shared capacity full, so that the scheduler lets the receiver
    /// run next.
    #[inline(always)]
    pub(crate) fn note_pool_full(&self) {
        self.is_pool_full.set(1);
    }

    /// Whether a member's send has found the family's shared capacity full since this method was last called.
    #[inline(always)]
    pub(crate) fn take_pool_full(&self) -> bool {
        let was = self.is_pool_full.get() != 0;
        self.is_pool_full.set(0);
        was
    }
}
