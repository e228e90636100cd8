//! Any bytes, through the readers and then through all that the command does with a file.

#![no_main]

use isosession_checker::formats::{Limits, decode, read};
use isosession_checker::paper::{self, CommunicationFirst, Environment, Inputs, OnSplit, Scheduler};
use isosession_checker::{Budget, Level, Options, check};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode(bytes) else { return };
    let document = match read(&text, &Limits::default()) {
        Ok(document) => document,
        Err(errors) => {
            return assert!(
                !errors.is_empty() && errors.iter().all(|error| text.get(error.place.clone()).is_some())
            );
        }
    };
    for session in &document.sessions {
        // Posts, send arms and families of any size can be checked only at the level `live`.
        for (level, bound) in [(Level::Live, 0), (Level::Terminating, 0), (Level::Terminating, 1)] {
            let mut options = Options::new(level, bound);
            options.budget = Budget::new(3_000);
            let Ok(report) = check(&session.system, &options) else { continue };
            assert_eq!(report.accepted, report.faults.is_empty());
            for fault in &report.faults {
                assert!(text.get(document.place(fault.blame())).is_some());
                assert!(
                    !fault.headline(&session.system).is_empty()
                        && !fault.details(&session.system, &|_| None).is_empty()
                );
            }
        }
        if !session.declarations.paper_flaws().is_empty() {
            continue;
        }
        let Ok(types) = Environment::expand(&session.declarations, &mut Budget::new(10_000)) else {
            continue;
        };
        assert!(types.iter().all(|(_, own)| own.is_well_formed()));
        let _ = paper::closure(&types, &CommunicationFirst, OnSplit::Repartition, &mut Budget::new(2_000));
        for (role, process) in session.processes.iter() {
            let _ = paper::type_process(process, types.get(role).unwrap(), Inputs::AllTaken);
        }
        Scheduler::new(session.processes.clone(), 0).take(30).for_each(drop);
    }
});
