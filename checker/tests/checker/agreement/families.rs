//! Sessions with families: the search at one size agrees with the model, and what the views prove for every size holds
//! at each small size.

use isosession_checker::formats::{self, read};
use isosession_checker::{Budget, CheckError, Level, Options, Role, Size, System, check};
use proptest::prelude::*;
use proptest::sample::select;

use crate::generate::families::{self, Case};
use crate::model::{Graph, Limits, Model, Verdict};
use crate::support::random::{case_count, for_all};
use crate::support::{describe, session};

#[test]
fn the_search_at_one_size_decides_as_the_model_does() {
    let limits = Limits { states: 3000, posts: 2, stop_if_unsafe: true };
    let tally =
        for_all(300, (families::small_session(), select(&[0, 1, 1, 2, 2, 2][..])), |(case, size), tally| {
            let system = session(&case.text).system;
            let verdict = Graph::explore(&Model::with_sizes(&system, case.bound, |_| size), limits).verdict();
            if verdict == Verdict::Unknown {
                return Ok(());
            }
            let mut options = Options::new(Level::Live, case.bound);
            options.size = Some(size);
            let report = check(&system, &options)?;
            let faults: Vec<_> = report.faults.iter().map(|fault| describe(fault, &system)).collect();
            prop_assert_eq!(report.accepted, verdict == Verdict::SafeAndLive, "{:?}, {:#?}", verdict, faults);
            prop_assert_eq!(report.accepted, faults.is_empty());
            // These look-ups panic if a fault names a state or summand of a member, in place of its family's.
            for fault in &report.faults {
                fault.silent.iter().for_each(|step| drop(step.peers(&system)));
                fault.standings().iter().for_each(|standing| drop(standing.awaited(&system)));
            }
            tally.add(if report.accepted { "accepted" } else { "refused" });
            Ok(())
        });
    tally.assert_at_least(31, ["accepted", "refused"]);
}

/// Why the views fail to prove a session, or `None` if they prove it.
///
/// After the views fail, `check` searches small sizes for a fault. An idle family that is too large to search prevents
/// that, so the answer is the views' own.
pub fn why_unproved(case: &Case) -> Option<String> {
    let system = session(&format!("{}role idle[4000000000] = end;", case.text)).system;
    match check(&system, &Options::new(Level::Live, case.bound)) {
        Ok(report) => {
            assert!(report.accepted, "only an exact search can refuse a session");
            None
        }
        Err(CheckError::Unproved(unproved)) => Some(unproved.headline(&system)),
        Err(error) => Some(error.to_string()),
    }
}

/// The worst verdict that the model or the checker's exact search gives, with up to `size` members in each family.
fn worst_verdict(system: &System, bound: u32, size: u32, max_states: usize) -> Verdict {
    let limits = Limits { states: max_states, stop_if_unsafe: true, ..Limits::DEFAULT };
    let verdict = |size: &dyn Fn(Role) -> u32| {
        Graph::explore(&Model::with_sizes(system, bound, size), limits).verdict()
    };
    let families: Vec<Role> = system.names.roles().filter(|&role| system.size(role).is_some()).collect();
    let mut worst = verdict(&|_| size);
    // Two large families soon reach the limit on states, so each is also tried beside a small one.
    for &large in families.iter().filter(|_| families.len() > 1 && size > 0) {
        worst = worst.min(verdict(&|family| if family == large { size } else { size.min(2) - 1 }));
    }
    // The exact search is asked too, because it follows senders past an abort and this model does not. It is skipped if
    // all sizes are written as numbers, because `check` may then consult the views that are under test.
    if families.iter().any(|&family| !matches!(system.size(family), Some(Size::Exactly(_)))) {
        let mut options = Options::new(Level::Live, bound);
        (options.size, options.budget) = (Some(size), Budget::new(50 * max_states as u64));
        if check(system, &options).is_ok_and(|report| !report.accepted) {
            worst = worst.min(Verdict::NotLive);
        }
    }
    worst
}

#[test]
fn the_views_prove_no_session_that_fails_at_a_small_size() {
    const CASES: usize = 300;
    const MAX_SIZE: u32 = 4;
    let cases = case_count(CASES);
    let max_states = if cases > CASES { 1500 } else { 150 };
    let tally = for_all(CASES, families::session(), |case, tally| {
        let Ok(document) = read(&case.text, &formats::Limits::default()) else {
            tally.add("ill-formed");
            return Ok(());
        };
        let mut is_explored = true;
        let fault = (0..=MAX_SIZE).find_map(|size| {
            let verdict = worst_verdict(&document.sessions[0].system, case.bound, size, max_states);
            is_explored &= verdict == Verdict::SafeAndLive;
            (verdict < Verdict::Unknown).then_some((size, verdict))
        });
        match (why_unproved(&case), fault) {
            (None, None) => tally.add("proved"),
            (None, Some((size, verdict))) => prop_assert!(false, "proved, but {verdict:?} at size {size}"),
            (Some(_), None) if is_explored => tally.add("not proved, and correct at small sizes"),
            (Some(_), None) => tally.add("not proved, and too large to explore"),
            (Some(why), Some((size, verdict))) => {
                // The views prove safety first. So if their reason is not an unexpected message or the budget, they
                // claim that the session is safe.
                let doubts_safety = why.contains(" may get ") || why.contains("budget");
                prop_assert!(doubts_safety || verdict != Verdict::Unsafe, "unsafe at size {size}, but {why}");
                tally.add(if size < 2 {
                    "fails with few members"
                } else {
                    "fails only with several members"
                });
            }
        }
        Ok(())
    });
    tally.assert_at_least(cases / 5, ["proved"]);
    tally.assert_at_least(cases / 25, ["fails with few members", "fails only with several members"]);
    assert!(tally.count("not proved, and correct at small sizes") * 10 < tally.count("proved"), "{tally:?}");
    assert!(tally.count("ill-formed") * 10 < cases, "{tally:?}");
}

/// The model ends a deferred member at once, as the runtime does, and knows none of the check's rules for it.
#[test]
fn no_session_that_defers_is_accepted_if_the_model_finds_a_fault() {
    let limits = Limits { states: 1500, posts: 2, stop_if_unsafe: true };
    let tally = for_all(200, families::deferring_session(), |case, tally| {
        let system = session(&case.text).system;
        let verdict = |size, capacity| {
            Graph::explore(&Model::with_sizes(&system, 0, |_| size).with_queues(0, capacity), limits)
                .verdict()
        };
        let mut options = Options::default();
        options.size = Some(2);
        let report = check(&system, &options)?;
        report.faults.iter().for_each(|fault| drop(describe(fault, &system)));
        let is_proved = why_unproved(&case).is_none();
        prop_assert!(report.accepted || !is_proved, "proved, but refused with two members");
        let mut verdicts =
            [(1, 0), (1, 2), (2, 0)].into_iter().map(|(size, capacity)| verdict(size, capacity));
        let fault = verdicts.find(|&verdict| verdict < Verdict::Unknown);
        prop_assert!(!report.accepted || fault.is_none(), "accepted, but {fault:?}");
        let why = report.faults.first().map(|fault| fault.bad_defer());
        tally.add(match (why, fault) {
            (None, _) if is_proved => "proved".into(),
            (None, _) => "accepted only with two members".into(),
            (Some(Some(why)), Some(_)) => format!("{why:?}"),
            (Some(None), Some(_)) => "another fault".into(),
            (Some(_), None) => "refused, and harmless in the model".into(),
        });
        Ok(())
    });
    tally.assert_at_least(15, ["proved", "Sends", "another fault"]);
    tally.assert_at_least(1, ["WaitsElsewhere", "GoesOn"]);
    assert!(tally.count("accepted only with two members") * 10 < tally.count("proved"), "{tally:?}");
    assert!(tally.count("refused, and harmless in the model") * 4 < tally.count("proved"), "{tally:?}");
}
