//! What a family keeps, to resume those who wait on it.
//!
//! A task of `run` is kept by its number, which costs no clone and no locked instruction. Anyone who finds a number and
//! has no local access makes the session shared, and `run` then resumes every task.

use std::task::Waker;

use crate::base::sync::Plain;
use crate::protocol::shape::RoleId;
use crate::wake::{NONE, ReadyTasks, TaskId, Ticket};

/// For a single role: a [`Callee`] in one word.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Bell(u32);

pub(crate) enum Callee {
    Ticket(Ticket),
    Task(TaskId),
}

impl Bell {
    pub(super) const NONE: Self = Self(NONE);
    const USUAL: Self = Self(NONE - 1);
    const SPARE: Self = Self(NONE - 2);

    #[inline(always)]
    pub(crate) fn of(callee: Callee) -> Self {
        match callee {
            Callee::Ticket(Ticket::Usual) => Self::USUAL,
            Callee::Ticket(Ticket::Spare) => Self::SPARE,
            Callee::Task(task) => Self(task.0),
        }
    }

    #[inline(always)]
    pub(crate) fn callee(self) -> Callee {
        match self {
            Self::USUAL => Callee::Ticket(Ticket::Usual),
            Self::SPARE => Callee::Ticket(Ticket::Spare),
            Self(task) => Callee::Task(TaskId(task)),
        }
    }
}

/// For a member.
pub(crate) enum Sleeper {
    Waker(Waker),
    Task(TaskId),
    /// One of the tasks in this family's [`Shift`].
    Crewman(RoleId, TaskId),
}

/// The tasks that `run` has for a family of a fixed size, inside its one task for the role. Only its thread comes here.
pub(crate) struct Shift {
    pub(crate) ready: ReadyTasks,
    host: Plain,
    is_backed_up: Plain,
}

impl Shift {
    pub(super) fn new(size: u32) -> Self {
        Self { ready: ReadyTasks::new(size as usize), host: Plain::new(NONE), is_backed_up: Plain::new(0) }
    }

    /// The task that they are inside.
    #[inline(always)]
    pub(crate) fn host(&self) -> TaskId {
        TaskId(self.host.get())
    }

    #[inline(always)]
    pub(crate) fn set_host(&self, task: TaskId) {
        self.host.set(task.0);
    }

    /// A member has found the room that all of them share to be full.
    #[inline(always)]
    pub(crate) fn back_up(&self) {
        self.is_backed_up.set(1);
    }

    /// True once after each [`Self::back_up`].
    #[inline(always)]
    pub(crate) fn was_backed_up(&self) -> bool {
        let was = self.is_backed_up.get() != 0;
        self.is_backed_up.set(0);
        was
    }
}
