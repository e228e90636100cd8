//! One run of a generated session, which makes the context of each role and member.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::channel::oneshot;
use futures::executor::block_on;

use super::context::{RoleContext, Task, Thread};
use super::log::Log;
use super::quit::todo_as_quit;
use super::timer::Timer;
use super::types::{Outcome, Role, Token};

/// The most members that a family is run with.
const MAX_MEMBERS: usize = 6;

/// The seed and the log that all roles of one run share.
pub struct TestRun {
    seed: u64,
    pub(super) log: Arc<Mutex<Log>>,
    /// The signal that whoever joins the open family next must await.
    turn: Mutex<oneshot::Receiver<()>>,
}

impl TestRun {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, log: Arc::default(), turn: Mutex::new(oneshot::channel().1) }
    }

    pub fn context(&self, role: Role, may_leave: bool) -> RoleContext {
        RoleContext::new(role, may_leave, self.seed, self.log.clone())
    }

    /// Logs that the session has the option `fail_fast`.
    pub fn fails_fast(&self) {
        self.log.lock().unwrap().fails_fast = true;
    }

    /// A task that waits for a while, and then calls `halt`, which cancels `token` through a handle. The call fails if
    /// the family is closed.
    pub fn halting(&self, token: Token, halt: impl FnOnce() -> Outcome + Send + 'static) -> Task {
        let (log, delay) = (self.log.clone(), fastrand::Rng::with_seed(!self.seed).usize(..40));
        // The call takes a member's index, so it goes last, to leave the others those that the log expects.
        let turn = self.take_turn(oneshot::channel().1);
        Box::pin(async move {
            let _ = turn.await;
            Timer(delay).await;
            log.lock().unwrap().shutdown.may_be_set.insert(token);
            let _ = halt();
            Ok(())
        })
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
        (0..self.size() - 1).map(move |index| {
            let mut context = self.member(family, index, true);
            (self.take_turn(context.will_join()), context)
        })
    }

    /// The signal that the previous member has joined. The member after the caller will await `next`.
    fn take_turn(&self, next: oneshot::Receiver<()>) -> oneshot::Receiver<()> {
        std::mem::replace(&mut self.turn.lock().unwrap(), next)
    }

    /// Starts the members of an open family as tasks. Each task logs its own outcome, and returns `Ok`.
    pub fn tasks(&self, family: Role, start: &dyn Fn(RoleContext) -> Task) -> Vec<Task> {
        let member = |(turn, context): (oneshot::Receiver<()>, RoleContext)| -> Task {
            let (monitor, task) = (context.monitor(), context.monitor().task(start(context)));
            Box::pin(async move {
                let _ = turn.await;
                monitor.arrives();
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
                monitor.arrives();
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
