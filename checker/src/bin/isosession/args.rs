//! The command's arguments. The doc comments here are its `--help` text.

use std::path::PathBuf;

use clap::{Parser, Subcommand, ValueEnum, value_parser};
use isosession_checker::{Budget, Level, MAX_CAPACITY, formats};

/// Checks multiparty protocols for deadlocks, mismatches and starvation.
///
/// A file is a .session file, an mpstk context or a kmc system, and `-` is standard input.
#[derive(Parser)]
#[command(name = "isosession", version)]
pub struct Args {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Subcommand)]
pub enum Command {
    /// Decide whether each protocol is sound
    ///
    /// Exits with 0 if all are accepted, 1 if one is refused, and 2 if one cannot be checked.
    Check(Check),
    /// List the final environments of the paper's closure
    Closure {
        /// The protocol
        file: PathBuf,
    },
    /// Execute the processes of a .session file, printing each step
    Run(Run),
    /// Draw each role's state machine
    Graph {
        /// The language to draw in
        #[arg(long, value_enum, default_value_t = GraphFormat::Dot)]
        format: GraphFormat,
        /// The protocol
        file: PathBuf,
    },
}

#[derive(clap::Args)]
pub struct Check {
    /// The level that must hold: compliant, deadlock_free, live or terminating
    #[arg(long, value_name = "LEVEL", default_value_t)]
    pub require: Level,
    /// The messages that each link can queue; 0 is a rendezvous
    #[arg(long, value_name = "K", default_value_t = 0, value_parser = value_parser!(u32).range(..=i64::from(MAX_CAPACITY)))]
    pub bound: u32,
    /// Check families of [n] and [..] with this many members, and not with every number
    #[arg(long, value_name = "N")]
    pub size: Option<u32>,
    /// The form of the report
    #[arg(long, value_enum, default_value_t = ReportFormat::Text)]
    pub format: ReportFormat,
    /// The protocols
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub struct Run {
    /// The seed of the scheduler
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Stop after this many steps
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    pub steps: usize,
    /// The protocol
    pub file: PathBuf,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The units of work that one check may take
    #[arg(long, global = true, value_name = "N", default_value_t = Budget::DEFAULT, value_parser = value_parser!(u64).range(..=Budget::MAX))]
    pub budget: u64,
    /// The largest file, in bytes
    #[arg(long, global = true, value_name = "N", default_value_t = 16 << 20)]
    pub max_size: u64,
    /// The deepest nesting
    #[arg(long, global = true, value_name = "N", default_value_t = formats::Limits::default().nesting)]
    pub max_nesting: usize,
    /// The most roles in a session
    #[arg(long, global = true, value_name = "N", default_value_t = formats::Limits::default().roles)]
    pub max_roles: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ReportFormat {
    Text,
    /// One line for each file
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Dot,
    Mermaid,
}
