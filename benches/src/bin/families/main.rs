//! The cost of families and handles, compared with the channels that they replace. Prints Markdown tables.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml --bin families [-- ROW]
//! ```

mod calls;
mod fan_in;
mod pool;

use futures::executor::block_on;
use isosession_benches::table::Table;

/// The capacity of the channels that are compared against, which equals a session's default capacity.
const CAPACITY: usize = 64;

/// The calls, messages and jobs in one sample. Each is a multiple of every number of callers, senders or workers.
const CALLS: u64 = 40_000;
const MESSAGES: u64 = 128_000;
const JOBS: u64 = 16_000;

const CALLERS: [(&str, u64); 3] =
    [("Calls from 1 caller", 1), ("Calls from 8 callers", 8), ("Calls from 1,000 callers", 1000)];
const FROM_A_ROLE: &str = "Calls from a role";
const SENDERS: [(&str, u64); 2] = [("Fan-in from 8", 8), ("Fan-in from 1,000", 1000)];

/// The row names of the pools. Only the first queues as much as async-channel does: a pool with a sink forms a cycle
/// with a race, so without a `bound` its links have no queues.
const POOLS: [&str; 3] = ["Pool, `bound = 4`", "Pool, no queues", "Pool, no queues, workers ask"];

fn main() {
    let filter = std::env::args().nth(1).unwrap_or_default();
    spawned(&filter);
    joined(&filter);
    let table = Table::new(&filter, "On threads", &["isosession", "crossbeam"]);
    let each = MESSAGES / 8;
    table.row(
        "Fan-in from 8",
        MESSAGES,
        &[&|| fan_in::ours::threads(8, each), &|| fan_in::crossbeam(8, each)],
    );
}

fn spawned(filter: &str) {
    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
    macro_rules! row {
        ($table:expr, $name:expr, $units:expr, $($work:expr),+) => {
            $table.row($name, $units, &[$(&|| tokio.block_on(async { tokio::spawn($work).await.unwrap() })),+])
        };
    }
    let table = Table::new(filter, "Spawned on tokio", &["isosession", "`mpsc` with `oneshot`"]);
    for (name, callers) in CALLERS {
        let each = CALLS / callers;
        row!(table, name, CALLS, calls::ours::spawned(callers, each), calls::mpsc::spawned(callers, each));
    }
    row!(table, FROM_A_ROLE, CALLS, calls::ours::spawned_role(CALLS), calls::mpsc::spawned(1, CALLS));
    let each = CALLS / 8;
    row!(
        table,
        "Calls from 8, after a restart",
        CALLS,
        calls::ours::restarted(8, each),
        calls::mpsc::spawned(8, each)
    );

    let table = Table::new(filter, "Spawned on tokio", &["isosession", "`mpsc`", "kanal", "flume"]);
    for (name, senders) in SENDERS {
        let each = MESSAGES / senders;
        row!(
            table,
            name,
            MESSAGES,
            fan_in::ours::spawned(senders, each),
            fan_in::mpsc::spawned(senders, each),
            fan_in::kanal::spawned(senders, each),
            fan_in::flume::spawned(senders, each)
        );
    }

    let (table, job) = (
        Table::new(filter, "Spawned on tokio", &["isosession", "async-channel"]),
        pool::Work::one_microsecond(),
    );
    row!(table, POOLS[0], JOBS, pool::queueing::spawned(job), pool::shared::spawned(job));
    row!(table, POOLS[1], JOBS, pool::round_robin::spawned(job), pool::shared::spawned(job));
    row!(table, POOLS[2], JOBS, pool::asking::spawned(job), pool::shared::spawned(job));
}

fn joined(filter: &str) {
    macro_rules! row {
        ($table:expr, $name:expr, $units:expr, $($work:expr),+) => {
            $table.row($name, $units, &[$(&|| block_on($work)),+])
        };
    }
    let table = Table::new(filter, "On one task", &["`run`", "`mpsc` with `oneshot`"]);
    for (name, callers) in CALLERS {
        let each = CALLS / callers;
        row!(table, name, CALLS, calls::ours::joined(callers, each), calls::mpsc::joined(callers, each));
    }
    row!(table, FROM_A_ROLE, CALLS, calls::ours::joined_role(CALLS), calls::mpsc::joined(1, CALLS));

    let table = Table::new(filter, "On one task", &["`run`", "`mpsc`", "kanal", "flume"]);
    for (name, senders) in SENDERS {
        let each = MESSAGES / senders;
        row!(
            table,
            name,
            MESSAGES,
            fan_in::ours::joined(senders, each),
            fan_in::mpsc::joined(senders, each),
            fan_in::kanal::joined(senders, each),
            fan_in::flume::joined(senders, each)
        );
    }

    // On one thread the jobs themselves take most of the time, so empty jobs show the cost of the pool itself.
    let table = Table::new(filter, "On one task", &["`run`", "async-channel"]);
    for (jobs, job) in [("", pool::Work::one_microsecond()), (", empty jobs", pool::Work::NONE)] {
        let names = POOLS.map(|name| format!("{name}{jobs}"));
        row!(table, &names[0], JOBS, pool::queueing::joined(job), pool::shared::joined(job));
        row!(table, &names[1], JOBS, pool::round_robin::joined(job), pool::shared::joined(job));
        row!(table, &names[2], JOBS, pool::asking::joined(job), pool::shared::joined(job));
    }
}
