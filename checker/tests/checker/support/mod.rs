//! Helpers that read and check the text of a session.

pub mod command;
pub mod random;
pub mod sessions;

use isosession_checker::formats::{Limits, ReadError, Session, read};
use isosession_checker::paper::Environment;
use isosession_checker::{Act, Budget, CheckError, Fault, Level, Options, Report, System, check};

/// The first session of a text, which must be well-formed.
pub fn session(text: &str) -> Session {
    read(text, &Limits::default()).unwrap_or_else(|errors| panic!("{errors:?} in\n{text}")).sessions.remove(0)
}

/// The errors in a text, which must be ill-formed.
pub fn errors(text: &str) -> Vec<ReadError> {
    read(text, &Limits::default()).expect_err(text)
}

/// A session's types, in the form that the paper's definitions use.
pub fn environment(text: &str) -> Environment {
    Environment::expand(&session(text).declarations, &mut Budget::default()).unwrap()
}

/// Checks a session. Panics if the check reaches no verdict.
pub fn report(text: &str, level: Level, bound: u32) -> Report {
    check(&session(text).system, &Options::new(level, bound)).unwrap()
}

/// The default options, with another budget.
pub fn options_with_budget(budget: Budget) -> Options {
    let mut options = Options::default();
    options.budget = budget;
    options
}

/// The act of every summand of every role.
pub fn acts(system: &System) -> impl Iterator<Item = &Act> {
    let states = system.names.roles().flat_map(|role| system.machine(role).states());
    states.flat_map(|(_, state)| state.summands()).map(|summand| &summand.act)
}

/// Whether some role has a state that waits on two peers, or on a peer beside a decision of its own.
pub fn has_race(system: &System) -> bool {
    system.names.roles().any(|role| system.machine(role).states().any(|(_, state)| state.races()))
}

/// The names of the properties that hold, separated by spaces.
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

/// Checks a session with the default options.
pub fn check_text(text: &str) -> Result<Report, CheckError> {
    check(&session(text).system, &Options::default())
}

#[track_caller]
pub fn assert_accepted(text: &str) {
    let report = check_text(text).unwrap();
    assert!(report.accepted, "{}", first_fault(text));
}

/// A fault's headline and details, as the user reads them.
pub fn describe(fault: &Fault, system: &System) -> String {
    [vec![fault.headline(system)], fault.details(system, &|_| None)].concat().join("\n")
}

/// The first fault of a session in words, without the spaces that align its columns.
#[track_caller]
pub fn first_fault(text: &str) -> String {
    let words = describe(&check_text(text).unwrap().faults[0], &session(text).system);
    words
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Asserts that a text has exactly one error, which contains `message` and blames the part between `«` and `»`.
#[track_caller]
pub fn assert_one_error(marked: &str, message: &str) {
    let found = errors(&marked.replace(['«', '»'], ""));
    assert!(found.len() == 1 && found[0].message.contains(message), "{found:?}");
    assert_eq!(found[0].place, marked.find('«').unwrap()..marked.find('»').unwrap() - '«'.len_utf8());
}
