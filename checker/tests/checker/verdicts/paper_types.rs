//! Sessions with only the paper's types, chosen to tell the five properties apart.

use isosession_checker::paper::{Inputs, type_process};
use isosession_checker::{FaultKind, Level, Options, smallest_bound};

use crate::support::sessions::{LOGIN, ONE_PASSWORD, TWO_ATTEMPTS, UNROLLED, login, server_process};
use crate::support::{environment, properties, report, session};

const ALL: &str = "compliant safe deadlock_free live terminating";

/// Asserts the properties that hold at each bound, which `expected` lists from 0 up, and the first fault at bound 0.
#[track_caller]
fn assert_verdicts(text: &str, expected: &[&str], fault: Option<FaultKind>) {
    for (bound, expected) in (0..).zip(expected) {
        assert_eq!(properties(&report(text, Level::Live, bound)), *expected, "at bound {bound}");
    }
    assert_eq!(report(text, Level::Live, 0).faults.first().map(|fault| fault.kind), fault);
}

/// Whether the processes are typed by the paper's rules, and by the stricter rules in which a process takes every
/// input.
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
fn the_login_example_is_live_and_typed() {
    assert_verdicts(&login(), &["compliant safe deadlock_free live"], None);
    assert_eq!(typed(&login()), [true, true]);
}

#[test]
fn a_folded_process_does_not_have_an_unrolled_type() {
    let text = format!("{LOGIN} {UNROLLED} process a = rec X {{ {} }};", server_process("X"));
    assert_verdicts(&text, &["compliant safe deadlock_free live"], None);
    assert_eq!(typed(&text), [false, false]);
}

#[test]
fn a_server_that_allows_two_attempts_deadlocks() {
    let text = format!("{LOGIN} {TWO_ATTEMPTS}");
    assert_verdicts(&text, &["safe"], Some(FaultKind::Deadlock));
    let names = session(&text).system.names;
    let fault = report(&text, Level::Live, 0).faults.remove(0);
    let labels: Vec<&str> = fault.trace.iter().map(|step| names.label(step.label)).collect();
    assert_eq!(labels, ["login", "ssh", "auth", "login", "ssh", "auth", "login"]);
    assert_eq!(fault.roles.iter().map(|&role| names.role(role)).collect::<Vec<_>>(), ["s", "c"]);
}

#[test]
fn a_label_that_the_receiver_lacks_is_compliant_but_unsafe() {
    let text = format!("{LOGIN} {ONE_PASSWORD}");
    assert_verdicts(&text, &["compliant deadlock_free live"], Some(FaultKind::Mismatch));
    assert_eq!(typed(&text), [true, true]);
    assert_eq!(
        Level::ALL.iter().map(|&level| report(&text, level, 0).accepted).collect::<Vec<_>>(),
        [true, false, false, false]
    );
}

#[test]
fn two_roles_that_both_send_first_need_a_bound_of_one() {
    let text = "role p = q!a . q?b . end; role q = p!b . p?a . end;";
    assert_verdicts(text, &["safe", "safe deadlock_free live terminating"], Some(FaultKind::Mismatch));
}

#[test]
fn two_roles_that_both_send_twice_need_a_bound_of_two() {
    let text = "role p = q!a . q!a . q?b . q?b . end; role q = p!b . p!b . p?a . p?a . end;";
    assert_verdicts(
        text,
        &["safe", "safe", "safe deadlock_free live terminating"],
        Some(FaultKind::Mismatch),
    );
    assert_eq!(smallest_bound(&session(text).system, &Options::default()), Some(2));
}

#[test]
fn no_bound_mends_a_circular_wait() {
    let text = "role p = q?m . r!m . end; role q = r?m . p!m . end; role r = p?m . q!m . end;";
    assert_verdicts(text, &["safe"], Some(FaultKind::Deadlock));
    assert_eq!(smallest_bound(&session(text).system, &Options::default()), None);
}

#[test]
fn only_the_papers_typing_lets_a_process_drop_an_input() {
    let text = "role p = q!a . end + q!b . end; role q = p?a . end + p?b . end; process p = q!a . 0; process q = p?b . 0;";
    assert_verdicts(text, &[ALL], None);
    assert_eq!(typed(text), [true, false]);
}

#[test]
fn a_mismatch_is_found_beside_an_endless_loop() {
    let text = "role p = rec X { q!ping . X }; role q = rec X { p?ping . X + p?stop . r!go . end };
                role r = s!a . s!b . q?go . end; role s = r?a . r?c . end;";
    assert_verdicts(text, &["deadlock_free"], Some(FaultKind::Mismatch));
}

#[test]
fn a_deadlock_is_found_in_the_second_branch() {
    assert_verdicts(
        "role p = q!a . end + q!b . q?c . end; role q = p?a . end + p?b . end;",
        &["safe"],
        Some(FaultKind::Deadlock),
    );
}

#[test]
fn sums_that_only_overlap_are_a_mismatch() {
    let text = "role p = q!a . end + q!b . end; role q = p?a . end + p?c . end;";
    assert_verdicts(text, &["deadlock_free live terminating"], Some(FaultKind::Mismatch));
}

#[test]
fn a_session_may_split_into_independent_groups() {
    let text =
        "role p = q!l1 . t?l2 . end; role q = p?l1 . s!l2 . end; role t = p!l2 . end; role s = q?l2 . end;";
    assert_verdicts(text, &[ALL], None);
}

#[test]
fn a_sender_that_its_busy_peer_never_hears_starves() {
    let text = "role p = rec X { q!ping . X }; role q = rec X { p?ping . X }; role r = p!x . s!y . end; role s = r?z . end;";
    assert_verdicts(text, &["compliant safe deadlock_free", "deadlock_free"], Some(FaultKind::Starvation));
}

#[test]
fn a_deadlock_is_found_beside_an_endless_loop() {
    let text = "role a = rec X { b!ping . X }; role b = rec X { a?ping . X };
                role p = q?m . r!m . end; role q = r?m . p!m . end; role r = p?m . q!m . end;";
    assert_verdicts(text, &["safe deadlock_free"], Some(FaultKind::Deadlock));
}

#[test]
fn a_message_that_is_never_read_is_a_deadlock() {
    let text = "role p = q!a . end; role q = end;";
    assert_verdicts(text, &["safe", "safe"], Some(FaultKind::Deadlock));
    let headline = report(text, Level::Live, 1).faults[0].headline(&session(text).system);
    assert_eq!(headline, "deadlock: `q` never receives the `a` from `p`");
}
