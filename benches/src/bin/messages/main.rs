//! The cost of a message between single roles, compared with other libraries. [`isosession_benches::table`] lists the
//! options.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml --bin messages [-- ROW]
//! ```

// Rumpsteak's ring of 50 nests its types deeper than the default limit.
#![recursion_limit = "1024"]

mod channels;
mod mutex_queue;
mod selects;
mod streams;
mod tokens;
mod wakers_only;

use futures::executor::block_on;
use tokio::runtime::{Builder, Runtime};

use isosession_benches::table::Table;

use crate::channels::{crossbeam, kanal, mpsc};
use crate::selects::Timer;

include!(concat!(env!("OUT_DIR"), "/rings.rs"));

/// The messages in one sample. It is a multiple of each ring's size and of 3, so that every workload returns exactly
/// this number.
const MESSAGES: u64 = 300_000;

/// The short sessions in one sample. Each is one round trip of ping-pong.
const SESSIONS: u64 = 20_000;

async fn many<F: Future<Output = u64>>(session: impl Fn() -> F) -> u64 {
    let mut tokens = 0;
    for _ in 0..SESSIONS {
        tokens += session().await;
    }
    tokens / 2
}

fn main() {
    let filter = &std::env::args().nth(1).unwrap_or_default();
    let tokio = Builder::new_multi_thread().worker_threads(2).enable_time().build().unwrap();
    on_one_task(filter);
    spawned(filter, &tokio);
    selecting(filter, &tokio);
    beside_a_token(filter, &tokio);
    beside_a_safe_queue(filter, &tokio);
    on_threads(filter);
}

fn on_a_worker(tokio: &Runtime, work: impl Future<Output = u64> + Send + 'static) -> u64 {
    tokio.block_on(tokio.spawn(work)).unwrap()
}

fn on_one_task(filter: &str) {
    let table = Table::new(filter, "On one task", &["`run`", "Typed endpoints", "Rumpsteak"]);
    macro_rules! joined {
        ($name:literal, $($module:ident)::+, $size:expr) => {{
            use $($module)::+::{ours, rumpsteak};
            let [a, b, c]: [&dyn Fn() -> u64; 3] =
                [&|| block_on(ours::joined($size)), &|| block_on(ours::typed($size)), &|| block_on(rumpsteak::joined($size))];
            table.row($name, MESSAGES, &[a, b, c]);
        }};
    }
    joined!("Ping-pong", ring2, MESSAGES / 2);
    joined!("Stream", streams, MESSAGES);
    joined!("Ring of 3", ring3, MESSAGES / 3);
    #[cfg(feature = "large-ring")]
    joined!("Ring of 50", ring50, MESSAGES / 50);
    let short: [&dyn Fn() -> u64; 3] = [
        &|| block_on(many(|| ring2::ours::joined(1))),
        &|| block_on(many(|| ring2::ours::typed(1))),
        &|| block_on(many(|| ring2::rumpsteak::joined(1))),
    ];
    table.row("A whole short session", SESSIONS, &short);
}

fn spawned(filter: &str, tokio: &Runtime) {
    let table = Table::new(
        filter,
        "Spawned on tokio",
        &["isosession", "Rumpsteak", "tokio mpsc", "kanal", "Wakers alone"],
    );
    macro_rules! spawned {
        ($name:literal, $units:expr, $($work:expr),+) => {
            table.row($name, $units, &[$(&|| on_a_worker(tokio, $work)),+])
        };
    }
    macro_rules! ring {
        ($name:literal, $ring:ident, $roles:literal) => {{
            let laps = MESSAGES / $roles;
            spawned!(
                $name,
                MESSAGES,
                $ring::ours::spawned(laps),
                $ring::rumpsteak::spawned(laps),
                mpsc::ring($roles, laps),
                kanal::ring($roles, laps),
                wakers_only::ring::<$roles>(laps)
            );
        }};
    }
    ring!("Ping-pong", ring2, 2);
    let count = MESSAGES;
    spawned!(
        "Stream",
        count,
        streams::ours::spawned(count),
        streams::rumpsteak::spawned(count),
        mpsc::stream(count),
        kanal::stream(count)
    );
    ring!("Ring of 3", ring3, 3);
    #[cfg(feature = "large-ring")]
    ring!("Ring of 50", ring50, 50);
    spawned!(
        "A whole short session",
        SESSIONS,
        many(|| ring2::ours::spawned(1)),
        many(|| ring2::rumpsteak::spawned(1)),
        many(|| mpsc::ring(2, 1)),
        many(|| kanal::ring(2, 1)),
        many(|| wakers_only::ring::<2>(1))
    );
}

fn selecting(filter: &str, tokio: &Runtime) {
    let rows = [
        ("Two peers", Timer::None),
        ("With a ticker", Timer::Ticker),
        ("With a timeout", Timer::Timeout),
        ("With a wrapped timeout", Timer::Wrapped),
    ];
    let count = MESSAGES / 2;
    let table = Table::new(filter, "`select!` on one task", &["`run`", "tokio mpsc, joined"]);
    for (name, timer) in rows {
        let ours = || on_a_worker(tokio, selects::ours::joined(count, timer));
        table.row(name, MESSAGES, &[&ours, &|| on_a_worker(tokio, selects::mpsc::joined(count, timer))]);
    }
    let table = Table::new(filter, "`select!` spawned", &["isosession", "tokio mpsc"]);
    for (name, timer) in rows {
        let ours = || on_a_worker(tokio, selects::ours::spawned(count, timer));
        table.row(name, MESSAGES, &[&ours, &|| on_a_worker(tokio, selects::mpsc::spawned(count, timer))]);
    }
}

fn beside_a_token(filter: &str, tokio: &Runtime) {
    let table =
        Table::new(filter, "A stream beside a token", &["isosession", "tokio mpsc and `CancellationToken`"]);
    macro_rules! row {
        ($name:literal, $sender:ident::$way:ident) => {{
            let ours = || on_a_worker(tokio, tokens::ours::$sender::$way(MESSAGES));
            table.row(
                $name,
                MESSAGES,
                &[&ours, &|| on_a_worker(tokio, tokens::mpsc::$sender::$way(MESSAGES))],
            );
        }};
    }
    row!("Token, send arm, one task", send_arm::joined);
    row!("Token, send arm, spawned", send_arm::spawned);
    row!("Token, plain send, one task", plain_send::joined);
    row!("Token, plain send, spawned", plain_send::spawned);
}

fn beside_a_safe_queue(filter: &str, tokio: &Runtime) {
    use streams::ours;

    let (table, count) =
        (Table::new(filter, "Beside a safe queue", &["isosession", "`Mutex<VecDeque>`"]), MESSAGES);
    table.row(
        "Stream, one task",
        count,
        &[&|| block_on(ours::joined(count)), &|| block_on(mutex_queue::joined(count))],
    );
    table.row(
        "Stream, spawned",
        count,
        &[&|| on_a_worker(tokio, ours::spawned(count)), &|| on_a_worker(tokio, mutex_queue::spawned(count))],
    );
    table.row("Stream, threads", count, &[&|| ours::blocking(count, 0).1, &|| mutex_queue::blocking(count)]);
    let laps = count / 2;
    table.row(
        "Ping-pong, one task",
        count,
        &[&|| block_on(ring2::ours::joined(laps)), &|| block_on(mutex_queue::ping_pong_joined(laps))],
    );
    table.row(
        "Ping-pong, spawned",
        count,
        &[&|| on_a_worker(tokio, ring2::ours::spawned(laps)), &|| {
            on_a_worker(tokio, mutex_queue::ping_pong_spawned(laps))
        }],
    );
}

fn on_threads(filter: &str) {
    let table = Table::new(filter, "On threads", &["isosession", "crossbeam"]);
    table.row(
        "Ping-pong",
        MESSAGES,
        &[&|| streams::ours::blocking(0, MESSAGES / 2).0, &|| crossbeam::ping_pong(MESSAGES / 2)],
    );
    table.row(
        "Stream",
        MESSAGES,
        &[&|| streams::ours::blocking(MESSAGES, 0).1, &|| crossbeam::stream(MESSAGES)],
    );
    let count = MESSAGES / 2;
    table.row(
        "`select!` over two peers",
        MESSAGES,
        &[&|| selects::ours::blocking(count), &|| selects::crossbeam::blocking(count)],
    );
    if "idle".contains(filter) {
        println!(
            "\nA thread that waits a second for a message runs for {:.0} µs.",
            streams::ours::idle() / 1e3
        );
    }
}
