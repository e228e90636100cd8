//! One run of a generated session, which makes the context of each role and member.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::channel::oneshot;
use futures::executor::block_on;

use super::log::Log;
use super::names::Role;
use super::player::{Player, Task, Thread};
use super::settle;

/// The most members that a family is run with.
const LARGEST: usize = 6;

/// The seed and the log that all roles of one run share.
pub struct Cast {
    seed: u64,
    pub(super) log: Arc<Mutex<Log>>,
}

impl Cast {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, log: Arc::default() }
    }

    pub fn player(&self, role: Role, may_leave: bool) -> Player {
        Player::new(role, may_leave, self.seed, self.log.clone())
    }

    /// The random size of a fixed family in this run.
    pub fn size(&self) -> usize {
        fastrand::Rng::with_seed(self.seed).usize(1..=LARGEST)
    }

    pub fn member(&self, family: Role, index: usize, may_leave: bool) -> Player {
        self.log.lock().unwrap().members.insert(family.member(index));
        self.player(family.member(index), may_leave)
    }

    /// The contexts of a random number of members of an open family. Each comes with a signal that it must await before
    /// it joins.
    fn newcomers(&self, family: Role) -> impl Iterator<Item = (oneshot::Receiver<()>, Player)> {
        let mut log = self.log.lock().unwrap();
        log.is_open = true;
        log.may_leave.insert(family);
        let mut turn = oneshot::channel().1;
        (0..self.size() - 1).map(move |index| {
            let mut player = self.member(family, index, true);
            (std::mem::replace(&mut turn, player.will_join()), player)
        })
    }

    /// Starts the members of an open family as tasks. Each task logs its own outcome, and returns `Ok`.
    pub fn tasks(&self, family: Role, start: &dyn Fn(Player) -> Task) -> Vec<Task> {
        let member = |(turn, player): (oneshot::Receiver<()>, Player)| -> Task {
            let (fate, task) = (player.fate(), player.fate().task(start(player)));
            Box::pin(async move {
                let _ = turn.await;
                fate.note(settle(AssertUnwindSafe(task).catch_unwind().await));
                Ok(())
            })
        };
        self.newcomers(family).map(member).collect()
    }

    pub fn threads(&self, family: Role, start: &dyn Fn(Player) -> Thread) -> Vec<Thread> {
        let member = |(turn, player): (oneshot::Receiver<()>, Player)| -> Thread {
            let (fate, thread) = (player.fate(), start(player));
            Box::new(move || {
                let _ = block_on(turn);
                fate.note(settle(catch_unwind(AssertUnwindSafe(thread))));
                Ok(())
            })
        };
        self.newcomers(family).map(member).collect()
    }
}

pub fn together(tasks: Vec<Task>) -> Task {
    Box::pin(futures::future::try_join_all(tasks).map(|ended| ended.map(drop)))
}
