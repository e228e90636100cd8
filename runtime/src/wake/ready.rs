//! The tasks that `run` will poll next, first in and first out. Only `run`'s thread comes here.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;

use super::NONE;
use crate::sync::Plain;

/// One of `run`'s closures. It starts with the endpoint of the same number, but may pass that on.
#[derive(Clone, Copy)]
pub(crate) struct TaskId(pub(crate) u32);

/// In place of a successor: the task is not in the queue.
const ABSENT: u32 = NONE - 1;

pub(crate) struct ReadyTasks {
    /// Each task's successor, which is `NONE` for the last.
    next: Box<[Plain]>,
    /// The task that was last sent a message, which goes before the rest.
    heir: Plain,
    first: Plain,
    last: Plain,
    running: Plain,
    /// The address of the running task's waker.
    waker: AtomicUsize,
}

impl ReadyTasks {
    pub(crate) fn new(tasks: usize) -> Self {
        Self {
            next: (0..tasks).map(|_| Plain::new(ABSENT)).collect(),
            heir: Plain::new(NONE),
            first: Plain::new(NONE),
            last: Plain::new(NONE),
            running: Plain::new(NONE),
            waker: AtomicUsize::new(usize::MAX),
        }
    }

    #[inline(always)]
    pub(crate) fn hand_over(&self, task: TaskId) {
        if self.heir.get() == NONE { self.heir.set(task.0) } else { self.push(task) }
    }

    /// Sends the heir to the back, so that two tasks cannot keep the others out for ever.
    pub(crate) fn demote_heir(&self) {
        self.take_heir().into_iter().for_each(|task| self.push(task));
    }

    #[inline(always)]
    fn take_heir(&self) -> Option<TaskId> {
        let heir = self.heir.get();
        self.heir.set(NONE);
        (heir != NONE).then_some(TaskId(heir))
    }

    #[inline(never)]
    pub(crate) fn push(&self, TaskId(task): TaskId) {
        let next = &self.next[task as usize];
        if next.get() != ABSENT {
            return;
        }
        next.set(NONE);
        if self.first.get() == NONE {
            self.first.set(task);
        } else {
            self.next[self.last.get() as usize].set(task);
        }
        self.last.set(task);
    }

    pub(crate) fn push_all(&self) {
        (0..self.next.len() as u32).map(TaskId).for_each(|task| self.push(task));
    }

    #[inline]
    pub(crate) fn pop(&self) -> Option<TaskId> {
        if let Some(heir) = self.take_heir() {
            return Some(heir);
        }
        let task = self.first.get();
        let next = self.next.get(task as usize)?;
        self.first.set(next.get());
        next.set(ABSENT);
        Some(TaskId(task))
    }

    #[inline]
    pub(crate) fn set_running(&self, task: TaskId, waker: &Waker) {
        self.running.set(task.0);
        self.waker.store(waker.data().addr(), Relaxed);
    }

    /// For a waker that is about to be freed, since another may get its address.
    pub(crate) fn forget_waker(&self) {
        self.waker.store(usize::MAX, Relaxed);
    }

    #[inline]
    pub(crate) fn running(&self) -> TaskId {
        TaskId(self.running.get())
    }

    /// Whether queueing the running task does all that `waker` would. A combinator such as
    /// `FuturesUnordered` puts its own waker in between.
    #[inline]
    pub(crate) fn stands_in_for(&self, waker: &Waker) -> bool {
        self.waker.load(Relaxed) == waker.data().addr()
    }
}
