//! Sessions with mixed sums, `event` and `closed`: their verdicts, and their faults in words.

use isosession_checker::paper::{self, ClosureError, CommunicationFirst, OnSplit};
use isosession_checker::{Act, Budget, CheckError, Level, Options, SilentKind, check};

use crate::support::{describe, environment, properties, report, session};

/// A source and a filter. A test appends the role `drain`, which the filter sends to.
const FILTER: &str = "
    role feed = rec X { sieve!item . X + end };
    role sieve = rec X { feed?item . (drain!item . X + event . X) + closed(feed) . end };";

const DRAIN: &str = "role drain = rec X { sieve?item . X + closed(sieve) . end };";

/// A session in which `late` can arrive before `early`, but only if the send of `early` is queued.
const OVERTAKING: &str = "
    role first = queue!early . second!go . end;
    role second = first?go . queue!late . end;
    role queue = first?early . second?late . end + second?late . end;";

#[test]
fn each_session_has_its_properties() {
    let streaming = "safe deadlock_free live";
    let all = "safe deadlock_free live terminating";
    let cases = [
        (&*format!("{FILTER}{DRAIN}"), 0, streaming),
        (&format!("{FILTER} role drain = rec X {{ sieve?item . X }};"), 0, "safe"),
        (OVERTAKING, 0, all),
        (OVERTAKING, 1, "safe"),
        // A loop of silent steps is not live unless it has an exit. With one, it counts as terminating.
        ("role p = rec X { event . X };", 0, "safe"),
        ("role p = rec X { event . X + end };", 0, all),
        ("role p = rec X { closed(q) . X }; role q = end;", 0, "safe"),
        (
            "role p = rec X { q!a . event . X + end }; role q = rec X { p?a . event . X + closed(p) . end };",
            0,
            streaming,
        ),
        // Once `p` has decided to send, it can no longer receive.
        ("role p = q!a . end + q?b . end; role q = p!b . end;", 0, "safe"),
        // A role that waits for `closed(p)` must also accept each message that `p` sends to it first.
        ("role p = q!a . end; role q = closed(p) . end;", 0, ""),
        ("role p = q!a . end; role q = p?a . closed(p) . end + closed(p) . p?a . end;", 1, all),
        // Refusing a label is unsafe, even if an `event` would let the receiver go on.
        ("role p = q!a . end; role q = p?b . end + event . p?a . end;", 0, "deadlock_free live terminating"),
    ];
    for (text, bound, expected) in cases {
        assert_eq!(properties(&report(text, Level::Live, bound)), expected, "bound {bound}: {text}");
    }
}

#[test]
fn compliance_is_for_the_papers_types() {
    let system = session(&format!("{FILTER}{DRAIN}")).system;
    assert_eq!(check(&system, &Options::default()).unwrap().compliant, None);
    assert_eq!(
        check(&system, &Options::new(Level::Compliant, 0)).unwrap_err(),
        CheckError::CompliantBeyondThePaper
    );

    let one_is_stuck =
        "role p = rec X { q!a . event . X }; role q = rec X { p?a . X }; role r = s?a . end; role s = end;";
    assert!(report(one_is_stuck, Level::DeadlockFree, 0).accepted);
    assert!(!report(one_is_stuck, Level::Live, 0).accepted);
}

#[test]
fn the_papers_definitions_refuse_mixed_sums() {
    for p in ["q!a . end + event . end", "q!a . closed(q) . end", "q!a . end + end", "q!a . end + q?b . end"]
    {
        let start = environment(&format!("role p = {p}; role q = p?a . end;"));
        let closure =
            paper::closure(&start, &CommunicationFirst, OnSplit::Repartition, &mut Budget::default());
        assert_eq!(closure, Err(ClosureError::IllFormed("p".into())), "{p}");
        assert_eq!(paper::compliant(&start, &mut Budget::default()), Ok(false), "{p}");
    }
}

/// Asserts the exact words of a session's first fault.
#[track_caller]
fn assert_fault(text: &str, bound: u32, expected: &str) {
    assert_eq!(
        describe(&report(text, Level::Live, bound).faults[0], &session(text).system),
        expected.trim_start()
    );
}

#[test]
fn a_fault_shows_the_silent_steps_that_matter() {
    assert_fault(
        &format!("{FILTER} role drain = sieve?item . closed(sieve) . end;"),
        0,
        "
mismatch: `sieve` can send `item` when `drain` only waits for it to end
after  1. feed  -> sieve   item
       2. sieve -> drain   item
       3. feed  -> sieve   item
then   sieve  has chosen to send item to drain, and waits
       drain  waits for sieve to end",
    );
    assert_fault(
        &format!("{FILTER} role drain = rec X {{ sieve?item . X }};"),
        0,
        "
deadlock: `drain` waits for `sieve`, which has ended
after     feed chooses not to send item to sieve, and ends
          sieve sees that feed has ended, and ends
then   sieve  has ended
       drain  waits to receive item from sieve",
    );
    let impatient = "role p = q!ask . (q?say . end + event . end); role q = p?ask . p!say . end;";
    assert_fault(
        impatient,
        0,
        "
deadlock: `q` waits to send to `p`, which has ended
after  1. p -> q   ask
          p stops waiting for q, and ends
then   p  has ended
       q  waits to send say to p",
    );
    assert!(
        describe(&report(impatient, Level::Live, 1).faults[0], &session(impatient).system)
            .starts_with("deadlock: `p` has ended, so it never receives the `say` from `q`")
    );
    assert_fault(
        "role p = event . q!a . end + event . rec X { event . X }; role q = p?a . end + closed(p) . end;",
        0,
        "
deadlock: `q` waits for `p` and `p` loops for ever without passing a message
after     p takes this branch
then   p  loops without passing a message
       q  waits to receive a from p, or for p to end",
    );
}

#[test]
fn a_fault_says_where_each_role_stands_and_what_it_decided() {
    let text = "role p = event . (q!a . end + q!b . end + end); role q = p?a . end + closed(p) . end;";
    let (system, fault) = (session(text).system, report(text, Level::Live, 0).faults.remove(0));
    let kinds: Vec<_> = fault.silent.iter().map(|step| step.kind).collect();
    assert_eq!(kinds, [SilentKind::Event, SilentKind::Decision]);
    let (sender, receiver) = (fault.standings()[0], fault.standings()[1]);
    assert_eq!((sender.state, sender.committed), (fault.silent[1].state, Some(fault.silent[1].summand)));
    assert!(
        matches!(fault.silent[1].act(&system), Act::Send { label, .. } if system.names.label(*label) == "b")
    );
    assert_eq!((receiver.committed, receiver.awaited(&system)), (None, vec![sender.role]));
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
    // The post can be read at either wait, so neither wait is reported.
    let polls = "role p = q!!a . end; role q = rec X { p?a . X + event . rec Y { p?a . Y + event . end } };";
    assert_eq!(report(polls, Level::Live, 0).hidden, []);
}
