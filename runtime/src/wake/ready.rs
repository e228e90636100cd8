//! The tasks that `run` will poll next, first in and first out. Only `run`'s thread comes here.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;

use super::NONE;
use crate::base::inline_list::InlineList;
use crate::base::sync::Plain;

/// One of `run`'s closures. It starts with the endpoint of the same number, but may pass that on.
#[derive(Clone, Copy)]
pub(crate) struct TaskId(pub(crate) u32);

/// In place of a successor: the task is not in the queue.
const ABSENT: u32 = NONE - 1;

pub(crate) struct ReadyTasks {
    /// Each task's successor, which is `NONE` for the last.
    next: InlineList<Plain, 4>,
    tasks: u32,
    /// A task that was woken while no other was ready. It is ahead of `first`, and cheaper to reach.
    front: Plain,
    first: Plain,
    last: Plain,
    running: Plain,
    /// The address of the running task's waker.
    waker: AtomicUsize,
}

impl ReadyTasks {
    #[inline]
    pub(crate) fn new(tasks: usize) -> Self {
        Self {
            next: InlineList::new(tasks, || Plain::new(ABSENT)),
            tasks: tasks as u32,
            front: Plain::new(NONE),
            first: Plain::new(NONE),
            last: Plain::new(NONE),
            running: Plain::new(NONE),
            waker: AtomicUsize::new(usize::MAX),
        }
    }

    #[inline(always)]
    pub(crate) fn wake(&self, task: TaskId) {
        // An heir that went before others would starve them, since two tasks can keep waking each other.
        if self.front.get() & self.first.get() == NONE { self.front.set(task.0) } else { self.push(task) }
    }

    #[inline(always)]
    fn take_front(&self) -> Option<TaskId> {
        let front = self.front.get();
        self.front.set(NONE);
        (front != NONE).then_some(TaskId(front))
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
        (0..self.tasks).map(TaskId).for_each(|task| self.push(task));
    }

    #[inline]
    pub(crate) fn pop(&self) -> Option<TaskId> {
        if let Some(front) = self.take_front() {
            return Some(front);
        }
        let task = self.first.get();
        let next = (task != NONE).then(|| &self.next[task as usize])?;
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
    pub(crate) fn is_running_task(&self, waker: &Waker) -> bool {
        self.waker.load(Relaxed) == waker.data().addr()
    }
}
