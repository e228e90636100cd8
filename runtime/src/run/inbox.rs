//! Collects the wake-ups of `run`'s tasks that come through a `Waker`: from timers, sockets and other threads.

use std::sync::Arc;
use std::task::{Wake, Waker};

use crate::base::sync::Ordering::Relaxed;
use crate::base::sync::{AtomicBool, Mutex, lock};
use crate::wake::{ReadyTasks, TaskId};

pub(super) struct Inbox {
    /// Whether any task has been woken, readable without taking the lock.
    has_woken: AtomicBool,
    state: Mutex<Woken>,
}

#[derive(Default)]
struct Woken {
    woken: Vec<TaskId>,
    /// By task number: whether the task is already in `woken`. It grows on demand, since a short session never needs
    /// it.
    listed: Vec<bool>,
    runner: Option<Waker>,
}

struct TaskWaker {
    inbox: Arc<Inbox>,
    task: TaskId,
}

impl Inbox {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { has_woken: AtomicBool::new(false), state: Mutex::new(Woken::default()) })
    }

    pub(super) fn waker(self: &Arc<Self>, task: TaskId) -> Waker {
        Arc::new(TaskWaker { inbox: self.clone(), task }).into()
    }

    #[inline]
    pub(super) fn has_woken(&self) -> bool {
        self.has_woken.load(Relaxed)
    }

    pub(super) fn deliver(&self, ready: &ReadyTasks) {
        if self.has_woken() {
            let Woken { woken, listed, .. } = &mut *lock(&self.state);
            self.has_woken.store(false, Relaxed);
            for task in woken.drain(..) {
                listed[task.0 as usize] = false;
                ready.push(task);
            }
        }
    }

    /// Wakes `runner` as soon as any task is woken, or at once if a task has been woken already.
    pub(super) fn subscribe(&self, runner: &Waker) {
        let mut state = lock(&self.state);
        if state.woken.is_empty() {
            let stale = state.runner.replace(runner.clone());
            drop(state);
            drop(stale);
        } else {
            drop(state);
            runner.wake_by_ref();
        }
    }
}

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let index = self.task.0 as usize;
        let mut state = lock(&self.inbox.state);
        if state.listed.len() <= index {
            state.listed.resize(index + 1, false);
        }
        if !std::mem::replace(&mut state.listed[index], true) {
            state.woken.push(self.task);
        }
        self.inbox.has_woken.store(true, Relaxed);
        let runner = state.runner.take();
        drop(state);
        if let Some(runner) = runner {
            runner.wake();
        }
    }
}
