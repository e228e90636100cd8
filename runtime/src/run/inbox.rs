//! Wake-ups that reach `run` from outside its ready queue: timers, sockets and other threads.

use std::sync::Arc;
use std::task::{Wake, Waker};

use crate::base::sync::Ordering::Relaxed;
use crate::base::sync::{AtomicBool, Mutex, lock};
use crate::wake::{ReadyTasks, TaskId};

pub(super) struct Inbox {
    /// Whether `woken` has entries, for a look without the lock.
    has_mail: AtomicBool,
    mail: Mutex<Mail>,
}

#[derive(Default)]
struct Mail {
    woken: Vec<TaskId>,
    /// Which tasks are in `woken`. It grows on demand, as a short session never needs it.
    listed: Vec<bool>,
    runner: Option<Waker>,
}

struct TaskWaker {
    inbox: Arc<Inbox>,
    task: TaskId,
}

impl Inbox {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { has_mail: AtomicBool::new(false), mail: Mutex::new(Mail::default()) })
    }

    pub(super) fn waker(self: &Arc<Self>, task: TaskId) -> Waker {
        Arc::new(TaskWaker { inbox: self.clone(), task }).into()
    }

    #[inline]
    pub(super) fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    pub(super) fn deliver(&self, ready: &ReadyTasks) {
        if self.has_mail() {
            let Mail { woken, listed, .. } = &mut *lock(&self.mail);
            self.has_mail.store(false, Relaxed);
            for task in woken.drain(..) {
                listed[task.0 as usize] = false;
                ready.push(task);
            }
        }
    }

    /// Has `runner` woken as soon as there is mail, which may be now.
    pub(super) fn subscribe(&self, runner: &Waker) {
        let mut mail = lock(&self.mail);
        if mail.woken.is_empty() {
            let stale = mail.runner.replace(runner.clone());
            drop(mail);
            drop(stale);
        } else {
            drop(mail);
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
        let mut mail = lock(&self.inbox.mail);
        if mail.listed.len() <= index {
            mail.listed.resize(index + 1, false);
        }
        if !std::mem::replace(&mut mail.listed[index], true) {
            mail.woken.push(self.task);
        }
        self.inbox.has_mail.store(true, Relaxed);
        let runner = mail.runner.take();
        drop(mail);
        if let Some(runner) = runner {
            runner.wake();
        }
    }
}
