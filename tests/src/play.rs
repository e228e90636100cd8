//! Runs a generated session, and checks what each role saw.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard};

pub use anyhow::bail;
use futures::future::BoxFuture;

/// The steps that a role takes before it gives up, since a sound session need not end.
const FUEL: usize = 150;

/// How often a session is played on each executor, each time with other coins.
const ROUNDS: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Role(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Label(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub from: Role,
    pub to: Role,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}", self.0)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "L{}", self.0)
    }
}

/// The error of a role that fails on purpose.
#[derive(Debug)]
pub struct Quit;

impl fmt::Display for Quit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it quit")
    }
}

impl std::error::Error for Quit {}

pub type Outcome = anyhow::Result<()>;

/// What passed over one link: each label, and the serial number that its message carried.
#[derive(Debug, Default)]
struct Traffic {
    sent: Vec<(Label, u32)>,
    received: Vec<(Label, u32)>,
    /// Whether the receiver got `None`.
    is_closed: bool,
}

#[derive(Debug, Default)]
struct Log {
    links: BTreeMap<Link, Traffic>,
    /// The roles that failed on purpose.
    quitters: BTreeSet<Role>,
    /// The errors that roles saw and went on after.
    ignored: Vec<anyhow::Error>,
}

/// One role's coin and notebook.
pub struct Player {
    role: Role,
    random: fastrand::Rng,
    fuel: usize,
    log: Arc<Mutex<Log>>,
}

impl Player {
    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap()
    }

    fn step(&mut self) -> Result<(), Quit> {
        self.fuel = self.fuel.checked_sub(1).ok_or_else(|| self.quit())?;
        Ok(())
    }

    pub fn pick(&mut self, branches: usize) -> usize {
        self.random.usize(..branches)
    }

    pub fn quit(&self) -> Quit {
        self.log().quitters.insert(self.role);
        Quit
    }

    /// Fails now and then.
    pub fn risk(&mut self) -> Result<(), Quit> {
        if self.pick(8) == 0 { Err(self.quit()) } else { Ok(()) }
    }

    pub fn ignore(&self, error: impl Into<anyhow::Error>) {
        self.log().ignored.push(error.into());
    }

    /// The payload for a message.
    pub fn sending(&mut self, to: Role, label: Label) -> Result<u32, Quit> {
        self.step()?;
        let serial = self.random.u32(..);
        self.log().links.entry(Link { from: self.role, to }).or_default().sent.push((label, serial));
        Ok(serial)
    }

    pub fn received(&self, from: Role, label: Label, serial: u32) {
        self.log().links.entry(Link { from, to: self.role }).or_default().received.push((label, serial));
    }

    pub fn closed(&mut self, from: Role) -> Result<(), Quit> {
        self.log().links.entry(Link { from, to: self.role }).or_default().is_closed = true;
        self.step()
    }
}

/// Gives each role its player.
pub type Cast<'a> = &'a dyn Fn(Role) -> Player;
pub type Task = BoxFuture<'static, Outcome>;
pub type Thread = Box<dyn FnOnce() -> Outcome + Send>;

impl Log {
    /// What went wrong, if anything did.
    fn fault(&self, outcomes: &[Outcome]) -> Option<String> {
        let is_aborted = !self.quitters.is_empty();
        let is_excused = |error: &anyhow::Error| {
            is_aborted
                && (error.is::<Quit>()
                    || matches!(error.downcast_ref(), Some(isosession::Error::PeerGone { .. })))
        };
        let mut errors = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).chain(&self.ignored);
        if let Some(error) = errors.find(|error| !is_excused(error)) {
            return Some(format!("a role got the error: {error}"));
        }
        self.links.iter().find_map(|(link, Traffic { sent, received, is_closed })| {
            if *is_closed && (sent != received || self.quitters.contains(&link.from)) {
                return Some(format!("a stream that was cut short passed for a whole one on {link:?}"));
            }
            let is_delivered = if is_aborted { sent.starts_with(received) } else { sent == received };
            (!is_delivered).then(|| format!("misdelivery on {link:?}"))
        })
    }
}

fn audit(name: &str, play: impl Fn(Cast<'_>) -> Vec<Outcome>) {
    for round in 0..ROUNDS {
        let log = Arc::new(Mutex::new(Log::default()));
        let player = |role: Role| Player {
            role,
            random: fastrand::Rng::with_seed(round * 8 + role.0 as u64),
            fuel: FUEL,
            log: log.clone(),
        };
        let outcomes = play(&player);
        let log = log.lock().unwrap();
        if let Some(fault) = log.fault(&outcomes) {
            panic!("{name}: {fault}\n{outcomes:?}\n{log:?}");
        }
    }
}

/// A `todo!()` is a role that quits. Any other panic fails the test.
fn settle(ended: std::thread::Result<Outcome>) -> Outcome {
    ended.unwrap_or_else(|panic| match panic.downcast_ref::<&str>() {
        Some(&"not yet implemented") => Err(Quit.into()),
        _ => std::panic::resume_unwind(panic),
    })
}

/// Keeps each `todo!()` out of the output.
pub fn hush() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload().downcast_ref::<&str>() != Some(&"not yet implemented") {
            report(panic);
        }
    }));
}

fn on_threads(roles: Vec<Thread>) -> Vec<Outcome> {
    let threads: Vec<_> = roles.into_iter().map(std::thread::spawn).collect();
    threads.into_iter().map(|thread| settle(thread.join())).collect()
}

/// Plays async roles under `run`, on tokio tasks and on threads.
pub fn asynchronous(name: &'static str, run: fn(Cast<'_>) -> Task, open: fn(Cast<'_>) -> Vec<Task>) {
    println!("{name}");
    crate::without_hanging(move || {
        let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
        audit(name, |cast| {
            vec![settle(catch_unwind(AssertUnwindSafe(|| futures::executor::block_on(run(cast)))))]
        });
        audit(name, |cast| {
            let tasks: Vec<_> = open(cast).into_iter().map(|task| tokio.spawn(task)).collect();
            let join = |task| tokio.block_on(task);
            tasks
                .into_iter()
                .map(join)
                .map(|ended| settle(ended.map_err(|error| error.into_panic())))
                .collect()
        });
        let block = |task: Task| -> Thread { Box::new(|| futures::executor::block_on(task)) };
        audit(name, |cast| on_threads(open(cast).into_iter().map(block).collect()));
    });
}

pub fn blocking(name: &'static str, open: fn(Cast<'_>) -> Vec<Thread>) {
    println!("{name}");
    crate::without_hanging(move || audit(name, |cast| on_threads(open(cast))));
}
