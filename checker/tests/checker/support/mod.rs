//! What the tests share.

pub mod random;

use isosession_checker::formats::{Limits, ReadError, Session, read};
use isosession_checker::paper::Environment;
use isosession_checker::{Budget, Level, Options, Report, System, check};

/// The types of the paper's running example, but for the role `a`.
pub const LOGIN: &str = "
    role s = Ts;
    role c = Tc;
    state Ts = c!login . a?auth(bool) . Ts + c!cancel . end;
    state Tc = s?login . (a!pwd(str) . Tc + a!ssh . Tc) + s?cancel . a!quit . end;
    state Ta = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;
    process s = rec X { c!login . a?auth(x) . X + c!cancel . 0 };
    process c = rec X { s?login . (a!pwd(\"fido\") . X + a!ssh . X) + s?cancel . a!quit . 0 };
";

pub const UNROLLED: &str =
    "role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;";

pub const TWO_ATTEMPTS: &str = "
    role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Once + c?quit . end;
    state Once = c?pwd(str) . s!auth(bool) . Once + c?ssh . s!auth(bool) . end + c?quit . end;
";

/// The server that checks one password.
pub const ONE_PASSWORD: &str = "
    role a = rec X { c?pwd(str) . (s!auth(bool) . X + s!fail . end) + c?ssh . s!auth(bool) . X + c?quit . end };
    process a = rec X {
        c?pwd(x) . if x == \"miau\" { s!auth(true) . X } else { s!fail . 0 } + c?ssh . s!auth(true) . X + c?quit . 0
    };
";

/// The paper's `Q`, going on as `next`.
pub fn server(next: &str) -> String {
    format!("c?pwd(x) . s!auth(false) . {next} + c?ssh . s!auth(true) . {next} + c?quit . 0")
}

/// The running example, with the server's type and process both unrolled once.
pub fn login() -> String {
    format!("{LOGIN} {UNROLLED} process a = {};", server(&format!("rec X {{ {} }}", server("X"))))
}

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
