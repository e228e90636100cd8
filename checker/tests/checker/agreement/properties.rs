//! Without posts or families, the search decides all five properties exactly as the model does.

use std::hash::{DefaultHasher, Hash, Hasher};

use isosession_checker::paper::{Environment, OnSplit, closure, compliant, fair_picks};
use isosession_checker::{Budget, Level, Options, check};
use proptest::prelude::*;

use crate::generate::session::Session;
use crate::generate::{mixed, paper, posts};
use crate::model::{Graph, Limits, Model, Properties};
use crate::support::random::{Tally, for_all};
use crate::support::{environment, has_race, properties};

/// Names for how many of the properties `safe`, `live` and `terminating` a session has, from none to all three.
const OUTCOMES: [&str; 4] = ["unsafe", "safe only", "live, endless", "live, terminating"];

/// Compares the search with the model on each session that is small enough. Tallies each property that holds, and
/// each of the [`OUTCOMES`], by itself and together with whether the session has a race.
#[track_caller]
fn compare(cases: usize, sessions: impl Strategy<Value = Session>, bound: u32) -> Tally {
    for_all(cases, sessions, |session, tally| {
        let system = session.system();
        let Some(expected) = Graph::explore(&Model::new(&system, bound), Limits::DEFAULT).properties() else {
            return Ok(());
        };
        let report = check(&system, &Options::new(Level::Live, bound))?;
        prop_assert_eq!(Properties::from(&report), expected, "at bound {}", bound);
        let guarantees = [report.safe, report.live, report.terminating];
        let outcome = OUTCOMES[guarantees.into_iter().take_while(|&holds| holds).count()];
        tally.add("compared");
        tally.add(outcome);
        tally.add(format!("{outcome}, race: {}", has_race(&system)));
        properties(&report).split_whitespace().for_each(|property| tally.add(property));
        Ok(())
    })
}

#[test]
fn the_properties_agree_on_the_papers_types() {
    for (bound, cases) in [(0, 3000), (1, 600), (2, 600)] {
        let tally = compare(cases, paper::session(), bound);
        for property in ["safe", "deadlock_free", "live", "terminating"]
            .into_iter()
            .chain((bound == 0).then_some("compliant"))
        {
            let percent = 100 * tally.count(property) / tally.count("compared");
            assert!((10..=90).contains(&percent), "{property} holds in {percent}% at bound {bound}");
        }
    }
}

#[test]
fn the_properties_agree_on_mixed_sums() {
    for (bound, cases, least) in [(0, 1200, 15), (1, 400, 4), (2, 400, 4)] {
        let tally = compare(cases, mixed::session(), bound);
        for has_race in [false, true] {
            tally.assert_at_least(least, OUTCOMES.map(|outcome| format!("{outcome}, race: {has_race}")));
        }
    }
}

#[test]
fn the_properties_agree_when_roles_may_leave() {
    for (bound, cases) in [(0, 460), (1, 240)] {
        compare(cases, posts::leaving(), bound).assert_at_least(3, OUTCOMES);
    }
}

#[test]
fn compliance_agrees_with_the_papers_algorithm() {
    let tally = for_all(500, (paper::session(), any::<u64>().no_shrink()), |(session, seed), tally| {
        let start = environment(&session.to_string());
        let Ok(expected) = compliant(&start, &mut Budget::new(60_000)) else { return Ok(()) };
        let report = check(&session.system(), &Options::new(Level::Compliant, 0))?;
        prop_assert_eq!(report.compliant, Some(expected));
        tally.add(if expected { "compliant" } else { "not compliant" });

        // A compliant session reaches no error under any fair oracle. An oracle must make the same pick each time that
        // it sees an environment, so this one draws its pick from a hash.
        let random_oracle = |environment: &Environment| {
            let mut hasher = DefaultHasher::new();
            (seed, environment).hash(&mut hasher);
            fastrand::Rng::with_seed(hasher.finish()).choice(fair_picks(environment).collect::<Vec<_>>())
        };
        if let Ok(finals) = closure(&start, &random_oracle, OnSplit::Repartition, &mut Budget::new(20_000)) {
            prop_assert!(!expected || !finals.iter().any(Environment::is_error));
        }
        Ok(())
    });
    tally.assert_at_least(100, ["compliant", "not compliant"]);
}
