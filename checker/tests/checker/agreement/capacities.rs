//! The runtime gives links longer queues than the check assumed. These tests run the model with such queues, to show
//! that an accepted session stays correct.

use isosession_checker::{Budget, FaultKind, Level, Options, System, capacities, check};
use proptest::prelude::*;
use proptest::sample::select;

use crate::generate::mixed;
use crate::generate::posts::{with_leaver, with_posts};
use crate::model::{Graph, Limits, Model, replays};
use crate::support::random::for_all;
use crate::support::{has_race, options_with_budget};

/// Whether the model is safe and live, or `None` if it has too many states to tell.
fn is_safe_and_live(model: &Model<'_>) -> Option<bool> {
    let graph = Graph::explore(model, Limits::DEFAULT);
    (!graph.is_truncated()).then(|| graph.is_safe() && graph.is_live_within_limits())
}

fn is_accepted(system: &System, options: &Options) -> bool {
    check(system, options).is_ok_and(|report| report.accepted)
}

#[test]
fn an_accepted_session_with_no_race_stays_safe_and_live_with_queues() {
    let tally = for_all(900, mixed::session(), |session, tally| {
        let system = session.system();
        if has_race(&system) || system.is_paper() || !check(&system, &Options::default())?.accepted {
            return Ok(());
        }
        for bound in [1, 2] {
            if let Some(holds) = is_safe_and_live(&Model::new(&system, bound)) {
                prop_assert!(holds, "bound {bound}");
                tally.add(format!("bound {bound}"));
            }
        }
        Ok(())
    });
    tally.assert_at_least(60, ["bound 1", "bound 2"]);
}

#[test]
fn an_accepted_session_stays_safe_and_live_with_its_capacities_and_not_always_with_more() {
    let base = || prop_oneof![3 => mixed::racing(), 1 => mixed::session()];
    for sessions in [base().boxed(), with_posts(base()).boxed(), with_leaver(base()).boxed()] {
        let tally = for_all(500, sessions, |session, tally| {
            let system = session.system();
            if !is_accepted(&system, &Options::default()) {
                return Ok(());
            }
            prop_assert_ne!(is_safe_and_live(&Model::at_run_time(&system, 0, 2)), Some(false));
            let (capacities, roles) = (capacities(&system, 0, 2), system.names.roles());
            if roles.clone().all(|from| roles.clone().all(|to| capacities.of(from, to) > 0)) {
                tally.add("all links queue");
            } else if is_safe_and_live(&Model::new(&system, 2)) == Some(false) {
                tally.add("a rendezvous is needed");
            } else {
                tally.add("a rendezvous is a precaution");
            }
            Ok(())
        });
        tally.assert_at_least(
            2,
            ["all links queue", "a rendezvous is needed", "a rendezvous is a precaution"],
        );
    }
}

/// With a queue, a send to a role that is about to abort succeeds, and the sender runs ahead to its later messages.
#[test]
fn running_ahead_of_an_abort_is_judged_as_real_queues_behave() {
    let tally = for_all(1000, (mixed::aborting(), select(&[0, 0, 0, 1][..])), |(session, bound), tally| {
        let (system, mut options) = (session.system(), Options::new(Level::Live, bound));
        options.capacity = Some(bound);
        if !check(&system, &options)?.accepted {
            return Ok(());
        }
        options.capacity = None;
        let report = check(&system, &options)?;
        for fault in report.faults.iter().filter(|fault| fault.kind == FaultKind::Mismatch) {
            prop_assert!(replays(&Model::at_run_time(&system, bound, u32::MAX), fault), "{fault:?}");
            tally.add("mismatch");
        }
        for capacity in (2..=3).filter(|_| report.accepted) {
            let model = Model::at_run_time(&system, bound, capacity);
            let graph = Graph::explore(&model, Limits::DEFAULT);
            prop_assert!(graph.is_safe(), "capacity {capacity}");
            if graph.is_truncated() {
                break;
            }
            tally.add("harmless");
        }
        if report.safe && !report.accepted {
            tally.add("refused as a precaution");
        }
        Ok(())
    });
    tally.assert_at_least(15, ["mismatch", "harmless"]);
    // The check refuses senders that run ahead into a circular wait, without following them. That must stay rare.
    assert!(tally.count("refused as a precaution") * 50 < tally.count("harmless"), "{tally:?}");
}

#[test]
fn with_posts_or_leaving_an_accepted_session_is_safe_past_an_abort() {
    for (sessions, cases) in
        [(with_posts(mixed::aborting()).boxed(), 270), (with_leaver(mixed::aborting()).boxed(), 130)]
    {
        let tally = for_all(cases, sessions, |session, tally| {
            let system = session.system();
            if is_accepted(&system, &options_with_budget(Budget::new(100_000))) {
                let model = Model::at_run_time(&system, 0, 2);
                let graph = Graph::explore(&model, Limits::DEFAULT);
                prop_assert!(graph.is_safe());
                tally.add(if graph.is_truncated() { "partly explored" } else { "explored" });
            }
            Ok(())
        });
        tally.assert_at_least(10, ["explored"]);
    }
}
