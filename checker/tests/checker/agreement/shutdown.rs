//! Sessions with tokens, `close`, `may_never` and send arms: each engine agrees with the model, and what is accepted
//! has no fault with real queues, whether they come from the rule on races or from a proof.

use std::collections::BTreeSet;

use isosession_checker::formats::{self, read};
use isosession_checker::{
    Act, Budget, CheckError, Level, Options, Property, QueueProof, Report, System, check, is_proved_by_pairs,
    prove_queues,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestCaseResult;

use super::families::why_unproved;
use crate::generate::families::{self, Case};
use crate::generate::{pipelines, shutdown};
use crate::model::{Graph, Limits, Model, Verdict, replays, replays_by_some_members};
use crate::support::random::{Tally, case_count, for_all};
use crate::support::{acts, describe};

/// The capacities that the model is run with.
const CAPACITIES: [u32; 3] = [0, 1, 3];

/// The limits of an exploration with real queues. A larger sample than usual also looks deeper.
fn deep_limits() -> Limits {
    Limits { states: if case_count(0) > 0 { 6000 } else { 400 }, posts: 3, stop_if_unsafe: true }
}

/// The limits of an exploration in which a send arm can queue at any length.
fn unbounded_limits() -> Limits {
    Limits { posts: 2, ..deep_limits() }
}

fn options(bound: u32, capacity: u32) -> Options {
    let mut options = Options::new(Level::Live, bound);
    (options.capacity, options.budget) = (Some(capacity), Budget::new(300_000));
    options
}

/// The session of a case, or `None` if an edit has made it ill-formed.
fn well_formed(case: &Case) -> Option<System> {
    Some(read(&case.text, &formats::Limits::default()).ok()?.sessions.remove(0).system)
}

/// Any session without families, with a bound that it allows.
fn flat_session() -> impl Strategy<Value = Case> {
    let bounded = (shutdown::session(), select(&[0, 0, 0, 1, 2][..])).prop_map(|(session, bound)| {
        let text = session.to_string();
        Case { bound: if text.contains("!!") || text.contains("room ") { 0 } else { bound }, text }
    });
    prop_oneof![4 => bounded, 1 => pipelines::session()]
}

/// The forms that [`tally_forms`] counts, other than `close`.
const FORMS: [&str; 4] = ["cancelled", "not_cancelled", "may_never", "room"];

/// Tallies an outcome, by itself and with each form for shutdown that the session has.
fn tally_forms(tally: &mut Tally, outcome: &str, system: &System) {
    let form = |act: &Act| match act {
        Act::Cancelled(_) => Some("cancelled"),
        Act::NotCancelled(_) => Some("not_cancelled"),
        Act::MayNever => Some("may_never"),
        Act::SendArm { .. } => Some("room"),
        Act::Close(_) => Some("close"),
        _ => None,
    };
    let forms: BTreeSet<_> = acts(system).filter_map(form).collect();
    tally.add(outcome);
    forms.into_iter().for_each(|form| tally.add(format!("{outcome}: {form}")));
}

/// Asserts that a report and the model's graph, at the same bound and sizes, agree on all that both decide.
fn assert_same_verdict(report: &Report, graph: &Graph<'_>, system: &System) -> TestCaseResult {
    let faults: Vec<_> = report.faults.iter().map(|fault| describe(fault, system)).collect();
    prop_assert_eq!(report.accepted, faults.is_empty());
    match graph.verdict() {
        Verdict::Unsafe => prop_assert!(!report.accepted && !report.safe, "said to be safe"),
        Verdict::NotLive => prop_assert!(!report.accepted, "accepted, but not live"),
        Verdict::Unknown => {}
        Verdict::SafeAndLive => prop_assert!(report.accepted, "refused:\n{}", faults.join("\n")),
    }
    Ok(())
}

#[test]
fn the_search_decides_as_the_model_does_and_its_faults_replay() {
    let tally = for_all(500, flat_session(), |case, tally| {
        let system = well_formed(&case).expect("a session without families is well-formed");
        let model = Model::new(&system, case.bound);
        let graph = Graph::explore(&model, Limits { stop_if_unsafe: false, ..unbounded_limits() });
        let report = match check(&system, &options(case.bound, case.bound)) {
            Ok(report) => report,
            Err(error) => {
                prop_assert!(matches!(error, CheckError::Unproved(_) | CheckError::Exhausted(_)), "{error}");
                prop_assert!(graph.is_clipped() || graph.is_truncated(), "no verdict on a small session");
                tally.add(format!("no verdict, {:?}", graph.verdict()));
                return Ok(());
            }
        };
        assert_same_verdict(&report, &graph, &system)?;
        if let Some(expected) = graph.properties() {
            for (property, holds) in [
                (Property::Safe, expected.safe),
                (Property::DeadlockFree, expected.deadlock_free),
                (Property::Live, expected.live),
                (Property::Terminating, expected.terminating),
            ] {
                // The search need not follow an unsafe session to the end, and the model excuses an abort only in
                // `live`.
                let is_comparable = match property {
                    Property::Safe => true,
                    Property::Live => expected.safe,
                    _ => expected.safe && !case.text.contains("abort"),
                };
                prop_assert!(
                    !is_comparable || report.holds(property) != Some(!holds),
                    "{property:?} is {holds}"
                );
            }
            tally.add("compared in full");
        }
        for fault in &report.faults {
            let text = describe(fault, &system);
            prop_assert!(replays(&model, fault), "this does not replay:\n{text}");
            prop_assert!(text.starts_with(&fault.kind.to_string()), "{text}");
            fault.silent.iter().for_each(|step| tally.add(format!("{:?}", step.kind)));
            fault.trace.iter().filter(|step| step.is_send_arm).for_each(|_| tally.add("SendArm"));
        }
        tally_forms(tally, if report.accepted { "accepted" } else { "refused" }, &system);
        Ok(())
    });
    tally.assert_at_least(150, ["accepted", "refused", "compared in full"]);
    tally.assert_at_least(8, FORMS.map(|form| format!("accepted: {form}")));
    tally.assert_at_least(8, FORMS.map(|form| format!("refused: {form}")));
    tally.assert_at_least(5, ["Cancel", "Cancelled", "NotCancelled", "MayNever", "SendArm"]);
    assert!(tally.count("no verdict, Unknown") * 20 < tally.count("accepted"), "{tally:?}");
}

/// Asserts that a session which was accepted for this capacity has no fault with the queues that the rule on races
/// gives it, nor with those of a proof. `size` is the number of members in each family.
fn assert_correct_at_run_time(
    system: &System,
    bound: u32,
    capacity: u32,
    size: u32,
    limits: Limits,
    tally: &mut Tally,
) -> TestCaseResult {
    let model = || Model::with_sizes(system, bound, |_| size).with_late_ends();
    let proof = prove_queues(system, bound, capacity).proof();
    let proved =
        (proof == Some(QueueProof::Proved)).then(|| ("proved", model().with_uniform_queues(capacity)));
    for (queues, model) in [("ruled", model().with_queues(bound, capacity))].into_iter().chain(proved) {
        let verdict = Graph::explore(&model, limits).verdict();
        prop_assert!(
            verdict >= Verdict::Unknown,
            "{verdict:?} with {queues} queues of {capacity}, at size {size}"
        );
        let extent = if verdict == Verdict::SafeAndLive { "explored" } else { "partly explored" };
        tally.add(format!("{queues} queues of {capacity}, {extent}"));
    }
    if proof == Some(QueueProof::Failed) {
        let verdict = Graph::explore(&model().with_uniform_queues(capacity), limits).verdict();
        tally.add(if verdict < Verdict::Unknown {
            "not proved, and wrong with queues"
        } else {
            "not proved"
        });
    }
    Ok(())
}

/// The kinds that [`assert_correct_at_run_time`] tallies for a session that it explores completely.
fn explored_queues() -> [&'static str; 5] {
    [
        "ruled queues of 0, explored",
        "ruled queues of 1, explored",
        "ruled queues of 3, explored",
        "proved queues of 1, explored",
        "proved queues of 3, explored",
    ]
}

#[test]
fn an_accepted_session_has_no_fault_with_real_queues() {
    let draining = shutdown::draining().prop_map(|session| Case { text: session.to_string(), bound: 0 });
    let tally = for_all(300, prop_oneof![flat_session(), draining], |case, tally| {
        let system = well_formed(&case).expect("a session without families is well-formed");
        for capacity in CAPACITIES.into_iter().filter(|&capacity| capacity >= case.bound) {
            if !check(&system, &options(case.bound, capacity)).is_ok_and(|report| report.accepted) {
                break;
            }
            assert_correct_at_run_time(&system, case.bound, capacity, 0, deep_limits(), tally)?;
        }
        Ok(())
    });
    tally.assert_at_least(8, explored_queues());
    tally.assert_at_least(3, ["not proved, and wrong with queues"]);
}

#[test]
fn the_proof_by_pairs_proves_no_session_that_has_a_fault() {
    let sessions =
        prop_oneof![pipelines::session(), flat_session().prop_map(|case| Case { bound: 0, ..case })];
    let tally = for_all(100, sessions, |case, tally| {
        let system = well_formed(&case).expect("a session without families is well-formed");
        let is_proved = is_proved_by_pairs(&system);
        let verdict = Graph::explore(&Model::new(&system, 0), unbounded_limits()).verdict();
        prop_assert!(!is_proved || verdict >= Verdict::Unknown, "proved, but {verdict:?}");
        tally.add(format!("{}, {verdict:?}", if is_proved { "proved" } else { "not proved" }));
        for capacity in CAPACITIES.into_iter().filter(|_| is_proved) {
            let verdict =
                Graph::explore(&Model::at_run_time(&system, 0, capacity).with_late_ends(), deep_limits())
                    .verdict();
            prop_assert!(verdict >= Verdict::Unknown, "proved, but {verdict:?} with queues of {capacity}");
        }
        Ok(())
    });
    tally.assert_at_least(8, ["proved, SafeAndLive", "proved, Unknown", "not proved, NotLive"]);
}

#[test]
fn the_proof_by_pairs_proves_no_session_with_families_that_fails_at_a_small_size_or_with_real_queues() {
    let sessions = prop_oneof![
        4 => families::shutdown_session(),
        2 => families::session(),
        1 => families::small_session(),
        1 => families::unstructured_shutdown_session(),
        1 => pipelines::session_with_pool(),
    ];
    let tally = for_all(150, sessions, |case, tally| {
        let Some(system) = well_formed(&case).filter(is_proved_by_pairs) else {
            tally.add("unproved or ill-formed");
            return Ok(());
        };
        let limits = Limits { states: if case_count(0) > 0 { 400 } else { 100 }, ..deep_limits() };
        for size in 0..=3 {
            let model = Model::with_sizes(&system, 0, |_| size);
            let verdict = Graph::explore(&model, Limits { posts: 2, ..limits }).verdict();
            prop_assert!(verdict >= Verdict::Unknown, "proved, but {verdict:?} at size {size}");
            // The exact search gets much further than the model, and is itself compared with the model below.
            let mut options = options(0, 3);
            (options.size, options.budget) = (Some(size), Budget::new(250 * limits.states as u64));
            let report = check(&system, &options).ok();
            if let Some(fault) = report.as_ref().and_then(|report| report.faults.first()) {
                prop_assert!(false, "proved, but at size {size}:\n{}", describe(fault, &system));
            }
            if report.is_some() || verdict == Verdict::SafeAndLive {
                tally.add(format!("correct at size {size}"));
            }
        }
        for (size, capacity) in [(1, 3), (2, 1)] {
            assert_correct_at_run_time(&system, 0, capacity, size, limits, tally)?;
        }
        tally_forms(tally, "proved", &system);
        Ok(())
    });
    tally.assert_at_least(20, ["proved", "unproved or ill-formed"]);
    tally.assert_at_least(3, ["proved: cancelled", "proved: close", "proved: room", "correct at size 3"]);
}

#[test]
fn the_search_at_one_size_decides_as_the_model_does_and_its_faults_replay() {
    let cases = (families::small_shutdown_session(), select(&[0, 1, 1, 1, 2][..]));
    let tally = for_all(300, cases, |(case, size), tally| {
        let Some(system) = well_formed(&case) else { return Ok(()) };
        let mut options = options(0, 0);
        options.size = Some(size);
        let Ok(report) = check(&system, &options) else {
            tally.add("no verdict");
            return Ok(());
        };
        // The check refuses some defers that the model shows to be harmless.
        if report.faults.iter().any(|fault| fault.bad_defer().is_some()) {
            return Ok(());
        }
        let model = Model::with_sizes(&system, 0, |_| size);
        assert_same_verdict(&report, &Graph::explore(&model, unbounded_limits()), &system)?;
        for fault in &report.faults {
            let text = describe(fault, &system);
            prop_assert!(replays_by_some_members(&model, fault), "this does not replay:\n{text}");
            fault.silent.iter().for_each(|step| tally.add(format!("{:?}", step.kind)));
        }
        tally_forms(tally, if report.accepted { "accepted" } else { "refused" }, &system);
        Ok(())
    });
    for outcome in ["accepted", "refused"] {
        tally.assert_at_least(60, [outcome]);
        tally.assert_at_least(8, FORMS.into_iter().chain(["close"]).map(|form| format!("{outcome}: {form}")));
    }
    tally.assert_at_least(5, ["Cancel", "Close"]);
    assert!(tally.count("no verdict") * 10 < tally.count("accepted"), "{tally:?}");
}

#[test]
fn the_views_prove_no_session_that_fails_at_a_small_size_or_with_real_queues() {
    let tally = for_all(150, families::shutdown_session(), |case, tally| {
        let Some(system) = well_formed(&case) else {
            tally.add("ill-formed");
            return Ok(());
        };
        let verdict = |size| {
            Graph::explore(&Model::with_sizes(&system, case.bound, |_| size), unbounded_limits()).verdict()
        };
        let fault =
            (0..=2).map(|size| (size, verdict(size))).find(|&(_, verdict)| verdict < Verdict::Unknown);
        if why_unproved(&case).is_some() {
            tally.add(if fault.is_some() { "faulty" } else { "not proved, and no fault found" });
            return Ok(());
        }
        prop_assert!(fault.is_none(), "proved, but {fault:?}");
        tally_forms(tally, "proved", &system);
        for capacity in CAPACITIES.into_iter().filter(|&capacity| capacity >= case.bound) {
            (1..=2).try_for_each(|size| {
                assert_correct_at_run_time(&system, case.bound, capacity, size, deep_limits(), tally)
            })?;
        }
        Ok(())
    });
    tally.assert_at_least(30, ["proved", "faulty"]);
    tally.assert_at_least(3, FORMS.into_iter().chain(["close"]).map(|form| format!("proved: {form}")));
    tally.assert_at_least(5, explored_queues());
    assert!(tally.count("not proved, and no fault found") * 3 < tally.count("proved"), "{tally:?}");
    assert!(tally.count("ill-formed") * 2 < tally.count("proved"), "{tally:?}");
}
