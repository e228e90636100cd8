//! Every refusal comes with a fault, whose trace runs on the model and leads to that fault.

use isosession_checker::{Level, Options, check};
use proptest::prelude::*;
use proptest::sample::select;

use crate::generate::session::Session;
use crate::generate::{mixed, paper, posts};
use crate::model::{Model, replays};
use crate::support::describe;
use crate::support::random::{Tally, for_all};

const FAULT_KINDS: [&str; 4] = ["mismatch", "deadlock", "starvation", "never ends"];
const SILENT_KINDS: [&str; 4] = ["Decision", "Event", "Closed", "End"];

/// Checks each session at one of the bounds and at all the levels, and replays the faults. Tallies the kinds of the
/// faults, and of their silent steps.
#[track_caller]
fn replay_faults(
    cases: usize,
    sessions: impl Strategy<Value = Session>,
    bounds: &'static [u32],
    levels: &[Level],
) -> Tally {
    for_all(cases, (sessions, select(bounds)), |(session, bound), tally| {
        let system = session.system();
        let model = Model::new(&system, bound);
        for &level in levels.iter().filter(|&&level| level != Level::Compliant || model.is_paper()) {
            let report = check(&system, &Options::new(level, bound))?;
            prop_assert_eq!(report.accepted, report.faults.is_empty(), "at {}", level);
            for fault in &report.faults {
                let text = describe(fault, &system);
                prop_assert!(replays(&model, fault), "at {level}, this does not replay:\n{text}");
                prop_assert!(text.starts_with(&fault.kind.to_string()), "at {level}: {text}");
                // The word "nothing" would mean that a list of roles or labels in the text came out empty.
                prop_assert!(!text.contains("nothing"), "at {level}: {text}");
                tally.add(fault.kind.to_string());
                fault.silent.iter().for_each(|step| tally.add(format!("{:?}", step.kind)));
            }
        }
        Ok(())
    })
}

#[test]
fn faults_in_the_papers_types_replay() {
    replay_faults(1500, paper::session(), &[0, 0, 1], Level::ALL).assert_at_least(20, FAULT_KINDS);
}

#[test]
fn faults_in_mixed_sums_replay() {
    let tally = replay_faults(900, mixed::session(), &[0, 0, 1, 2], Level::ALL);
    tally.assert_at_least(15, FAULT_KINDS);
    tally.assert_at_least(15, SILENT_KINDS);
}

#[test]
fn faults_with_roles_that_leave_replay() {
    let tally = replay_faults(700, posts::leaving(), &[0, 0, 1], &[Level::Live]);
    tally.assert_at_least(3, SILENT_KINDS);
    tally.assert_at_least(3, ["Leave", "Dropped"]);
}
