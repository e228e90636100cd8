//! Runs a generated session, and checks what each role saw.

mod cast;
mod log;
mod names;
mod player;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

pub use anyhow::bail;
pub use cast::{Cast, together};
use futures::future::BoxFuture;
pub use names::{Label, Link, Manner, Outcome, Quit, Role};
pub use player::{Player, Task, Thread, timeout};

/// How often a session is played on each executor, each time with other coins.
const ROUNDS: u64 = 4;

/// Each role's outcome, or the one error that `run` gives for them all.
pub type Outcomes = anyhow::Result<Vec<Outcome>>;

pub type Run = fn(&Cast) -> BoxFuture<'_, Outcomes>;

fn audit(name: &str, play: impl Fn(&Cast) -> Outcomes) {
    for round in 0..ROUNDS {
        let mut seed = DefaultHasher::new();
        (name, round).hash(&mut seed);
        let cast = Cast::new(seed.finish());
        let outcomes = play(&cast);
        let log = cast.log.lock().unwrap();
        if let Some(fault) = log.fault(&outcomes) {
            panic!("{name}: {fault}\n{outcomes:?}\n{log:?}");
        }
    }
}

/// A `todo!()` is a role that quits. Any other panic fails the test.
fn settle<T>(ended: std::thread::Result<anyhow::Result<T>>) -> anyhow::Result<T> {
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

fn on_threads(roles: Vec<Thread>) -> Outcomes {
    let threads: Vec<_> = roles.into_iter().map(std::thread::spawn).collect();
    Ok(threads.into_iter().map(|thread| settle(thread.join())).collect())
}

/// Prints the name if the session passes. If not, the panic is reported and the next session is still played.
fn attempt(name: &'static str, play: impl FnOnce() + Send + 'static) {
    match catch_unwind(AssertUnwindSafe(|| crate::without_hanging(play))) {
        Ok(()) => println!("{name}"),
        Err(_) => eprintln!("{name} failed"),
    }
}

/// Plays async roles under `run`, on tokio tasks and on threads.
pub fn asynchronous(name: &'static str, run: Option<Run>, open: fn(&Cast) -> Vec<Task>) {
    static TOKIO: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap());
    attempt(name, move || {
        if let Some(run) = run {
            audit(name, |cast| {
                settle(catch_unwind(AssertUnwindSafe(|| futures::executor::block_on(run(cast)))))
            });
        }
        audit(name, |cast| {
            let tasks: Vec<_> = open(cast).into_iter().map(|task| TOKIO.spawn(task)).collect();
            let join = |task| TOKIO.block_on(task);
            Ok(tasks
                .into_iter()
                .map(join)
                .map(|ended| settle(ended.map_err(|error| error.into_panic())))
                .collect())
        });
        let block = |task: Task| -> Thread { Box::new(|| futures::executor::block_on(task)) };
        audit(name, |cast| on_threads(open(cast).into_iter().map(block).collect()));
    });
}

pub fn blocking(name: &'static str, open: fn(&Cast) -> Vec<Thread>) {
    attempt(name, move || audit(name, |cast| on_threads(open(cast))));
}
