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
pub struct Comparison(Vec<Vec<f64>>);

impl Comparison {
    pub fn run(rounds: usize, candidates: &[&dyn Fn() -> f64]) -> Self {
        Self((0..rounds).map(|_| candidates.iter().map(|sample| sample()).collect()).collect())
    }

    pub fn median(&self, candidate: usize) -> f64 {
        median(self.0.iter().map(|round| round[candidate]))
    }

    /// The median, over the rounds, of candidate `above`'s sample divided by candidate `below`'s.
    pub fn ratio(&self, above: usize, below: usize) -> f64 {
        median(self.0.iter().map(|round| round[above] / round[below]))
    }
}

/// The processor seconds used by the child processes that `work` waits for, including their own children. Other load on
/// the machine disturbs this less than it does elapsed time.
pub fn processor_seconds(work: impl FnOnce()) -> f64 {
    let before = used_by_children();
    work();
    used_by_children() - before
}

fn used_by_children() -> f64 {
    // SAFETY: `rusage` holds only integers, so all zeroes is a valid value, and `getrusage` writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage), 0);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}
