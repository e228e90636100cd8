//! Sessions with mixed sums, `event` and `closed`: their verdicts, their faults in words, and what they cost.

use std::fmt::Write;

use isosession_checker::paper::{self, ClosureError, CommunicationFirst, OnSplit};
use isosession_checker::{
    Act, Budget, CheckError, Declarations, FaultKind, Level, Options, Report, SilentKind, System, Term,
    TermId, check,
};
use serde_json::json;

use crate::command::{self, isosession};
use crate::support::{environment, errors, properties, report, session};

const FILTER: &str = "
    role feed = rec X { sieve!item . X + end };
    role sieve = rec X { feed?item . (drain!item . X + event . X) + closed(feed) . end };";

const DRAIN: &str = "role drain = rec X { sieve?item . X + closed(sieve) . end };";

/// `queue!late` can overtake `queue!early` only if `first` does not wait for it to be read.
const OVERTAKES: &str = "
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
        (OVERTAKES, 0, all),
        (OVERTAKES, 1, "safe"),
        // Silent steps serve nobody, and a loop of them is no endless run of messages.
        ("role p = rec X { event . X };", 0, "safe"),
        ("role p = rec X { event . X + end };", 0, all),
        ("role p = rec X { closed(q) . X }; role q = end;", 0, "safe"),
        (
            "role p = rec X { q!a . event . X + end }; role q = rec X { p?a . event . X + closed(p) . end };",
            0,
            streaming,
        ),
        // A decision commits.
        ("role p = q!a . end + q?b . end; role q = p!b . end;", 0, "safe"),
        // A role that waits for an end takes whatever comes before it.
        ("role p = q!a . end; role q = closed(p) . end;", 0, ""),
        ("role p = q!a . end; role q = p?a . closed(p) . end + closed(p) . p?a . end;", 1, all),
        // A way out does not make a refused label safe.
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
fn the_papers_definitions_refuse_the_new_forms() {
    for p in ["q!a . end + event . end", "q!a . closed(q) . end", "q!a . end + end", "q!a . end + q?b . end"]
    {
        let start = environment(&format!("role p = {p}; role q = p?a . end;"));
        let closure =
            paper::closure(&start, &CommunicationFirst, OnSplit::Repartition, &mut Budget::default());
        assert_eq!(closure, Err(ClosureError::IllFormed("p".into())), "{p}");
        assert_eq!(paper::compliant(&start, &mut Budget::default()), Ok(false), "{p}");
    }
}

fn told(system: &System, report: &Report) -> String {
    let fault = &report.faults[0];
    [vec![fault.headline(system)], fault.details(system, &|_| None)].concat().join("\n")
}

#[track_caller]
fn says(text: &str, bound: u32, expected: &str) {
    assert_eq!(told(&session(text).system, &report(text, Level::Live, bound)), expected.trim_start());
}

#[test]
fn a_fault_tells_the_silent_steps_that_matter() {
    says(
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
    says(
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
    says(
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
        told(&session(impatient).system, &report(impatient, Level::Live, 1))
            .starts_with("deadlock: `p` has ended, so it never receives the `say` from `q`")
    );
    says(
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

fn copy_term(from: &Declarations, id: TermId, to: &mut Declarations) -> TermId {
    let mut term = from.get(id).clone();
    match &mut term {
        Term::Name(name) if name == "Abort" => term = Term::Unknown,
        Term::Sum(parts) => parts.iter_mut().for_each(|part| *part = copy_term(from, *part, to)),
        Term::Prefix { next, .. }
        | Term::Closed { next, .. }
        | Term::Event { next }
        | Term::Rec { body: next, .. } => {
            *next = copy_term(from, *next, to);
        }
        _ => {}
    }
    to.term(term, from.origin(id))
}

/// The session, with an abort wherever the text has the state `Abort`.
fn with_aborts(text: &str) -> System {
    aborting(text).compile().unwrap()
}

pub fn aborting(text: &str) -> Declarations {
    let written = session(&format!("{text} state Abort = end;")).declarations;
    let mut copy = Declarations::default();
    for role in written.roles() {
        let term = copy_term(&written, role.term, &mut copy);
        copy.role(&role.name, term, role.origin);
    }
    copy
}

#[test]
fn a_sender_runs_ahead_of_an_abort_where_its_queue_allows() {
    let system = with_aborts(
        "role shop = bank!look . till!paid . end + bank!steal . bank!run . till!oops . end;
         role till = shop?paid . end;
         role bank = shop?look . end + shop?steal . Abort;",
    );
    let verdict = |level, bound, capacity| {
        let mut options = Options::new(level, bound);
        options.capacity = capacity;
        check(&system, &options).unwrap()
    };
    assert!(verdict(Level::Live, 0, Some(0)).accepted);
    assert!(verdict(Level::DeadlockFree, 0, None).accepted);
    assert!(!verdict(Level::Live, 0, Some(1)).safe);
    assert!(!verdict(Level::Terminating, 0, None).accepted);
    assert_eq!(
        told(&system, &verdict(Level::Live, 0, None)),
        "\
mismatch: `shop` can send `oops` when `till` expects `paid`
after  1. shop -> bank   steal
       2. shop -> bank   run  (queued)
then   shop  waits to send oops to till
       till  waits to receive paid from shop
       bank  aborts
note   `bank` never reads `run`, but the send only queues it, so `shop` can get this far before the abort"
    );
}

#[test]
fn past_an_abort_only_what_is_sent_can_be_a_fault() {
    // `p` has made `db` abort, and sent to it once more. On the other path, `q` and `r` are told `ok`.
    let fault = |p: &str, q: &str, r: &str| {
        let system = with_aborts(&format!(
            "role p = db!good . q!ok . r!ok . end + db!bad . db!more . {p};
             role db = p?good . end + p?bad . Abort;
             role q = p?ok . end + p?go . {q};
             role r = p?ok . end + p?go . {r};"
        ));
        check(&system, &Options::default()).unwrap().faults.first().map(|fault| fault.kind)
    };
    let mismatch = Some(FaultKind::Mismatch);
    assert_eq!(fault("end", "end", "end"), None);
    assert_eq!(fault("rec X { db!more . X }", "end", "end"), None);
    assert_eq!(fault("q!go . r!go . end", "r?a . end", "q?a . end"), None);
    // On past a role that has ended, that waits behind the abort, that waits in a circle, or that never listens again.
    for (q, r) in
        [("end", "p?a . end"), ("db?a . p?b . end", "p?a . end"), ("rec X { event . X }", "p?a . end")]
    {
        assert_eq!(fault("q!go . r!go . q!b . r!a . end", q, r), None, "{q}");
        assert_eq!(fault("q!go . r!go . q!b . r!wrong . end", q, r), mismatch, "{q}");
    }
    assert_eq!(fault("q!go . r!go . q!b . end", "r?a . p?b . end", "q?a . end"), None);
    // A role that runs ahead itself reads again.
    assert_eq!(fault("q!go . q!wrong . end", "db!a . p?b . end", "end"), mismatch);
    // Longer queues would let these two go on, to where the search cannot follow.
    assert_eq!(fault("q!go . q!a . q?b . end", "p!b . p?a . end", "end"), Some(FaultKind::Deadlock));
}

#[test]
fn an_abort_releases_a_role_that_polls_for_it() {
    let accepted = |polled: &str| {
        let poller = format!("role p = rec X {{ event . ({polled}?a . end + event . X) }};");
        let system = with_aborts(&format!("{poller} role db = Abort; role other = end;"));
        check(&system, &Options::default()).unwrap().accepted
    };
    assert!(accepted("db") && !accepted("other"));
}

#[test]
fn a_sender_runs_ahead_of_a_role_that_polls_for_an_aborter() {
    let fault = |last: &str, idle: &str| {
        let system = with_aborts(&format!(
            "role client = relay!job . log!{last} . end;
             role relay = rec X {{ db?ready . client?job . end + event . {idle} }};
             role log = client?done . end;
             role db = Abort;"
        ));
        check(&system, &Options::default()).unwrap().faults.first().map(|fault| fault.kind)
    };
    for idle in ["X", "db!ping . X"] {
        assert_eq!(fault("done", idle), None, "{idle}");
        assert_eq!(fault("wrong", idle), Some(FaultKind::Mismatch), "{idle}");
    }
}

#[test]
fn a_sender_that_runs_ahead_can_win_a_race() {
    let system = with_aborts(
        "role y = m!a . end;
         role m = y?a . end + x?b . end;
         role x = db!bad . db!more . m!wrong . end;
         role db = x?bad . Abort;",
    );
    assert_eq!(check(&system, &Options::default()).unwrap().faults[0].kind, FaultKind::Mismatch);
}

/// `stages` filters between a source and a last role, which may merge them with a second source.
fn pipeline(stages: usize, merges: bool) -> String {
    let mut lines = vec!["role s0 = rec X { s1!a . X + s1!b . X + end };".to_owned()];
    for stage in 1..=stages {
        let (before, after, mut line) = (stage - 1, stage + 1, format!("role s{stage} = rec X {{ "));
        for label in ["a", "b"] {
            write!(line, "s{before}?{label} . (s{after}!{label} . X + event . X) + ").unwrap();
        }
        lines.push(format!("{line} closed(s{before}) . end }};"));
    }
    let (last, other, watched) =
        (stages + 1, if merges { "side?a . X +" } else { "" }, if merges { ", side" } else { "" });
    lines.push(format!("role s{last} = rec X {{ s{stages}?a . X + s{stages}?b . X + {other} closed(s{stages}{watched}) . end }};"));
    lines.extend(merges.then(|| format!("role side = rec X {{ s{last}!a . X + end }};")));
    // The order of the lines must not matter.
    fastrand::Rng::with_seed(0).shuffle(&mut lines);
    lines.concat()
}

#[test]
fn a_pipeline_of_filters_is_linear_even_if_it_ends_in_a_merge() {
    for (merges, bound) in [(false, 0), (true, 0), (false, 2), (true, 2)] {
        let [short, long] = [100, 400].map(|stages| report(&pipeline(stages, merges), Level::Live, bound));
        assert!(short.accepted && long.accepted);
        let (states, work) = ((short.states, long.states), (short.budget.spent(), long.budget.spent()));
        assert!(states.0 < 1500 && states.1 < 5 * states.0 && work.1 < 6 * work.0, "{states:?} {work:?}");
    }
}

#[test]
fn the_new_words_are_still_names() {
    let text = "role event = closed!for . event; role closed = rec closed { event?for . for };
        state event = closed!continue . continue; state continue = end; state for = event?continue . (end);";
    assert_eq!(properties(&report(text, Level::Live, 0)), "compliant safe deadlock_free live terminating");
    assert_eq!(errors("role p = closed() . end;")[0].message, "expected a role, but found `)`");
    assert_eq!(errors("role p = closed(q r) . end;")[0].message, "expected `,` or `)`, but found `r`");
    assert_eq!(errors("role p = closed(q);")[0].message, "expected `.` and what happens next, but found `;`");
}

#[test]
fn the_command_shows_the_new_forms() {
    let text =
        "role p = q!a . end + end;\nrole q = p?a . end + closed(p) . r!b . end;\nrole r = event . end;";
    let (code, report) = command::check(&[], text);
    assert_eq!((code, &report["compliant"]), (1, &json!(null)));
    let silent = json!([
        {"after": 0, "role": "p", "kind": "end", "line": 1},
        {"after": 0, "role": "q", "kind": "closed", "peers": ["p"], "line": 2},
        {"after": 0, "role": "r", "kind": "event", "line": 3},
    ]);
    assert_eq!(
        report["faults"],
        json!([{"kind": "deadlock", "roles": ["q"], "trace": [], "silent": silent}])
    );

    let graph = isosession(&["graph", "--format", "dot", "-"], text).out;
    for edge in ["r0s0 -> r0s1 [label=\"end\"]", "[label=\"closed(p)\"]", "[label=\"event\"]"] {
        assert!(graph.contains(edge), "{graph}");
    }
    for name in ["closure", "run"] {
        let outcome = isosession(&[name, "-"], text);
        assert!(outcome.code == 2 && outcome.err.contains("the paper's rules"), "{}", outcome.err);
    }
}
