//! The harness that `random_sessions` links its generated programs with. It runs a session many times on several
//! executors, and checks what each role saw.

mod arms;
mod cast;
mod log;
mod names;
mod player;
mod timer;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

pub use anyhow::bail;
pub use arms::Subject;
pub use cast::{Cast, together};
use futures::executor::block_on;
use futures::future::BoxFuture;
pub use names::{Label, Link, Manner, Outcome, Quit, Role};
pub use player::{Player, Task, Thread};
pub use timer::timeout;

/// How many times a session runs on each executor, each time with different random choices.
const ROUNDS: u64 = 12;

/// A run counts as hung after this many watchdog checks in a row without progress. A pause of the whole machine uses up
/// only one check.
const LOOKS: usize = 10;
const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

/// Each role's outcome, or the single error that a session's `run` gives for all of them.
pub type Outcomes = anyhow::Result<Vec<Outcome>>;

pub type Run = fn(&Cast) -> BoxFuture<'_, Outcomes>;

/// Runs a session [`ROUNDS`] times. On the first fault, prints that run's log and returns the fault.
fn audit(
    name: &str,
    executor: &str,
    play: impl Fn(&Cast) -> Outcomes + Copy + Send + 'static,
) -> Result<(), String> {
    for round in 0..ROUNDS {
        let mut seed = DefaultHasher::new();
        (name, executor, round).hash(&mut seed);
        let cast = Arc::new(Cast::new(seed.finish()));
        let (log, mut steps, mut idle) = (cast.log.clone(), 0, 0);
        let ended = crate::watch(
            move || play(&cast),
            BETWEEN_LOOKS,
            || {
                let before = std::mem::replace(&mut steps, log.lock().unwrap().steps);
                idle = if steps == before { idle + 1 } else { 0 };
                idle == LOOKS
            },
        );
        let mut log = log.lock().unwrap();
        log.is_abandoned = true;
        let fault = match &ended {
            None => Some(log.hang().into()),
            Some(Err(_)) => Some("it panics".into()),
            Some(Ok(outcomes)) => log.fault(outcomes),
        };
        if let Some(fault) = fault {
            eprintln!("{name}, {executor}, round {round}: {fault}\n{ended:?}\n{log:?}");
            return Err(fault);
        }
    }
    Ok(())
}

/// Turns the panic of a `todo!()`, which is how a generated role quits, into [`Quit`]. Any other panic is passed on.
fn settle<T>(ended: std::thread::Result<anyhow::Result<T>>) -> anyhow::Result<T> {
    ended.unwrap_or_else(|panic| match panic.downcast_ref::<&str>() {
        Some(&"not yet implemented") => Err(Quit.into()),
        _ => std::panic::resume_unwind(panic),
    })
}

/// Installs a panic hook that prints nothing for a `todo!()`.
pub fn hush() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload().downcast_ref::<&str>() != Some(&"not yet implemented") {
            report(panic);
        }
    }));
}

fn on_threads(roles: Vec<Thread>) -> Outcomes {
    let threads: Vec<_> = roles.into_iter().map(std::thread::spawn).collect();
    Ok(threads.into_iter().map(|thread| settle(thread.join())).collect())
}

/// Prints the line that the test parses: the session's name, and its fault if it had one.
fn report(name: &str, audited: Result<(), String>) {
    println!(
        "{name}{}",
        audited.err().map_or(String::new(), |fault| format!(": {}", fault.replace('\n', " ")))
    );
}

fn on_tokio(roles: Vec<Task>) -> Outcomes {
    static TOKIO: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap());
    let tasks: Vec<_> = roles.into_iter().map(|task| TOKIO.spawn(task)).collect();
    Ok(tasks
        .into_iter()
        .map(|task| settle(TOKIO.block_on(task).map_err(|error| error.into_panic())))
        .collect())
}

/// Checks a session of async roles under `run`, on tokio tasks and on threads, and prints the result.
pub fn asynchronous(name: &str, run: Option<Run>, open: fn(&Cast) -> Vec<Task>) {
    let under_run = |run: Run| {
        audit(name, "under run", move |cast| settle(catch_unwind(AssertUnwindSafe(|| block_on(run(cast))))))
    };
    let block = |task: Task| -> Thread { Box::new(|| block_on(task)) };
    let audited = run
        .map_or(Ok(()), under_run)
        .and_then(|()| audit(name, "on tokio", move |cast| on_tokio(open(cast))))
        .and_then(|()| {
            audit(name, "on threads", move |cast| on_threads(open(cast).into_iter().map(block).collect()))
        });
    report(name, audited);
}

pub fn blocking(name: &str, open: fn(&Cast) -> Vec<Thread>) {
    report(name, audit(name, "on threads", move |cast| on_threads(open(cast))));
}

#[test]
fn a_retry_that_never_gets_through_is_a_hang() {
    let spin = |cast: &Cast| {
        let mut me = cast.player(Role(0), false);
        loop {
            me.retried();
        }
    };
    assert_eq!(audit("spin", "on a thread", spin), Err("it hangs in a retry".into()));
}
