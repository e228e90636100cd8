//! The benchmarks behind `docs/performance.md`. Each prints its table in Markdown.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml [-- runtime|checker|compile [ROW]]
//! cargo run --release --manifest-path benches/Cargo.toml --features remote -- remote
//! ```

// Rumpsteak's ring of 50 nests its types this deep.
#![recursion_limit = "1024"]

mod checker;
mod compile;
mod families;
mod peers;
mod plot;
#[cfg(feature = "remote")]
mod remote;
mod rings;
mod runtime;
mod streams;

use std::process::ExitCode;

/// A name, and what runs the rows that match a filter.
type Suite = (&'static str, fn(&str));

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let suites: [Suite; _] = [
        ("runtime", runtime::run),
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
