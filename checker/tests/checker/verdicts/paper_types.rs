//! Sessions with only the paper's types, chosen to tell the five properties apart.

use isosession_checker::paper::{Inputs, type_process};
use isosession_checker::{FaultKind, Level, Options, smallest_bound};

use crate::support::sessions::{LOGIN, ONE_PASSWORD, TWO_ATTEMPTS, UNROLLED, login, server};
use crate::support::{environment, properties, report, session};

const ALL: &str = "compliant safe deadlock_free live terminating";

/// `expected` holds the properties at bound 0, 1 and so on.
#[track_caller]
fn verdicts(text: &str, expected: &[&str], fault: Option<FaultKind>) {
    for (bound, expected) in (0..).zip(expected) {
        assert_eq!(properties(&report(text, Level::Live, bound)), *expected, "at bound {bound}");
    }
    assert_eq!(report(text, Level::Live, 0).faults.first().map(|fault| fault.kind), fault);
}

/// Whether the processes are typed by the paper's rules, and by ours.
fn typed(text: &str) -> [bool; 2] {
    let (session, types) = (session(text), environment(text));
    let by = |inputs| {
        session
            .processes
            .iter()
            .all(|(role, own)| type_process(own, types.get(role).unwrap(), inputs).is_ok())
    };
    [Inputs::MayBeDropped, Inputs::AllTaken].map(by)
}

#[test]
fn oauth() {
    verdicts(&login(), &["compliant safe deadlock_free live"], None);
    assert_eq!(typed(&login()), [true, true]);
}

#[test]
fn oauth_folded_process() {
    let text = format!("{LOGIN} {UNROLLED} process a = rec X {{ {} }};", server("X"));
    verdicts(&text, &["compliant safe deadlock_free live"], None);
    assert_eq!(typed(&text), [false, false]);
}

#[test]
fn oauth_two_attempts() {
    let text = format!("{LOGIN} {TWO_ATTEMPTS}");
    verdicts(&text, &["safe"], Some(FaultKind::Deadlock));
    let names = session(&text).system.names;
    let fault = report(&text, Level::Live, 0).faults.remove(0);
    let labels: Vec<&str> = fault.trace.iter().map(|step| names.label(step.label)).collect();
    assert_eq!(labels, ["login", "ssh", "auth", "login", "ssh", "auth", "login"]);
    assert_eq!(fault.roles.iter().map(|&role| names.role(role)).collect::<Vec<_>>(), ["s", "c"]);
}

#[test]
fn oauth_unheard_fail() {
    let text = format!("{LOGIN} {ONE_PASSWORD}");
    verdicts(&text, &["compliant deadlock_free live"], Some(FaultKind::Mismatch));
    assert_eq!(typed(&text), [true, true]);
    assert_eq!(
        Level::ALL.iter().map(|&level| report(&text, level, 0).accepted).collect::<Vec<_>>(),
        [true, false, false, false]
    );
}

#[test]
fn both_send_first() {
    let text = "role p = q!a . q?b . end; role q = p!b . p?a . end;";
    verdicts(text, &["safe", "safe deadlock_free live terminating"], Some(FaultKind::Mismatch));
}

#[test]
fn both_send_twice() {
    let text = "role p = q!a . q!a . q?b . q?b . end; role q = p!b . p!b . p?a . p?a . end;";
    verdicts(text, &["safe", "safe", "safe deadlock_free live terminating"], Some(FaultKind::Mismatch));
    assert_eq!(smallest_bound(&session(text).system, &Options::default()), Some(2));
}

#[test]
fn circular_wait() {
    let text = "role p = q?m . r!m . end; role q = r?m . p!m . end; role r = p?m . q!m . end;";
    verdicts(text, &["safe"], Some(FaultKind::Deadlock));
    assert_eq!(smallest_bound(&session(text).system, &Options::default()), None);
}

#[test]
fn dropped_input() {
    let text = "role p = q!a . end + q!b . end; role q = p?a . end + p?b . end; process p = q!a . 0; process q = p?b . 0;";
    verdicts(text, &[ALL], None);
    assert_eq!(typed(text), [true, false]);
}

#[test]
fn fault_behind_a_loop() {
    let text = "role p = rec X { q!ping . X }; role q = rec X { p?ping . X + p?stop . r!go . end };
                role r = s!a . s!b . q?go . end; role s = r?a . r?c . end;";
    verdicts(text, &["deadlock_free"], Some(FaultKind::Mismatch));
}

#[test]
fn fault_in_second_branch() {
    verdicts(
        "role p = q!a . end + q!b . q?c . end; role q = p?a . end + p?b . end;",
        &["safe"],
        Some(FaultKind::Deadlock),
    );
}

#[test]
fn leftover_labels() {
    let text = "role p = q!a . end + q!b . end; role q = p?a . end + p?c . end;";
    verdicts(text, &["deadlock_free live terminating"], Some(FaultKind::Mismatch));
}

#[test]
fn splits_midway() {
    let text =
        "role p = q!l1 . t?l2 . end; role q = p?l1 . s!l2 . end; role t = p!l2 . end; role s = q?l2 . end;";
    verdicts(text, &[ALL], None);
}

#[test]
fn starved_sender() {
    let text = "role p = rec X { q!ping . X }; role q = rec X { p?ping . X }; role r = p!x . s!y . end; role s = r?z . end;";
    verdicts(text, &["compliant safe deadlock_free", "deadlock_free"], Some(FaultKind::Starvation));
}

#[test]
fn stuck_beside_a_loop() {
    let text = "role a = rec X { b!ping . X }; role b = rec X { a?ping . X };
                role p = q?m . r!m . end; role q = r?m . p!m . end; role r = p?m . q!m . end;";
    verdicts(text, &["safe deadlock_free"], Some(FaultKind::Deadlock));
}

#[test]
fn a_message_that_is_never_read_is_a_deadlock() {
    let text = "role p = q!a . end; role q = end;";
    verdicts(text, &["safe", "safe"], Some(FaultKind::Deadlock));
    let headline = report(text, Level::Live, 1).faults[0].headline(&session(text).system);
    assert_eq!(headline, "deadlock: `q` never receives the `a` from `p`");
}
