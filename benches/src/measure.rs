//! Helpers for timing work and for running commands.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Instant;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Creates a folder for generated files under `benches/target/scratch`, and returns its path.
pub fn scratch(name: &str) -> PathBuf {
    let folder = repository().join("benches/target/scratch").join(name);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

pub fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    output
}

/// Describes the processor: its model name if Linux gives one, and how many cores this program may use.
pub fn processor() -> String {
    let about = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = about.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{} with {cores} cores", name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()))
}

pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Samples of several candidates, indexed by round and then by candidate. The candidates take turns, so that changing
/// load on the machine affects them all alike.
pub struct Race(Vec<Vec<f64>>);

impl Race {
    pub fn run(rounds: usize, contestants: &[&dyn Fn() -> f64]) -> Self {
        Self((0..rounds).map(|_| contestants.iter().map(|sample| sample()).collect()).collect())
    }

    pub fn median(&self, contestant: usize) -> f64 {
        median(self.0.iter().map(|round| round[contestant]))
    }

    /// The median, over the rounds, of candidate `above`'s sample divided by candidate `below`'s.
    pub fn ratio(&self, above: usize, below: usize) -> f64 {
        median(self.0.iter().map(|round| round[above] / round[below]))
    }
}
