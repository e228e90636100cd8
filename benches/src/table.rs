//! A table of workloads, each run by several contestants.

use crate::measure::{Race, seconds};

const ROUNDS: usize = 21;

pub struct Table<'a> {
    filter: &'a str,
    setting: &'a str,
}

impl<'a> Table<'a> {
    /// Each contestant after the first is compared with the first.
    pub fn new(filter: &'a str, setting: &'a str, contestants: &[&str]) -> Self {
        println!("\n| {setting} | {} |\n|---|{}", contestants.join(" | "), "--:|".repeat(contestants.len()));
        Self { filter, setting }
    }

    /// Each contestant must give `units`, and is charged nanoseconds for each.
    pub fn row(&self, name: &str, units: u64, contestants: &[&dyn Fn() -> u64]) {
        if !format!("{} {name}", self.setting).contains(self.filter) {
            return;
        }
        let timed: Vec<_> = contestants
            .iter()
            .map(|work| move || seconds(|| assert_eq!(work(), units)) * 1e9 / units as f64)
            .collect();
        let race = Race::run(ROUNDS, &timed.iter().map(|timed| timed as _).collect::<Vec<_>>());
        let others = (1..contestants.len())
            .map(|other| format!(" {:.0} ({:.2}×) |", race.median(other), race.ratio(other, 0)));
        println!("| {name} | {:.1} |{}", race.median(0), others.collect::<String>());
    }
}
