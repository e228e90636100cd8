//! The wakers that `run` gives its roles. They are most of a short session's allocations, so each thread reuses them.

use std::cell::Cell;
use std::sync::Arc;
use std::task::Waker;

use super::inbox::Inbox;
use crate::base::sync::thread_local;
use crate::wake::TaskId;

thread_local! {
    static SPARE: Cell<Option<Wakers>> = const { Cell::new(None) };
}

pub(super) struct Wakers {
    pub(super) inbox: Arc<Inbox>,
    pub(super) by_task: Box<[Waker]>,
}

impl Wakers {
    /// Wakers for this many tasks, reused from this thread's last session if they fit. A clone left over from that
    /// session can cause a spurious poll, which is harmless.
    #[inline]
    pub(super) fn of(tasks: u32) -> Self {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        spare.filter(|spare| spare.by_task.len() == tasks as usize).unwrap_or_else(|| Self::new(tasks))
    }

    fn new(tasks: u32) -> Self {
        let inbox = Inbox::new();
        Self { by_task: (0..tasks).map(|task| inbox.waker(TaskId(task))).collect(), inbox }
    }

    /// Keeps the wakers for this thread's next session. `inbox` must not hold the waker of the `run` future, whose task
    /// it would keep alive.
    #[inline]
    pub(super) fn recycle(self) {
        if !self.inbox.has_woken() {
            let _ = SPARE.try_with(|spare| spare.set(Some(self)));
        }
    }
}
