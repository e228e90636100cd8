//! The benchmarks of the checker, of compile times and of remote sessions, for `docs/performance.md`. Each prints a
//! Markdown table. The other benchmarks are separate binaries in `bin`.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml [-- checker|compile [ROW]]
//! cargo run --release --manifest-path benches/Cargo.toml --features remote -- remote
//! ```

mod call_graphs;
mod checker;
mod compile;
#[cfg(feature = "remote")]
mod remote;
mod rings;

use std::process::ExitCode;

/// A suite's name, and the function that runs those of its rows that match a filter.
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
