//! Sessions with posts. Their queues have no limit and the model's do, so agreement is exact only if queues stay short.

use isosession_checker::{Budget, CheckError, Property, check};
use proptest::prelude::*;

use crate::generate::posts::{self, with_leaver};
use crate::model::{Graph, Limits, Model, replays};
use crate::support::options_with_budget;
use crate::support::random::for_all;

#[test]
fn no_session_with_posts_is_accepted_that_the_model_refuses() {
    let sessions = prop_oneof![3 => posts::session(), 1 => with_leaver(posts::session())];
    let tally = for_all(600, sessions, |session, tally| {
        let system = session.system();
        let (model, result) =
            (Model::new(&system, 0), check(&system, &options_with_budget(Budget::new(100_000))));
        for fault in result.iter().flat_map(|report| &report.faults) {
            prop_assert!(replays(&model, fault), "{fault:?}");
            prop_assert!(!fault.details(&system, &|_| None).is_empty());
        }
        let graph = Graph::explore(&model, Limits::DEFAULT);
        if graph.is_truncated() || !system.has_posts() {
            return Ok(());
        }
        let (safe, live, has_long_queues) =
            (graph.is_safe(), graph.is_live_within_limits(), graph.is_clipped());
        let report = match result {
            Ok(report) => report,
            Err(error) => {
                prop_assert!(matches!(error, CheckError::Unproved(_) | CheckError::Exhausted(_)), "{error}");
                prop_assert!(has_long_queues, "no verdict, though the queues stay short");
                tally.add(if safe && live {
                    "no verdict, and seems correct"
                } else {
                    "no verdict, and faulty"
                });
                return Ok(());
            }
        };
        prop_assert_eq!(report.accepted, report.faults.is_empty());
        if has_long_queues {
            prop_assert!(safe || !report.safe, "said to be safe");
            prop_assert!(live || !report.accepted, "accepted, but not live");
        } else {
            prop_assert_eq!(report.accepted, safe && live);
            prop_assert_ne!(report.holds(Property::Safe), Some(!safe));
            prop_assert!(!safe || report.holds(Property::Live) != Some(!live));
        }
        let (verdict, queues) = (
            if report.accepted { "accepted" } else { "refused" },
            if has_long_queues { "long" } else { "short" },
        );
        tally.add(format!("{verdict}, {queues} queues"));
        Ok(())
    });
    tally.assert_at_least(20, ["accepted, short queues", "accepted, long queues"]);
    tally.assert_at_least(20, ["refused, short queues", "refused, long queues"]);
    assert!(
        tally.count("no verdict, and seems correct") * 20 < tally.count("accepted, long queues"),
        "{tally:?}"
    );
}
