//! Measures and prints a table, with a row for each workload and a column for each candidate implementation.
//!
//! | Variable | Effect |
//! |---|---|
//! | `BENCH_ROUNDS=5` | Times that many rounds, in place of 21. |
//! | `BENCH_COUNT=1` | Prints instructions / atomic operations / allocations for each unit, in place of times. It needs valgrind. |
//! | `BENCH_COUNT=first` | Likewise, for the first candidate alone. |

use std::cell::Cell;
use std::env;
use std::sync::Once;

use crate::count::{Counts, move_under_callgrind};
use crate::measure::{Comparison, processor, seconds};

const ROUNDS: usize = 21;

#[derive(Clone, Copy)]
enum Measure {
    Time { rounds: usize },
    Counts { candidates: usize },
}

impl Measure {
    fn chosen() -> Self {
        let rounds = |text: String| {
            text.parse().ok().filter(|&rounds| rounds > 0).expect("BENCH_ROUNDS is a number above 0")
        };
        match env::var("BENCH_COUNT").as_deref() {
            Ok("first") => Self::Counts { candidates: 1 },
            Ok("" | "0") | Err(_) => Self::Time { rounds: env::var("BENCH_ROUNDS").map_or(ROUNDS, rounds) },
            Ok(_) => Self::Counts { candidates: usize::MAX },
        }
    }

    fn begin(self) {
        match self {
            Self::Time { rounds } => {
                println!("Nanoseconds, the median of {rounds} rounds, on {}.", processor())
            }
            Self::Counts { .. } => {
                move_under_callgrind();
                println!("Instructions / atomic operations / allocations, on {}.", env::consts::ARCH);
            }
        }
    }
}

pub struct Table<'a> {
    filter: &'a str,
    setting: &'a str,
    candidates: Vec<String>,
    measure: Measure,
    has_rows: Cell<bool>,
}

impl<'a> Table<'a> {
    /// Starts a table that compares each later candidate with the first. A row runs if `"{setting} {name}"` contains
    /// `filter`, or one of the parts of `filter` between `|`s.
    pub fn new(filter: &'a str, setting: &'a str, candidates: &[&str]) -> Self {
        static BEGUN: Once = Once::new();
        let measure = Measure::chosen();
        BEGUN.call_once(|| measure.begin());
        let candidates = candidates.iter().map(|&name| name.into()).collect();
        Self { filter, setting, candidates, measure, has_rows: Cell::new(false) }
    }

    /// Measures one row, and prints the cost per unit. Each candidate must return `units`, as a check that it did all
    /// the work.
    pub fn row(&self, name: &str, units: u64, candidates: &[&dyn Fn() -> u64]) {
        let title = format!("{} {name}", self.setting);
        if !self.filter.split('|').any(|part| title.contains(part)) {
            return;
        }
        if !self.has_rows.replace(true) {
            let (names, rule) = (self.candidates.join(" | "), "--:|".repeat(self.candidates.len()));
            println!("\n| {} | {names} |\n|---|{rule}", self.setting);
        }
        let cells = match self.measure {
            Measure::Time { rounds } => times(rounds, units, candidates),
            Measure::Counts { candidates: most } => (candidates.iter().zip(&self.candidates).take(most))
                .map(|(work, candidate)| counts(&format!("{title} {candidate}"), units, work))
                .collect(),
        };
        println!("| {name} | {} |", cells.join(" | "));
    }
}

fn times(rounds: usize, units: u64, candidates: &[&dyn Fn() -> u64]) -> Vec<String> {
    let timed: Vec<_> = candidates
        .iter()
        .map(|work| move || seconds(|| assert_eq!(work(), units)) * 1e9 / units as f64)
        .collect();
    let comparison = Comparison::run(rounds, &timed.iter().map(|timed| timed as _).collect::<Vec<_>>());
    let cell = |candidate| match candidate {
        0 => format!("{:.1}", comparison.median(0)),
        other => format!("{:.0} ({:.2}×)", comparison.median(other), comparison.ratio(other, 0)),
    };
    (0..candidates.len()).map(cell).collect()
}

fn counts(name: &str, units: u64, work: &dyn Fn() -> u64) -> String {
    let Counts { instructions, atomics, allocations } = Counts::of(name, || assert_eq!(work(), units));
    let each = |count| count as f64 / units as f64;
    format!("{:.0} / {:.1} / {:.2}", each(instructions), each(atomics), each(allocations))
}
