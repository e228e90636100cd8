//! The benchmarks behind `docs/performance.md`. Each prints its table in Markdown. Those of messages within one process
//! are programs of their own, in `bin`.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml [-- checker|compile [ROW]]
//! cargo run --release --manifest-path benches/Cargo.toml --features remote -- remote
//! ```

mod checker;
mod clock;
mod compile;
mod families;
mod plot;
mod protocols;
#[cfg(feature = "remote")]
mod remote;
mod rings;

use std::process::ExitCode;

/// A name, and what runs the rows that match a filter.
type Suite = (&'static str, fn(&str));

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let suites: [Suite; _] = [
        ("checker", checker::run),
        ("compile", compile::run),
        #[cfg(feature = "remote")]
        ("remote", remote::run),
    ];
    let chosen: Vec<_> =
        suites.iter().filter(|(name, _)| args.first().is_none_or(|first| first == name)).collect();
    if chosen.is_empty() {
        eprintln!("`{}` is not one of {:?}", args[0], suites.map(|suite| suite.0));
        return ExitCode::FAILURE;
    }
    chosen.iter().for_each(|(_, run)| run(args.get(1).map_or("", String::as_str)));
    ExitCode::SUCCESS
}
