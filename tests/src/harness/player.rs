//! What a generated body calls: its coin, its timers and its notebook.

use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Poll;
use std::time::Duration;

use futures::channel::oneshot;
use futures::future::BoxFuture;

use super::arms::{Selection, Subject};
use super::log::{Log, Traffic};
use super::names::{Label, Link, Manner, Outcome, Quit, Role};
use super::timer::Timer;

/// The steps that a role takes before it gives up, since a sound session need not end.
const FUEL: usize = 150;

/// The same for waits that end with no message.
const PATIENCE: usize = 600;

const MOMENT: Duration = Duration::from_micros(20);

pub type Task = BoxFuture<'static, Outcome>;
pub type Thread = Box<dyn FnOnce() -> Outcome + Send>;

pub struct Player {
    fate: Fate,
    random: fastrand::Rng,
    fuel: usize,
    patience: usize,
    /// Whether it panics when its fuel runs out, and does not just fail.
    panics: bool,
    /// The next member of `[..]` joins once this is dropped, so that each knows its index.
    next_turn: Option<oneshot::Sender<()>>,
    selection: Selection,
    retries: usize,
}

/// Drops a role from outside, if that is how it leaves.
#[derive(Clone)]
pub struct Fate {
    role: Role,
    log: Arc<Mutex<Log>>,
    /// How often it is polled first.
    dropped_after: Option<usize>,
}

impl Fate {
    fn quit(&self) -> Quit {
        self.log.lock().unwrap().quitters.insert(self.role);
        Quit
    }

    /// Notes how a member ended, where no place in the outcomes is its own.
    pub(super) fn note(&self, outcome: Outcome) {
        self.log.lock().unwrap().ignored.extend(outcome.err().map(|error| (self.role, error)));
    }

    pub fn task(self, mut task: Task) -> Task {
        let Some(polls) = self.dropped_after else {
            return Box::pin(async move {
                task.await.inspect_err(|_| {
                    let mut log = self.log.lock().unwrap();
                    if !log.may_leave.contains(&self.role) {
                        log.failed.insert(self.role);
                    }
                })
            });
        };
        Box::pin(async move {
            for _ in 0..polls {
                if let Poll::Ready(outcome) = futures::poll!(&mut task) {
                    return outcome;
                }
                Timer(1).await;
            }
            Err(self.quit().into())
        })
    }

    /// A thread can be dropped only before it starts.
    pub fn thread(self, thread: Thread) -> Thread {
        Box::new(move || if self.dropped_after == Some(0) { Err(self.quit().into()) } else { thread() })
    }
}

impl Player {
    pub(super) fn new(role: Role, may_leave: bool, seed: u64, log: Arc<Mutex<Log>>) -> Self {
        let mut random = fastrand::Rng::with_seed(seed.wrapping_add(role.0 as u64));
        let (mut fuel, mut panics, mut dropped_after) = (FUEL, false, None);
        if may_leave {
            log.lock().unwrap().may_leave.insert(role);
            match random.u8(..4) {
                0 => fuel = random.usize(..4),
                1 => (fuel, panics) = (random.usize(..4), true),
                2 => dropped_after = Some(random.usize(..4)),
                _ => {}
            }
        }
        Self {
            fate: Fate { role, log, dropped_after },
            random,
            fuel,
            patience: PATIENCE,
            panics,
            next_turn: None,
            selection: Selection::default(),
            retries: 0,
        }
    }

    /// Makes it a member that is sure to join. Gives what the next one waits for.
    pub(super) fn will_join(&mut self) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        (self.next_turn, self.fate.dropped_after) =
            (Some(sender), self.fate.dropped_after.map(|polls| polls + 1));
        receiver
    }

    pub fn joined(&mut self) {
        self.next_turn = None;
    }

    pub fn fate(&self) -> Fate {
        self.fate.clone()
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.fate.log.lock().unwrap()
    }

    /// The log, for something that shows that the role is not stuck.
    fn progress(&self) -> MutexGuard<'_, Log> {
        let mut log = self.log();
        log.steps += 1;
        log.retrying.remove(&self.fate.role);
        log
    }

    fn outgoing(&self, to: Role, note: impl FnOnce(&mut Traffic)) {
        note(self.progress().links.entry(Link { from: self.fate.role, to }).or_default());
    }

    fn incoming(&self, from: Role, note: impl FnOnce(&mut Traffic)) {
        note(self.progress().links.entry(Link { from, to: self.fate.role }).or_default());
    }

    fn step(&mut self) -> Result<(), Quit> {
        match self.fuel.checked_sub(1).ok_or_else(|| self.quit()) {
            Err(Quit) if self.panics => todo!(),
            left => left.map(|left| self.fuel = left),
        }
    }

    pub fn pick(&mut self, branches: usize) -> usize {
        self.random.usize(..branches)
    }

    /// A guard.
    pub fn flip(&mut self) -> bool {
        self.pick(4) > 0
    }

    pub fn quit(&self) -> Quit {
        self.fate.quit()
    }

    /// Fails now and then.
    pub fn risk(&mut self) -> Result<(), Quit> {
        if self.pick(8) == 0 { Err(self.quit()) } else { Ok(()) }
    }

    /// The same but more often, where a failure is sure to abort the session.
    pub fn risk_before_talk(&mut self) -> Result<(), Quit> {
        if self.pick(3) > 0 {
            return Ok(());
        }
        let quit = self.quit();
        let mut log = self.log();
        log.must_abort |= !log.may_leave.contains(&self.fate.role);
        Err(quit)
    }

    pub fn ignore(&self, error: isosession::Error) {
        self.log().ignored.push((self.fate.role, error.into()));
    }

    /// The payload for a message.
    pub fn sending(&mut self, to: Role, label: Label, manner: Manner) -> Result<u32, Quit> {
        self.step()?;
        let (serial, role) = (self.random.u32(..), self.fate.role);
        self.outgoing(to, |traffic| traffic.sent.push(((label, serial), manner)));
        let mut log = self.log();
        if !log.links.iter().any(|(link, traffic)| link.to == role && !traffic.received.is_empty()) {
            log.openers.insert(role);
        }
        if log.gone.contains(&role) {
            log.revenants.insert(role);
        }
        Ok(serial)
    }

    pub fn sent(&self, to: Role) {
        self.outgoing(to, |traffic| traffic.confirmed = traffic.sent.len());
    }

    /// After a `try_send` that gave `false`.
    pub fn unsent(&self, to: Role) {
        self.outgoing(to, |traffic| traffic.sent.truncate(traffic.sent.len() - 1));
    }

    pub fn received(&self, from: Role, label: Label, serial: u32) {
        self.incoming(from, |traffic| traffic.received.push((label, serial)));
    }

    pub fn closed(&mut self, from: Role) -> Result<(), Quit> {
        self.incoming(from, |traffic| traffic.is_closed = true);
        self.step()
    }

    /// After a `None` from a whole family.
    pub fn all_closed(&mut self) -> Result<(), Quit> {
        let members = self.log().members.clone();
        members.into_iter().for_each(|member| self.incoming(member, |traffic| traffic.is_closed = true));
        self.step()
    }

    pub fn looked(&self, peer: Role, is_gone: bool) {
        self.log().gone.extend(is_gone.then_some(peer));
    }

    /// After a wait that brought nothing.
    pub fn waited(&mut self) -> Result<(), Quit> {
        drop(self.progress());
        self.patience = self.patience.checked_sub(1).ok_or_else(|| self.quit())?;
        rest(self.patience);
        Ok(())
    }

    /// After a turn of a retry. It is no progress and costs no fuel, so a retry that never gets through is a hang.
    pub fn retried(&mut self) {
        self.log().retrying.insert(self.fate.role);
        if self.log().is_abandoned {
            std::panic::resume_unwind(Box::new(Quit));
        }
        self.retries += 1;
        rest(self.retries);
    }

    /// Before a `select!`, with its arms from top to bottom.
    pub fn selecting(&mut self, is_biased: bool, arms: &[(usize, &[Subject])]) {
        let (arms, ready) =
            (arms.iter().map(|arm| (arm.0, arm.1.to_vec())).collect(), self.log().ready_for(self.fate.role));
        self.selection = Selection { is_biased, arms, ready };
    }

    pub fn took(&self, arm: usize, message: Option<(Role, Label)>) {
        let mut log = self.log();
        log.wrong_arm = log.wrong_arm.or(self.selection.fault(arm, message, &log));
    }

    /// An outside event. It does not come once the session must abort, since that should end the wait.
    pub fn signal(&mut self) -> BoxFuture<'static, ()> {
        let (timer, log) = (Timer([0, 1, 10, 20][self.pick(4)]), self.fate.log.clone());
        let is_ready = timer.0 == 0 && !self.log().must_abort;
        self.selection.ready.extend(is_ready.then_some(Subject::Signal));
        Box::pin(async move {
            timer.await;
            if !is_ready && log.lock().unwrap().must_abort {
                log.lock().unwrap().withholds_a_signal = true;
                std::future::pending().await
            }
        })
    }

    pub fn timer(&mut self) -> Timer {
        Timer(self.pick(4))
    }

    pub fn pause(&mut self) -> Timer {
        Timer(2 + self.pick(6))
    }

    /// A timer whose output a pattern may not take.
    pub fn maybe(&mut self) -> BoxFuture<'static, Option<()>> {
        let (timer, fits) = (self.timer(), self.random.bool());
        Box::pin(futures::FutureExt::map(timer, move |()| fits.then_some(())))
    }

    /// A time limit for a blocking body.
    pub fn limit(&mut self) -> Duration {
        if self.pick(8) == 0 { MOMENT } else { Duration::ZERO }
    }
}

/// Sleeps on some turns of a busy loop, or a peer's thread might never get to run.
fn rest(turn: usize) {
    if turn.is_multiple_of(32) {
        std::thread::sleep(MOMENT);
    }
}
