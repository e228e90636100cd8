//! On random sessions with posts and leaving, the check agrees with a full search, and its traces replay there.

use fastrand::Rng;
use isosession_checker::{Budget, CheckError, Level, Options, Property, check};

use crate::agreement::seeds;
use crate::mixed_agreement::{Tally, replays};
use crate::support::mixed;
use crate::support::mixed_search::{Model, Properties};
use crate::support::posting::{let_one_leave, post_some, posting};

fn quickly() -> Options {
    let mut options = Options::default();
    options.budget = Budget::new(100_000);
    options
}

#[test]
fn with_leaving_the_reduced_search_agrees_with_a_full_one() {
    let mut tally = Tally::default();
    for seed in seeds(700) {
        let (random, bound) = (&mut Rng::with_seed(seed), usize::from(seed % 3 == 0));
        let mut session = mixed::session(random);
        (0..random.usize(1..=2)).for_each(|_| let_one_leave(&mut session, random));
        let (system, model) = (session.system(), Model::new(&session, bound));
        let report = check(&system, &Options::new(Level::Live, bound as u32)).unwrap();
        for fault in &report.faults {
            assert!(replays(&model, &system, fault), "seed {seed}: {fault:?}\n{session:?}");
            fault.silent.iter().for_each(|step| tally.add(format!("{:?}", step.kind)));
        }
        let Some(expected) = model.explore(model.start()).map(|graph| graph.properties()) else { continue };
        let (safe, live) = (report.safe, report.live);
        let found =
            Properties { safe, deadlock_free: report.deadlock_free, live, terminating: report.terminating };
        assert!(found == expected || !safe && !expected.safe, "seed {seed}: {found:?}\n{session:?}");
        tally.add(if !safe {
            "unsafe"
        } else if live {
            "live"
        } else {
            "not live"
        });
    }
    tally.has(9, 3);
}

#[test]
fn with_posts_nothing_is_accepted_that_a_full_search_refuses() {
    let (mut tally, mut doubted) = (Tally::default(), 0);
    for seed in seeds(600) {
        let random = &mut Rng::with_seed(seed);
        let mut session = posting(random);
        if seed % 4 == 0 {
            let_one_leave(&mut session, random);
        }
        let (system, mut model) = (session.system(), Model::new(&session, 0));
        let verdict = check(&system, &quickly());
        for fault in verdict.iter().flat_map(|report| &report.faults) {
            assert!(replays(&model, &system, fault), "seed {seed}: {fault:?}\n{session:?}");
            assert!(!fault.details(&system, &|_| None).is_empty());
        }
        model.longest = 3;
        let Some(graph) = model.explore(model.start()).filter(|_| system.has_posts()) else { continue };
        let (safe, live) = (graph.is_safe(), graph.is_live_while_short());
        let report = match verdict {
            Ok(report) => report,
            Err(error) => {
                assert!(matches!(error, CheckError::Unproved(_) | CheckError::Exhausted(_)));
                assert!(graph.is_clipped(), "seed {seed}: {session:?}");
                doubted += usize::from(safe && live);
                continue;
            }
        };
        assert_eq!(report.accepted, report.faults.is_empty(), "seed {seed}: {session:?}");
        if graph.is_clipped() {
            assert!((safe || !report.safe) && (live || !report.accepted), "seed {seed}: {session:?}");
        } else {
            let live = graph.properties().live;
            assert_eq!(report.accepted, safe && live, "seed {seed}: {session:?}");
            assert_ne!(report.holds(Property::Safe), Some(!safe), "seed {seed}: {session:?}");
            assert!(!safe || report.holds(Property::Live) != Some(!live), "seed {seed}: {session:?}");
        }
        tally.add(format!("accepted: {}, long queues: {}", report.accepted, graph.is_clipped()));
    }
    tally.has(4, 20);
    assert!(doubted * 20 < tally.count("accepted: true, long queues: true"), "{doubted} of {tally:?}");
}

#[test]
fn with_posts_and_leaving_an_accepted_session_is_safe_past_an_abort() {
    let mut tally = Tally::default();
    for seed in seeds(400) {
        let random = &mut Rng::with_seed(seed);
        let mut session = mixed::aborting(random);
        if seed % 3 == 0 {
            let_one_leave(&mut session, random)
        } else {
            post_some(&mut session, random)
        }
        let mut model = Model::running(&session, 0, 2);
        model.longest = 3;
        if check(&session.system(), &quickly()).is_ok_and(|report| report.accepted)
            && let Some(graph) = model.explore(model.start())
        {
            assert!(graph.is_safe(), "seed {seed}: {session:?}");
            tally.add(session.1.len().to_string());
        }
    }
    tally.has(2, 10);
}
