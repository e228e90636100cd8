//! What the tests share.

pub mod command;
pub mod random;
pub mod sessions;

use isosession_checker::formats::{Limits, ReadError, Session, read};
use isosession_checker::paper::Environment;
use isosession_checker::{Budget, CheckError, Level, Options, Report, System, check};

pub fn session(text: &str) -> Session {
    read(text, &Limits::default()).unwrap_or_else(|errors| panic!("{errors:?} in\n{text}")).sessions.remove(0)
}

pub fn errors(text: &str) -> Vec<ReadError> {
    read(text, &Limits::default()).expect_err(text)
}

pub fn environment(text: &str) -> Environment {
    Environment::expand(&session(text).declarations, &mut Budget::default()).unwrap()
}

pub fn report(text: &str, level: Level, bound: u32) -> Report {
    check(&session(text).system, &Options::new(level, bound)).unwrap()
}

/// The default options, with another budget.
pub fn options_with_budget(budget: Budget) -> Options {
    let mut options = Options::default();
    options.budget = budget;
    options
}

/// Whether some role has a state that waits on two peers, or on a peer beside a decision of its own.
pub fn has_race(system: &System) -> bool {
    system.names.roles().any(|role| system.machine(role).states().any(|(_, state)| state.races()))
}

/// The names of the properties that hold.
pub fn properties(report: &Report) -> String {
    let all = [
        ("compliant", report.compliant == Some(true)),
        ("safe", report.safe),
        ("deadlock_free", report.deadlock_free),
        ("live", report.live),
        ("terminating", report.terminating),
    ];
    all.iter().filter(|property| property.1).map(|property| property.0).collect::<Vec<_>>().join(" ")
}

pub fn told(system: &System, report: &Report) -> String {
    let fault = &report.faults[0];
    [vec![fault.headline(system)], fault.details(system, &|_| None)].concat().join("\n")
}

pub fn verdict(text: &str) -> Result<Report, CheckError> {
    check(&session(text).system, &Options::default())
}

#[track_caller]
pub fn is_proved(text: &str) {
    let report = verdict(text).unwrap();
    assert!(report.accepted, "{}", story(text));
}

/// The first fault in words, with single spaces.
#[track_caller]
pub fn story(text: &str) -> String {
    let (system, report) = (session(text).system, verdict(text).unwrap());
    let lines =
        [vec![report.faults[0].headline(&system)], report.faults[0].details(&system, &|_| None)].concat();
    lines
        .iter()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("\n")
}
