//! The queue of tasks that `run` will poll next, first in and first out. Only `run`'s thread uses it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;

use crate::base::inline_list::InlineList;
use crate::base::sync::Plain;

/// Stands for "no id" in a `u32` that otherwise holds an id.
pub(crate) const NONE: u32 = u32::MAX;

/// The number of a task inside `run`. A task is the future of one of the user's closures. It starts with the endpoint
/// of the role of the same number, but may pass that endpoint to another task.
#[derive(Clone, Copy)]
pub(crate) struct TaskId(pub(crate) u32);

/// The value in `ReadyTasks::next` for a task that is not queued to be polled.
const ABSENT: u32 = NONE - 1;

pub(crate) struct ReadyTasks {
    /// By task number: the next task in the queue, `NONE` for the last task, or [`ABSENT`].
    next: InlineList<Plain, 4>,
    tasks: u32,
    /// A task that was woken while no other was queued, or `NONE`. It is polled before the linked list that starts at
    /// `first`, and is cheaper to queue and to pop.
    front: Plain,
    first: Plain,
    last: Plain,
    running: Plain,
    /// The data pointer of the running task's waker, by which that waker is recognised.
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
        // The `front` shortcut is used only for an empty queue. Otherwise two tasks that keep waking each other would
        // starve the rest.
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

    /// Forgets the running task's waker before it is freed, since another waker may get the same address.
    pub(crate) fn forget_waker(&self) {
        self.waker.store(usize::MAX, Relaxed);
    }

    #[inline]
    pub(crate) fn running(&self) -> TaskId {
        TaskId(self.running.get())
    }

    /// Whether `waker` is the running task's own, so that queueing that task does all that `waker` would. A combinator
    /// such as `FuturesUnordered` polls with a waker of its own.
    #[inline]
    pub(crate) fn is_running_task(&self, waker: &Waker) -> bool {
        self.waker.load(Relaxed) == waker.data().addr()
    }
}
