//! Sessions with posts, whose queues have no limit.

use isosession_checker::{CheckError, Level, Options, Property, check};

use crate::support::{assert_accepted, first_fault, session};

const SQUARER: &str = "role worker = rec X { boss?job . boss!square . X + boss?done . end };";
const COLLECT: &str = "state Collect = worker?square . Collect + closed(worker) . end;";

#[test]
fn ordinary_programs_with_long_queues_are_proved() {
    assert_accepted(&format!(
        "role boss = rec X {{ worker!!job . X + worker!!done . Collect }}; {SQUARER} {COLLECT}"
    ));
    // A role that posts retries to itself, any number of them for each job.
    assert_accepted(
        "role feed = rec X { jobs!new . X + end };
         role jobs = rec X { feed?new . Try + jobs?again . Try + closed(feed) . end };
         state Try = jobs!!again . Try + event . (feed?new . Try + jobs?again . Try + closed(feed) . end);",
    );
    // Telemetry for a monitor that is sometimes busy, and that may end with posts unread.
    assert_accepted(
        "role work = rec X { monitor!!load . X + monitor!!lag . X + event . X + end };
         role monitor = rec X { work?load . X + work?lag . pager!alert . X + closed(work) . end + end };
         role pager = rec X { monitor?alert . X + closed(monitor) . end };",
    );
    // `large` is eventually read, however many `small` posts are queued before it.
    assert_accepted(
        "role feed = rec X { sorter!!small . X + sorter!!large . X + sorter!go . X };
         role sorter = rec X { feed?small . X + feed?go . X + feed?large . store!large . X };
         role store = rec X { sorter?large . X };",
    );
    assert_accepted(
        "role worker = rec X { boss?stop . end + boss!item . X };
         role boss = rec X { worker?item . X + worker!!stop . rec Y { worker?item . Y + closed(worker) . end } };",
    );
}

#[test]
fn an_exact_search_decides_where_queues_stay_short() {
    // The abstraction for long queues forgets the order and the number of posts, and these sessions depend on both.
    assert_accepted(
        "role p = rec X { q!!open . q!!close . X + end }; role q = rec X { p?open . p?close . X + closed(p) . end };",
    );
    let burst = |read| {
        format!("role p = {} q?go . end; role q = p!go . {} end;", "q!!a . ".repeat(9), "p?a . ".repeat(read))
    };
    assert_accepted(&burst(9));
    assert!(first_fault(&burst(10)).starts_with("deadlock: `q` waits for `p`, which has ended"));
}

#[test]
fn a_link_keeps_one_order_for_sends_and_posts() {
    assert_accepted("role p = q!!a . q!b . q!!c . end; role q = p?a . p?b . p?c . end;");
    assert_eq!(
        first_fault("role p = q!!a . q!b . end; role q = p?b . p?a . end;"),
        "mismatch: `p` can send `a` when `q` expects `b`\nafter 1. p -> q a (posted)\n\
         then p goes on to send b to q\nq waits to receive b from p\np has queued a for q"
    );
}

#[test]
fn a_post_to_a_role_that_ends_is_dropped_and_is_no_progress() {
    assert_accepted("role p = q!!a . q!!b . end; role q = end;");
    assert_accepted("role p = p!!a . p!!a . p?a . end;");
    let fault = first_fault("role p = rec X { q!!a . X }; role q = p?a . end;");
    assert!(fault.starts_with("deadlock: `p` goes on for ever sending to `q`, which has ended"), "{fault}");
}

#[test]
fn a_post_that_is_never_read_by_a_role_that_goes_on_is_a_fault() {
    let text = "role p = q!!a . end; role q = rec X { r!b . X }; role r = rec X { q?b . X };";
    assert!(first_fault(text).starts_with("starvation: `q` never receives the `a` from `p`"));
}

#[test]
fn roles_that_wait_for_each_other_are_found_beside_a_queue_with_no_limit() {
    let text =
        "role clock = rec X { p!!tick . X }; role p = q?a . end; role q = r?a . end; role r = p?a . end;";
    assert!(first_fault(text).contains("`p` waits for `q`, `q` waits for `r` and `r` waits for `p`"));
}

#[test]
fn what_depends_on_the_order_in_a_long_queue_is_unproved_and_claims_no_fault() {
    let pairs = "role p = rec X { q!!open . q!!close . X + q?go . end };
                 role q = p!go . rec X { p?open . p?close . X + closed(p) . end };";
    let unread = "role p = q!stop . end; role q = rec X { p!!item . X };";
    for (text, question) in [(pairs, "`q` expects every message"), (unread, "`p` always gets another turn")] {
        let mut options = Options::default();
        options.budget = isosession_checker::Budget::new(200_000);
        let system = session(text).system;
        let Err(CheckError::Unproved(unproved)) = check(&system, &options) else { panic!("{text}") };
        let words = unproved.headline(&system) + &unproved.details(&system).concat();
        assert!(
            words.contains("could not be proved") && words.contains(question) && !words.contains("deadlock"),
            "{words}"
        );
    }
}

#[test]
fn an_order_that_no_real_queue_has_does_not_prevent_starvation() {
    // The abstraction for long queues lets `a` come twice in a row, which would release `r`. No real run does that.
    let text = "role p = q!!a . q!!b . q!!a . q!!b . q?go . rec X { q!!a . q!!b . X };
                role q = p!go . rec X { p?b . X + p?a . (p?b . X + p?a . r!done . rec Y { p?a . Y + p?b . Y }) };
                role r = q?done . end;";
    assert!(first_fault(text).starts_with("starvation: `r` waits for `q`"));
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
