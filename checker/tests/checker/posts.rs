//! Posts, roles that may leave, and waits that only time out.

use isosession_checker::{CheckError, Level, Options, Property, Report, check};
use serde_json::json;

use crate::command;
use crate::support::{errors, report, session};

fn verdict(text: &str) -> Result<Report, CheckError> {
    check(&session(text).system, &Options::default())
}

#[track_caller]
fn is_proved(text: &str) {
    let report = verdict(text).unwrap();
    assert!(report.accepted, "{}", story(text));
}

/// The first fault in words, with single spaces.
#[track_caller]
fn story(text: &str) -> String {
    let (system, report) = (session(text).system, verdict(text).unwrap());
    let lines =
        [vec![report.faults[0].headline(&system)], report.faults[0].details(&system, &|_| None)].concat();
    lines
        .iter()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("\n")
}

const SQUARER: &str = "role worker = rec X { boss?job . boss!square . X + boss?done . end };";
const COLLECT: &str = "state Collect = worker?square . Collect + closed(worker) . end;";

#[test]
fn ordinary_programs_with_long_queues_are_proved() {
    is_proved(&format!(
        "role boss = rec X {{ worker!!job . X + worker!!done . Collect }}; {SQUARER} {COLLECT}"
    ));
    // Retries, which may breed.
    is_proved(
        "role feed = rec X { jobs!new . X + end };
         role jobs = rec X { feed?new . Try + jobs?again . Try + closed(feed) . end };
         state Try = jobs!!again . Try + event . (feed?new . Try + jobs?again . Try + closed(feed) . end);",
    );
    // Telemetry that may be dropped, to a monitor that is sometimes busy, and that stops when it likes.
    is_proved(
        "role work = rec X { monitor!!load . X + monitor!!lag . X + event . X + end };
         role monitor = rec X { work?load . X + work?lag . pager!alert . X + closed(work) . end + end };
         role pager = rec X { monitor?alert . X + closed(monitor) . end };",
    );
    // A label that is among many others still comes to the head.
    is_proved(
        "role feed = rec X { sorter!!small . X + sorter!!large . X + sorter!go . X };
         role sorter = rec X { feed?small . X + feed?go . X + feed?large . store!large . X };
         role store = rec X { sorter?large . X };",
    );
    is_proved(
        "role worker = rec X { boss?stop . end + boss!item . X };
         role boss = rec X { worker?item . X + worker!!stop . rec Y { worker?item . Y + closed(worker) . end } };",
    );
}

#[test]
fn an_exact_search_decides_where_queues_stay_short() {
    // Counting would lose the alternation, and the number.
    is_proved(
        "role p = rec X { q!!open . q!!close . X + end }; role q = rec X { p?open . p?close . X + closed(p) . end };",
    );
    let burst = |read| {
        format!("role p = {} q?go . end; role q = p!go . {} end;", "q!!a . ".repeat(9), "p?a . ".repeat(read))
    };
    is_proved(&burst(9));
    assert!(story(&burst(10)).starts_with("deadlock: `q` waits for `p`, which has ended"));
}

#[test]
fn a_link_keeps_one_order_for_sends_and_posts() {
    is_proved("role p = q!!a . q!b . q!!c . end; role q = p?a . p?b . p?c . end;");
    assert_eq!(
        story("role p = q!!a . q!b . end; role q = p?b . p?a . end;"),
        "mismatch: `p` can send `a` when `q` expects `b`\nafter 1. p -> q a (posted)\n\
         then p goes on to send b to q\nq waits to receive b from p\np has queued a for q"
    );
}

#[test]
fn a_post_to_a_role_that_ends_is_dropped_and_serves_nobody() {
    is_proved("role p = q!!a . q!!b . end; role q = end;");
    is_proved("role p = p!!a . p!!a . p?a . end;");
    let void = story("role p = rec X { q!!a . X }; role q = p?a . end;");
    assert!(void.starts_with("deadlock: `p` goes on for ever sending to `q`, which has ended"), "{void}");
}

#[test]
fn a_post_that_is_never_read_by_a_role_that_goes_on_is_a_fault() {
    let text = "role p = q!!a . end; role q = rec X { r!b . X }; role r = rec X { q?b . X };";
    assert!(story(text).starts_with("starvation: `q` never receives the `a` from `p`"));
}

#[test]
fn roles_that_wait_for_each_other_are_found_beside_a_queue_with_no_limit() {
    let text =
        "role clock = rec X { p!!tick . X }; role p = q?a . end; role q = r?a . end; role r = p?a . end;";
    assert!(story(text).contains("`p` waits for `q`, `q` waits for `r` and `r` waits for `p`"));
}

#[test]
fn what_counting_cannot_settle_is_not_proved_and_claims_no_fault() {
    let pairs = "role p = rec X { q!!open . q!!close . X + q?go . end };
                 role q = p!go . rec X { p?open . p?close . X + closed(p) . end };";
    let deaf = "role p = q!stop . end; role q = rec X { p!!item . X };";
    for (text, hope) in [(pairs, "`q` expects every message"), (deaf, "`p` always gets another turn")] {
        let mut options = Options::default();
        options.budget = isosession_checker::Budget::new(200_000);
        let system = session(text).system;
        let Err(CheckError::Unproved(unproved)) = check(&system, &options) else { panic!("{text}") };
        let words = unproved.headline(&system) + &unproved.details(&system).concat();
        assert!(
            words.contains("could not be proved") && words.contains(hope) && !words.contains("deadlock"),
            "{words}"
        );
    }
}

#[test]
fn a_way_out_that_only_counting_allows_is_none() {
    // Counted, `a` can come twice in a row, and then `r` is served.
    let text = "role p = q!!a . q!!b . q!!a . q!!b . q?go . rec X { q!!a . q!!b . X };
                role q = p!go . rec X { p?b . X + p?a . (p?b . X + p?a . r!done . rec Y { p?a . Y + p?b . Y }) };
                role r = q?done . end;";
    assert!(story(text).starts_with("starvation: `r` waits for `q`"));
}

#[test]
fn with_posts_only_safe_and_live_are_decided() {
    let system = session("role p = q!!a . end; role q = p?a . end;").system;
    let report = check(&system, &Options::default()).unwrap();
    let all = [Property::Safe, Property::Live, Property::DeadlockFree, Property::Terminating];
    assert_eq!(all.map(|property| report.holds(property)), [Some(true), Some(true), None, None]);
    assert!(!report.deadlock_free && !report.terminating && report.compliant.is_none());
    for level in [Level::Compliant, Level::DeadlockFree, Level::Terminating] {
        assert!(matches!(check(&system, &Options::new(level, 0)), Err(CheckError::PostAtLevel(..))));
    }
    assert!(matches!(check(&system, &Options::new(Level::Live, 1)), Err(CheckError::PostWithBound(_))));
}

#[test]
fn a_trace_shows_the_leaving_that_strands_a_receive() {
    assert_eq!(
        story(
            "#[may_leave] role guest = host!hello . host!bye . end; role host = guest?hello . guest?bye . end + closed(guest) . end;"
        ),
        "deadlock: `host` waits for `guest`, which has left\nafter 1. guest -> host hello\n\
         guest leaves: it fails, panics or is dropped\nthen guest has left\nhost waits to receive bye from guest"
    );
}

#[test]
fn what_a_role_queued_before_it_left_arrives_and_what_is_sent_to_it_is_dropped() {
    let guest = "#[may_leave] role guest = host!!hello . host?welcome . end;";
    is_proved(&format!("{guest} role host = guest?hello . guest!welcome . end + closed(guest) . end;"));
    assert!(!verdict(&format!("{guest} role host = guest!welcome . closed(guest) . end;")).unwrap().safe);
    let void =
        story("role host = rec X { guest!news . X }; #[may_leave] role guest = rec X { host?news . X };");
    assert!(
        void.starts_with("deadlock: `host` goes on for ever sending to `guest`, which has left"),
        "{void}"
    );
}

#[test]
fn leaving_is_never_a_way_out() {
    let text = "#[may_leave] role guest = host?a . end; role host = closed(guest) . end;";
    assert!((0..2).all(|bound| !report(text, Level::Live, bound).live));
}

#[test]
fn a_wait_that_only_ever_times_out_is_reported() {
    let hidden = |server: &str| {
        let text = format!(
            "role client = server!ask . (server?answer . end + event . end); role server = {server};"
        );
        let report = report(&text, Level::Live, 0);
        assert!(report.accepted);
        report.hidden.iter().map(|(role, state)| (role.index(), state.index())).collect::<Vec<_>>()
    };
    assert_eq!(hidden("client?ask . end"), [(0, 1)]);
    assert_eq!(hidden("client?ask . client!!answer . end"), []);
    // The post could be read at either wait.
    let polls = "role p = q!!a . end; role q = rec X { p?a . X + event . rec Y { p?a . Y + event . end } };";
    assert_eq!(report(polls, Level::Live, 0).hidden, []);
}

#[test]
fn the_new_forms_are_refused_where_they_do_not_belong() {
    for (text, message) in [
        ("role p = end; #[may_leave] state S = end;", "`#[may_leave]` goes before a `role` line"),
        ("#[may_live] role p = end;", "expected `may_leave`, but found `may_live`"),
        ("role p = p!!a . end + p!!a . end;", "the label `a` appears twice"),
        ("role p = q!!a . end;", "`q` is not a role"),
        ("role p = p!!a . end; process p = 0;", "`!!` is not one of the paper's types"),
        ("#[may_leave] role p = end; process p = 0;", "`#[may_leave]` is not one of the paper's types"),
    ] {
        assert!(errors(text)[0].message.contains(message), "{text}: {:?}", errors(text));
    }
    // In an mpstk context it is still a comment.
    assert!(report("#[may_leave]\ns[p]: q⊕a, s[q]: p&a", Level::Compliant, 0).accepted);
}

#[test]
fn the_command_shows_posts_and_leaving_and_claims_nothing_undecided() {
    let text = "#[may_leave] role p = q!!a .\nq!b . end;\nrole q = p?a . p?b . end + closed(p) . end;";
    let (code, found) = command::check(&[], text);
    assert_eq!((code, &found["safe"], &found["live"]), (1, &json!(true), &json!(false)));
    assert!(found["deadlock_free"].is_null() && found["terminating"].is_null());
    assert_eq!(
        found["faults"][0]["trace"][0],
        json!({"from": "p", "to": "q", "label": "a", "action": "post"})
    );
    let silent = &found["faults"][0]["silent"][0];
    assert_eq!(
        (&silent["kind"], &silent["role"], &silent["line"]),
        (&json!("leave"), &json!("p"), &json!(2))
    );
    assert!(command::isosession(&["check", "-"], text).out.contains("  safe: yes  live: no  states:"));

    let graph = command::isosession(&["graph", "--format", "dot", "-"], text).out;
    assert!(graph.contains("\"p (may leave)\"") && graph.contains("\"q!!a\""), "{graph}");
    let run = command::isosession(&["run", "-"], text);
    assert!(run.code == 2 && run.err.contains("use `isosession check`"), "{}", run.err);

    let (code, found) = command::check(&[], "role p = q!stop . end; role q = rec X { p!!item . X };");
    assert!(
        code == 2 && found["error"].as_str().unwrap().starts_with("1:41: the session could not be proved")
    );
    let (code, found) = command::check(&[], "role p = q?a . end + event . end; role q = p?b . end + end;");
    assert_eq!((code, &found["hidden"]), (0, &json!([{"role": "p", "line": 1}])));
}
