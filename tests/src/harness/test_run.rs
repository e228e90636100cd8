//! One run of a generated session, which makes the context of each role and member.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::channel::oneshot;
use futures::executor::block_on;

use super::context::{RoleContext, Task, Thread};
use super::log::Log;
use super::quit::todo_as_quit;
use super::types::Role;

/// The most members that a family is run with.
const MAX_MEMBERS: usize = 6;

/// The seed and the log that all roles of one run share.
pub struct TestRun {
    seed: u64,
    pub(super) log: Arc<Mutex<Log>>,
}

impl TestRun {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, log: Arc::default() }
    }

    pub fn context(&self, role: Role, may_leave: bool) -> RoleContext {
        RoleContext::new(role, may_leave, self.seed, self.log.clone())
    }

    /// The random size of a fixed family in this run.
    pub fn size(&self) -> usize {
        fastrand::Rng::with_seed(self.seed).usize(1..=MAX_MEMBERS)
    }

    pub fn member(&self, family: Role, index: usize, may_leave: bool) -> RoleContext {
        self.log.lock().unwrap().members.insert(family.member(index));
        self.context(family.member(index), may_leave)
    }

    /// The contexts of a random number of members of an open family. Each comes with a signal that it must await before
    /// it joins.
    fn open_members(&self, family: Role) -> impl Iterator<Item = (oneshot::Receiver<()>, RoleContext)> {
        let mut log = self.log.lock().unwrap();
        log.is_open = true;
        log.may_leave.insert(family);
        let mut turn = oneshot::channel().1;
        (0..self.size() - 1).map(move |index| {
            let mut context = self.member(family, index, true);
            (std::mem::replace(&mut turn, context.will_join()), context)
        })
    }

    /// Starts the members of an open family as tasks. Each task logs its own outcome, and returns `Ok`.
    pub fn tasks(&self, family: Role, start: &dyn Fn(RoleContext) -> Task) -> Vec<Task> {
        let member = |(turn, context): (oneshot::Receiver<()>, RoleContext)| -> Task {
            let (monitor, task) = (context.monitor(), context.monitor().task(start(context)));
            Box::pin(async move {
                let _ = turn.await;
                monitor.record_outcome(todo_as_quit(AssertUnwindSafe(task).catch_unwind().await));
                Ok(())
            })
        };
        self.open_members(family).map(member).collect()
    }

    pub fn threads(&self, family: Role, start: &dyn Fn(RoleContext) -> Thread) -> Vec<Thread> {
        let member = |(turn, context): (oneshot::Receiver<()>, RoleContext)| -> Thread {
            let (monitor, thread) = (context.monitor(), start(context));
            Box::new(move || {
                let _ = block_on(turn);
                monitor.record_outcome(todo_as_quit(catch_unwind(AssertUnwindSafe(thread))));
                Ok(())
            })
        };
        self.open_members(family).map(member).collect()
    }
}

pub fn try_join_tasks(tasks: Vec<Task>) -> Task {
    Box::pin(futures::future::try_join_all(tasks).map(|ended| ended.map(drop)))
}
