//! What a generated body calls to make random choices, get timers and log what it does.

use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Poll;
use std::time::Duration;

use futures::channel::oneshot;
use futures::future::BoxFuture;

use super::log::{Log, Traffic};
use super::quit::Quit;
use super::select::{ArmSource, SelectState};
use super::timer::Timer;
use super::types::{Label, Link, Outcome, Role, SendKind, Token};

/// How many operations a role performs before it quits, since a sound session need not end.
const FUEL: usize = 150;

/// How many waits that end without a message a role performs before it quits.
const MAX_EMPTY_WAITS: usize = 600;

const SHORT_SLEEP: Duration = Duration::from_micros(20);

pub type Task = BoxFuture<'static, Outcome>;
pub type Thread = Box<dyn FnOnce() -> Outcome + Send>;

/// The parameter `me` of each generated body.
pub struct RoleContext {
    monitor: RoleMonitor,
    random: fastrand::Rng,
    fuel: usize,
    empty_waits_left: usize,
    /// Whether the role panics when its fuel runs out, instead of returning an error.
    panics: bool,
    /// The next member of an open family joins once this is dropped, so that members join in the order of their
    /// indices.
    next_turn: Option<oneshot::Sender<()>>,
    select: SelectState,
    retries: usize,
    /// Whether the token that the role is about to test was already set.
    token_was_set: bool,
}

/// Wraps a role's task or thread, to log its failure or to cancel it from outside.
#[derive(Clone)]
pub struct RoleMonitor {
    role: Role,
    log: Arc<Mutex<Log>>,
    /// After how many polls the role's task is dropped, if it is to be cancelled.
    dropped_after: Option<usize>,
}

impl RoleMonitor {
    fn quit(&self) -> Quit {
        self.log.lock().unwrap().quitters.insert(self.role);
        Quit
    }

    /// Logs the error of a member of an open family, which has no entry in the run's outcomes.
    pub(super) fn record_outcome(&self, outcome: Outcome) {
        self.log.lock().unwrap().ignored.extend(outcome.err().map(|error| (self.role, error)));
    }

    /// Logs that the member is about to join its family.
    pub(super) fn arrives(&self) {
        let shutdown = &mut self.log.lock().unwrap().shutdown;
        shutdown.late.extend(shutdown.is_closed.then_some(self.role));
    }

    pub fn task(self, mut task: Task) -> Task {
        let Some(polls) = self.dropped_after else {
            return Box::pin(async move {
                task.await.inspect_err(|_| {
                    let mut log = self.log.lock().unwrap();
                    if !log.may_leave.contains(&self.role) {
                        log.failed.insert(self.role);
                        log.must_abort |= log.fails_fast;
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

    /// Wraps a role's thread. A thread can be cancelled only before it starts.
    pub fn thread(self, thread: Thread) -> Thread {
        Box::new(move || if self.dropped_after == Some(0) { Err(self.quit().into()) } else { thread() })
    }
}

impl RoleContext {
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
            monitor: RoleMonitor { role, log, dropped_after },
            random,
            fuel,
            empty_waits_left: MAX_EMPTY_WAITS,
            panics,
            next_turn: None,
            select: SelectState::default(),
            retries: 0,
            token_was_set: false,
        }
    }

    /// Ensures that this member is not cancelled before it joins. Returns the signal that the next member waits for.
    pub(super) fn will_join(&mut self) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        (self.next_turn, self.monitor.dropped_after) =
            (Some(sender), self.monitor.dropped_after.map(|polls| polls + 1));
        receiver
    }

    pub fn joined(&mut self) {
        let mut log = self.monitor.log.lock().unwrap();
        if !log.shutdown.may_be_closed {
            log.shutdown.admitted.insert(self.monitor.role);
        }
        self.next_turn = None;
    }

    pub fn monitor(&self) -> RoleMonitor {
        self.monitor.clone()
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.monitor.log.lock().unwrap()
    }

    /// Locks the log, and records that the role has made progress.
    fn progress(&self) -> MutexGuard<'_, Log> {
        let mut log = self.log();
        log.steps += 1;
        log.retrying.remove(&self.monitor.role);
        log
    }

    fn outgoing(&self, to: Role, record: impl FnOnce(&mut Traffic)) {
        record(self.progress().links.entry(Link { from: self.monitor.role, to }).or_default());
    }

    fn incoming(&self, from: Role, record: impl FnOnce(&mut Traffic)) {
        record(self.progress().links.entry(Link { from, to: self.monitor.role }).or_default());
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

    /// A random guard for a `select!` arm, which holds three times in four.
    pub fn guard(&mut self) -> bool {
        self.pick(4) > 0
    }

    pub fn quit(&self) -> Quit {
        self.monitor.quit()
    }

    /// Fails one time in eight.
    pub fn maybe_fail(&mut self) -> Result<(), Quit> {
        if self.pick(8) == 0 { Err(self.quit()) } else { Ok(()) }
    }

    /// Fails one time in three. It is called just before a message, where a failure is certain to abort the session.
    pub fn maybe_fail_before_message(&mut self) -> Result<(), Quit> {
        if self.pick(3) > 0 {
            return Ok(());
        }
        let quit = self.quit();
        let mut log = self.log();
        log.must_abort |= !log.may_leave.contains(&self.monitor.role);
        Err(quit)
    }

    pub fn ignore(&self, error: isosession::Error) {
        self.log().ignored.push((self.monitor.role, error.into()));
    }

    /// Logs a message that is about to be sent, and returns a random serial number as its payload.
    pub fn sending(&mut self, to: Role, label: Label, send_kind: SendKind) -> Result<u32, Quit> {
        self.step()?;
        let (serial, role) = (self.random.u32(..), self.monitor.role);
        self.outgoing(to, |traffic| traffic.sent.push(((label, serial), send_kind)));
        let mut log = self.log();
        if !log.links.iter().any(|(link, traffic)| link.to == role && !traffic.received.is_empty()) {
            log.sent_first.insert(role);
        }
        if log.gone.contains(&role) {
            log.sent_after_gone.insert(role);
        }
        Ok(serial)
    }

    pub fn sent(&self, to: Role) {
        self.outgoing(to, |traffic| traffic.confirmed = traffic.sent.len());
    }

    /// Removes the last message from the log, after a `try_send` that gave `false` or a send arm that lost.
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

    /// Logs that a receive from the whole family gave `None`.
    pub fn all_closed(&mut self) -> Result<(), Quit> {
        let members = self.log().members.clone();
        members.into_iter().for_each(|member| self.incoming(member, |traffic| traffic.is_closed = true));
        self.step()
    }

    pub fn checked_gone(&self, peer: Role, is_gone: bool) {
        self.log().gone.extend(is_gone.then_some(peer));
    }

    /// Logs a wait that ended without a message. Fails after too many of those.
    pub fn waited(&mut self) -> Result<(), Quit> {
        drop(self.progress());
        self.empty_waits_left = self.empty_waits_left.checked_sub(1).ok_or_else(|| self.quit())?;
        sleep_sometimes(self.empty_waits_left);
        Ok(())
    }

    /// Logs one turn of a retry loop. That is not progress and uses no fuel, so a retry that never succeeds shows as a
    /// hang.
    pub fn retried(&mut self) {
        self.log().retrying.insert(self.monitor.role);
        if self.log().is_abandoned {
            std::panic::resume_unwind(Box::new(Quit));
        }
        self.retries += 1;
        sleep_sometimes(self.retries);
    }

    /// Records the arms of the `select!` that is about to begin, from top to bottom.
    pub fn selecting(&mut self, is_biased: bool, arms: &[(usize, &[ArmSource])]) {
        let (arms, ready) = (
            arms.iter().map(|arm| (arm.0, arm.1.to_vec())).collect(),
            self.log().ready_for(self.monitor.role),
        );
        self.select = SelectState { is_biased, arms, ready };
    }

    pub fn took(&self, arm: usize, message: Option<(Role, Label)>) {
        let mut log = self.log();
        log.wrong_arm = log.wrong_arm.or(self.select.fault(arm, message, &log.members));
    }

    /// An outside event for a `select!` arm. It never fires once the session must abort, since the abort should end the
    /// wait.
    pub fn signal(&mut self) -> BoxFuture<'static, ()> {
        let (timer, log) = (Timer([0, 1, 10, 20][self.pick(4)]), self.monitor.log.clone());
        let is_ready = timer.0 == 0 && !self.log().must_abort;
        self.select.ready.extend(is_ready.then_some(ArmSource::Signal));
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

    /// A timer whose output is randomly `None`, for an arm whose pattern can fail.
    pub fn maybe(&mut self) -> BoxFuture<'static, Option<()>> {
        let (timer, fits) = (self.timer(), self.random.bool());
        Box::pin(futures::FutureExt::map(timer, move |()| fits.then_some(())))
    }

    /// A time limit for a blocking body.
    pub fn limit(&mut self) -> Duration {
        if self.pick(8) == 0 { SHORT_SLEEP } else { Duration::ZERO }
    }
}

/// What a body calls around the steps of a shutdown.
impl RoleContext {
    pub fn cancelling(&self, token: Token) {
        self.progress().shutdown.may_be_set.insert(token);
    }

    /// Logs that a `cancel()` has returned. That of a role which has failed or left may have done nothing.
    pub fn cancelled(&self, token: Token) {
        let mut log = self.log();
        if !log.may_leave.contains(&self.monitor.role) {
            log.shutdown.set.insert(token);
        }
    }

    /// Logs a wait for `token` that has succeeded.
    pub fn woke(&self, token: Token) {
        self.progress().shutdown.woke(token);
    }

    pub fn testing(&mut self, token: Token) {
        let was_set = self.log().shutdown.set.contains(&token);
        self.token_was_set = was_set;
    }

    /// Logs the result of an `is_cancelled()`. Fails after too many, since a loop may do nothing else.
    pub fn tested(&mut self, token: Token, result: bool) -> Result<(), Quit> {
        self.log().shutdown.tested(self.monitor.role, token, self.token_was_set, result);
        self.waited()
    }

    pub fn closing(&self) {
        self.progress().shutdown.may_be_closed = true;
    }

    /// Logs that a `close()` has returned. That of a role which has failed or left may have done nothing.
    pub fn has_closed(&self) {
        let mut log = self.log();
        log.shutdown.is_closed |= !log.may_leave.contains(&self.monitor.role) && log.quitters.is_empty();
    }

    /// A future for a `#[may_never]` arm. One time in three it never finishes.
    pub fn socket(&mut self) -> BoxFuture<'static, ()> {
        if self.pick(3) == 0 { Box::pin(std::future::pending()) } else { Box::pin(self.timer()) }
    }
}

/// Sleeps on some turns of a busy loop, so that a peer's thread gets to run.
fn sleep_sometimes(turn: usize) {
    if turn.is_multiple_of(32) {
        std::thread::sleep(SHORT_SLEEP);
    }
}
