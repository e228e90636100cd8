//! The harness that `random_sessions` links its generated programs with. It runs a session many times on several
//! executors, and checks what each role saw.

mod context;
mod log;
mod quit;
mod select;
mod shutdown;
mod test_run;
mod timer;
mod types;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

pub use anyhow::bail;
pub use context::{RoleContext, Task, Thread};
pub use futures::executor::block_on;
use futures::future::BoxFuture;
pub use quit::silence_todo_panics;
use quit::todo_as_quit;
pub use select::ArmSource;
pub use test_run::{TestRun, try_join_tasks};
pub use timer::timeout;
pub use types::{Label, Link, Outcome, Role, SendKind, Token};

/// How many times a session runs on each executor, each time with different random choices.
const ROUNDS: u64 = 12;

/// A run counts as hung after this many watchdog checks in a row without progress. A pause of the whole machine uses up
/// only one check.
const IDLE_CHECKS: usize = 10;
const WATCHDOG_INTERVAL: Duration = Duration::from_millis(500);

/// Each role's outcome, or the single error that a session's `run` gives for all of them.
pub type Outcomes = anyhow::Result<Vec<Outcome>>;

pub type RunFn = fn(&TestRun) -> BoxFuture<'_, Outcomes>;

/// Runs a session [`ROUNDS`] times. On the first fault, prints that run's log and returns the fault.
fn check_runs(
    name: &str,
    executor: &str,
    run_once: impl Fn(&TestRun) -> Outcomes + Copy + Send + 'static,
) -> Result<(), String> {
    for round in 0..ROUNDS {
        let mut seed = DefaultHasher::new();
        (name, executor, round).hash(&mut seed);
        let test_run = Arc::new(TestRun::new(seed.finish()));
        let (log, mut steps, mut idle) = (test_run.log.clone(), 0, 0);
        let ended = crate::watchdog::watch(
            move || run_once(&test_run),
            WATCHDOG_INTERVAL,
            || {
                let before = std::mem::replace(&mut steps, log.lock().unwrap().steps);
                idle = if steps == before { idle + 1 } else { 0 };
                idle == IDLE_CHECKS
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

fn on_threads(roles: Vec<Thread>) -> Outcomes {
    let threads: Vec<_> = roles.into_iter().map(std::thread::spawn).collect();
    Ok(threads.into_iter().map(|thread| todo_as_quit(thread.join())).collect())
}

/// Prints the line that the test parses: the session's name, and its fault if it had one.
fn report(name: &str, checked: Result<(), String>) {
    println!(
        "{name}{}",
        checked.err().map_or(String::new(), |fault| format!(": {}", fault.replace('\n', " ")))
    );
}

fn on_tokio(roles: Vec<Task>) -> Outcomes {
    static TOKIO: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap());
    let tasks: Vec<_> = roles.into_iter().map(|task| TOKIO.spawn(task)).collect();
    Ok(tasks
        .into_iter()
        .map(|task| todo_as_quit(TOKIO.block_on(task).map_err(|error| error.into_panic())))
        .collect())
}

/// Checks a session of async roles under `run`, on tokio tasks and on threads, and prints the result.
pub fn check_async(name: &str, run: Option<RunFn>, open: fn(&TestRun) -> Vec<Task>) {
    let under_run = |run: RunFn| {
        check_runs(name, "under run", move |test_run| {
            todo_as_quit(catch_unwind(AssertUnwindSafe(|| block_on(run(test_run)))))
        })
    };
    let block = |task: Task| -> Thread { Box::new(|| block_on(task)) };
    let checked = run
        .map_or(Ok(()), under_run)
        .and_then(|()| check_runs(name, "on tokio", move |test_run| on_tokio(open(test_run))))
        .and_then(|()| {
            check_runs(name, "on threads", move |test_run| {
                on_threads(open(test_run).into_iter().map(block).collect())
            })
        });
    report(name, checked);
}

pub fn check_blocking(name: &str, open: fn(&TestRun) -> Vec<Thread>) {
    report(name, check_runs(name, "on threads", move |test_run| on_threads(open(test_run))));
}

#[test]
fn a_retry_that_never_gets_through_is_a_hang() {
    let spin = |test_run: &TestRun| {
        let mut me = test_run.context(Role(0), false);
        loop {
            me.retried();
        }
    };
    assert_eq!(check_runs("spin", "on a thread", spin), Err("it hangs in a retry".into()));
}
