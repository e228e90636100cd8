//! Sessions with tokens, `may_never`, `close` and send arms.

use isosession_checker::{
    CheckError, FaultKind, Level, Options, QueueProof, SilentKind, capacities, check, prove_queues,
};

use crate::support::{assert_accepted, check_text, first_fault, report, session};

/// Asserts that a session's first fault is of this kind, and is about these roles.
#[track_caller]
fn assert_refused(text: &str, kind: FaultKind, roles: &[&str]) {
    let (report, names) = (check_text(text).unwrap(), session(text).system.names);
    let fault = report.faults.first().unwrap_or_else(|| panic!("accepted:\n{text}"));
    let found: Vec<_> = fault.roles.iter().map(|&role| names.role(role)).collect();
    assert_eq!((fault.kind, &found[..]), (kind, roles), "{}", first_fault(text));
}

/// A session in which `worker` waits for the token, beside a role `signal` of this type.
fn waiting_for(signal: &str) -> String {
    format!("token stop; role worker = cancelled(stop) . end; role signal = {signal};")
}

#[test]
fn a_wait_for_a_token_needs_a_role_that_is_certain_to_cancel() {
    assert_accepted(&waiting_for("event . cancel(stop) . end"));
    assert_accepted(&waiting_for("cancel(stop) . cancel(stop) . cancelled(stop) . end"));
    for signal in ["end", "event . cancel(stop) . end + event . end"] {
        assert_refused(&waiting_for(signal), FaultKind::Deadlock, &["worker"]);
    }
    assert_refused(
        &waiting_for("closed(worker) . cancel(stop) . end"),
        FaultKind::Deadlock,
        &["worker", "signal"],
    );
    let other_token = format!("token halt; {}", waiting_for("cancel(halt) . end"));
    assert_refused(&other_token, FaultKind::Deadlock, &["worker"]);
}

#[test]
fn a_fault_shows_the_branch_on_which_a_role_did_not_cancel() {
    let text = waiting_for("event . cancel(stop) . end + log!skipped . end")
        + "role log = signal?skipped . end + closed(signal) . end;";
    let words = first_fault(&text);
    assert!(words.contains("`stop`") && words.contains("signal") && words.contains("skipped"), "{words}");
}

#[test]
fn a_canceller_that_aborts_releases_the_waiter_and_one_that_leaves_does_not() {
    assert_accepted(&waiting_for("cancel(stop) . end + event . abort"));
    assert_refused(&waiting_for("event . abort"), FaultKind::Deadlock, &["worker"]);
    let leaving = waiting_for("cancel(stop) . end").replace("role signal", "#[may_leave] role signal");
    assert_refused(&leaving, FaultKind::Deadlock, &["worker"]);
}

#[test]
fn a_test_of_a_token_follows_what_has_been_cancelled() {
    let tester = "role b = a?go . (cancelled(stop) . end + not_cancelled(stop) . a!surprise . end);";
    assert_accepted(&format!("token stop; role a = cancel(stop) . b!go . end; {tester}"));
    assert_refused(
        &format!("token stop; role a = b!go . cancel(stop) . end; {tester}"),
        FaultKind::Deadlock,
        &["b"],
    );

    let spins = "token stop; role worker = rec X { not_cancelled(stop) . X + cancelled(stop) . end };";
    assert_accepted(&format!("{spins} role signal = cancel(stop) . end;"));
    assert!(!check_text(&format!("{spins} role signal = end;")).unwrap().accepted);
}

#[test]
fn a_plain_send_hangs_if_its_receiver_stops_on_a_token_and_a_send_arm_does_not() {
    let with_source = |source: &str| {
        format!(
            "token stop; role source = rec X {{ {source} + cancelled(stop) . end }};
             role sink = rec X {{ source?item . X + cancelled(stop) . end }}; role signal = cancel(stop) . end;"
        )
    };
    assert_refused(&with_source("event . sink!item . X"), FaultKind::Deadlock, &["source"]);
    assert_accepted(&with_source("room sink!item . X"));
}

#[test]
fn may_never_can_happen_but_is_no_way_out() {
    let handler =
        |arm: &str, boss: &str| format!("role handler = boss?bye . end + {arm}; role boss = {boss};");
    assert_accepted(&handler("event . end", "end"));
    assert_refused(&handler("may_never . end", "end"), FaultKind::Deadlock, &["handler"]);
    assert_accepted(&handler("may_never . end", "handler!!bye . end"));
    assert_refused("role idle = may_never . end;", FaultKind::Deadlock, &["idle"]);

    let text = handler("may_never . end", "handler!bye . end");
    assert_refused(&text, FaultKind::Deadlock, &["boss"]);
    let silent = &check_text(&text).unwrap().faults[0].silent;
    assert!(silent.iter().any(|step| step.kind == SilentKind::MayNever), "{silent:?}");
}

#[test]
fn a_loop_through_may_never_is_not_terminating() {
    let text =
        "role a = rec X { may_never . b!item . X + end }; role b = rec X { a?item . X + closed(a) . end };";
    assert!(report(text, Level::Live, 0).accepted);
    assert_eq!(report(text, Level::Terminating, 0).faults[0].kind, FaultKind::NeverEnds);
}

#[test]
fn a_server_must_close_its_family_before_it_tells_each_member_to_stop() {
    let server = |close: &str| {
        format!(
            "role server = event . {close} for c in conn {{ c!!bye . continue }} . closed(conn) . end;
             role conn[..] = rec X {{ may_never . X + server?bye . end }};"
        )
    };
    assert_accepted(&server("close(conn) ."));
    assert_accepted(&server("close(conn) . close(conn) ."));
    assert!(!check_text(&server("")).unwrap().accepted);
}

#[test]
fn a_handles_cancel_is_a_way_out_until_its_family_is_closed() {
    let actor = |first: &str, method: &str| {
        format!(
            "token stop; role actor = {first} rec X {{ client?work . X + cancelled(stop) . end }};
             role client[..] = actor!work . end + {method};"
        )
    };
    assert_accepted(&actor("", "cancel(stop) . end"));
    assert_accepted(&actor("", "event . (not_cancelled(stop) . cancel(stop) . end + cancelled(stop) . end)"));
    assert_accepted(&actor("", "cancel(halt) . cancel(stop) . end; token halt"));
    assert_refused(&actor("", "event . may_never . cancel(stop) . end"), FaultKind::Deadlock, &["actor"]);
    for first in
        ["close(client) .", "rec Y { client?work . Y + closed(client) . cancelled(stop) . end } + event ."]
    {
        assert_refused(&actor(first, "cancel(stop) . end"), FaultKind::Deadlock, &["actor"]);
    }
    assert_refused(&actor("", "actor!!work . cancel(stop) . end"), FaultKind::Deadlock, &["actor"]);
}

#[test]
fn room_is_certain_only_while_the_receiver_waits_with_nothing_queued() {
    assert_accepted("role a = room b!x . room b!y . end; role b = a?x . a?y . end;");
    let both_send = "role a = room b!x . b?y . end; role b = room a!y . a?x . end;";
    assert_refused(both_send, FaultKind::Deadlock, &["a", "b"]);
    assert_refused("role a = room b!x . end; role b = end;", FaultKind::Deadlock, &["a"]);
    assert_accepted("role a = room b!x . end + closed(b) . end; role b = event . end;");
}

#[test]
fn room_is_possible_at_any_length_of_queue() {
    let text = "role a = room b!x . (room b!x . (room b!x . c!!odd . end + event . end) + event . end) + event . end;
        role b = closed(c) . end; role c = a?fine . end + closed(a) . end;";
    assert_refused(text, FaultKind::Mismatch, &["a", "c"]);
}

#[test]
fn a_message_can_be_queued_between_its_receivers_last_step_and_its_end() {
    let text = "role a = b!x . (room b!y . c!odd . end + event . end); role b = a?x . end;
        role c = a?fine . end + closed(a) . end;";
    assert_refused(text, FaultKind::Mismatch, &["a", "c"]);
    for first_message in ["hub!!y", "room hub!y"] {
        let text = format!(
            "token stop; role hub = cancel(stop) . end; role m[..] = cancelled(stop) . {first_message} . c!odd . end;
             role c = rec X {{ m?fine . X + closed(m) . end }};"
        );
        assert_refused(&text, FaultKind::Mismatch, &["m", "c"]);
    }
}

#[test]
fn a_handles_cancel_that_depends_on_another_token_is_no_way_out() {
    let text = "token stop; token halt; role a = cancel(stop) . cancelled(halt) . end;
                role m[..] = not_cancelled(stop) . cancel(halt) . cancel(stop) . end + cancelled(stop) . end;";
    assert_refused(text, FaultKind::Deadlock, &["a"]);
}

#[test]
fn a_send_arm_needs_a_bound_of_0_and_the_level_live() {
    let system = session("role a = room b!x . end; role b = a?x . end;").system;
    assert!(matches!(check(&system, &Options::new(Level::Live, 1)), Err(CheckError::SendArmWithBound(_))));
    assert!(matches!(
        check(&system, &Options::new(Level::Terminating, 0)),
        Err(CheckError::SendArmAtLevel(..))
    ));
}

/// The capacity of the link from `a` to `b` by the rule on races and after a proof, and how that proof went.
fn queue_from_a_to_b(a: &str, b: &str) -> (u32, u32, Option<QueueProof>) {
    let text = format!("token stop; role a = {a}; role b = {b};");
    assert_accepted(&text);
    let system = session(&text).system;
    let [a, b] = ["a", "b"].map(|name| system.names.find_role(name).unwrap());
    let proved = prove_queues(&system, 0, 8);
    (capacities(&system, 0, 8).of(a, b), proved.of(a, b), proved.proof())
}

#[test]
fn a_link_beside_a_token_gets_a_queue_only_if_no_message_can_be_lost() {
    let sender = "rec X { b!item . X + cancel(stop) . end }";
    let stops = "rec X { a?item . X + cancelled(stop) . end }";
    assert_eq!(queue_from_a_to_b(sender, stops), (0, 0, Some(QueueProof::Failed)));
    let drains = "rec X { a?item . X + cancelled(stop) . rec D { a?item . D + closed(a) . end } }";
    assert_eq!(queue_from_a_to_b(sender, drains), (0, 8, Some(QueueProof::Proved)));
    assert_eq!(queue_from_a_to_b("b!item . end", "a?item . end"), (8, 8, None));
}

#[test]
fn a_link_gets_no_queue_that_would_lead_a_role_to_an_abort() {
    let sender = "b!item . cancel(stop) . end";
    for receiver in [
        "a?item . end + cancelled(stop) . abort",
        "a?item . end + cancelled(stop) . a?item . abort",
        "not_cancelled(stop) . a?item . end + cancelled(stop) . abort",
    ] {
        assert_eq!(queue_from_a_to_b(sender, receiver), (0, 0, Some(QueueProof::Failed)), "{receiver}");
    }
    let may_fail = "a?item . (event . abort + end) + cancelled(stop) . a?item . end";
    assert_eq!(queue_from_a_to_b(sender, may_fail), (0, 8, Some(QueueProof::Proved)));
}
