//! Runs a generated session, and checks what each role saw.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;

/// The messages that a role passes before it gives up, since a sound session need not end.
const FUEL: usize = 150;

#[derive(Debug, PartialEq)]
pub enum Stop {
    OutOfFuel,
    Session(isosession::Error),
}

impl From<isosession::Error> for Stop {
    fn from(error: isosession::Error) -> Self {
        Self::Session(error)
    }
}

pub type Outcome = Result<(), Stop>;

/// A label, and the serial number that its message carried.
type Entry = (usize, u32);

/// By link: what was sent, and what was received.
type Log = BTreeMap<(usize, usize), [Vec<Entry>; 2]>;

/// One role's coin and notebook.
pub struct Player {
    role: usize,
    random: fastrand::Rng,
    fuel: usize,
    log: Arc<Mutex<Log>>,
}

impl Player {
    pub fn pick(&mut self, branches: usize) -> usize {
        self.random.usize(..branches)
    }

    /// The payload for a message.
    pub fn sending(&mut self, to: usize, label: usize) -> Result<u32, Stop> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::OutOfFuel)?;
        let serial = self.random.u32(..);
        self.log.lock().unwrap().entry((self.role, to)).or_default()[0].push((label, serial));
        Ok(serial)
    }

    pub fn received(&mut self, from: usize, label: usize, serial: u32) {
        self.log.lock().unwrap().entry((from, self.role)).or_default()[1].push((label, serial));
    }
}

/// Gives each role its player.
pub type Cast<'a> = &'a dyn Fn(usize) -> Player;
pub type Task = BoxFuture<'static, Outcome>;
pub type Thread = Box<dyn FnOnce() -> Outcome + Send>;

fn audit(name: &str, play: impl Fn(Cast<'_>) -> Vec<Outcome>) {
    for seed in 0..4 {
        let log = Arc::new(Mutex::new(Log::new()));
        let player = |role| Player {
            role,
            random: fastrand::Rng::with_seed(seed * 8 + role as u64),
            fuel: FUEL,
            log: log.clone(),
        };
        let outcomes = play(&player);
        let gave_up = outcomes.contains(&Err(Stop::OutOfFuel));
        for outcome in &outcomes {
            let is_released =
                matches!(outcome, Err(Stop::OutOfFuel | Stop::Session(isosession::Error::PeerGone { .. })));
            assert!(outcome.is_ok() || gave_up && is_released, "{name}: {outcomes:?}");
        }
        for (link, [sent, received]) in &*log.lock().unwrap() {
            assert!(
                if gave_up { sent.starts_with(received) } else { sent == received },
                "{name}: misdelivery on {link:?}"
            );
        }
    }
}

fn on_threads(roles: Vec<Thread>) -> Vec<Outcome> {
    let threads: Vec<_> = roles.into_iter().map(std::thread::spawn).collect();
    threads.into_iter().map(|thread| thread.join().unwrap()).collect()
}

/// Plays async roles under `run`, on tokio tasks and on threads.
pub fn asynchronous(name: &'static str, run: fn(Cast<'_>) -> Task, open: fn(Cast<'_>) -> Vec<Task>) {
    println!("{name}");
    crate::without_hanging(move || {
        let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
        audit(name, |cast| vec![futures::executor::block_on(run(cast))]);
        audit(name, |cast| {
            let tasks: Vec<_> = open(cast).into_iter().map(|task| tokio.spawn(task)).collect();
            tasks.into_iter().map(|task| tokio.block_on(task).unwrap()).collect()
        });
        let block = |task: Task| -> Thread { Box::new(|| futures::executor::block_on(task)) };
        audit(name, |cast| on_threads(open(cast).into_iter().map(block).collect()));
    });
}

pub fn blocking(name: &'static str, open: fn(Cast<'_>) -> Vec<Thread>) {
    println!("{name}");
    crate::without_hanging(move || audit(name, |cast| on_threads(open(cast))));
}
