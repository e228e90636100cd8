//! Puts random sessions through the real macro and rustc, and compares the results with an independent model.
//!
//! An accepted session must be sound in the model, and must run without hanging or misdelivering a message. The error
//! of a refused session must replay on the model. A session that draws the warning about retrying `try_send` is not
//! run, since it may hang.
//!
//! By default the test uses the small fixed set in [`sample`]. These environment variables change that:
//!
//! - `ISOSESSION_SESSIONS=N` goes on through the seeds until `N` sessions have been run.
//! - `ISOSESSION_FIRST=N` is the seed at which such a run begins. Seeds from 1,000,000 on give sessions with a
//!   token, `close()`, `#[may_never]` or a send arm.
//! - `ISOSESSION_ONLY=7,42` tries only those seeds.
//! - `ISOSESSION_QUICK=1` builds each session at one capacity instead of two.
//! - `ISOSESSION_VERDICTS=1` compares the verdicts and runs nothing.

mod generate;
mod model;
mod oracle;
mod print;
mod sample;
mod scratch_crate;
mod syntax;

use std::collections::{BTreeMap, BTreeSet};

use model::rules;
use oracle::verdict;
use scratch_crate::{Effort, ScratchCrate};
use syntax::session::Session;

/// How many sessions a long run gives to rustc at once.
const BATCH: u64 = 100;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|number| number.parse().unwrap())
}

struct Runner {
    package: ScratchCrate,
    runs: bool,
    tally: BTreeMap<&'static str, usize>,
    failures: usize,
}

impl Runner {
    fn count(&mut self, what: &'static str, more: usize) {
        *self.tally.entry(what).or_default() += more;
    }

    fn fail(&mut self, why: &str) {
        println!("{why}");
        self.failures += 1;
    }

    fn fail_session(&mut self, (seed, session): &(u64, Session), why: &str) {
        self.fail(&format!("seed {seed}: {why}\n{}", print::source(session)));
    }

    /// Compares the macro's verdict on each session with the model's. Returns the sessions that are guaranteed to run
    /// well.
    fn check<'a>(&mut self, sessions: &[&'a (u64, Session)]) -> Vec<&'a (u64, Session)> {
        let errors = self.package.errors(sessions);
        let (refused, mut accepted): (Vec<_>, Vec<_>) =
            sessions.iter().copied().partition(|entry| errors.contains_key(&entry.0));
        for entry @ (seed, session) in refused {
            self.count(verdict::kind(&errors[seed][0]), 1);
            if let Some(error) = verdict::false_error(session, &errors[seed]) {
                self.fail_session(entry, error);
            }
        }
        self.count("accepted", accepted.len());
        let retrying: Vec<_> = accepted.iter().copied().filter(|entry| entry.1.retries()).collect();
        let warnings = self.package.warnings(&retrying);
        accepted.retain(|entry @ (seed, session)| {
            let is_guaranteed =
                verdict::is_guaranteed(session, warnings.get(seed).map_or(&[], Vec::as_slice));
            match &is_guaranteed {
                Ok(true) => self.count("guaranteed", 1),
                Ok(false) => self.count("not guaranteed", 1),
                Err(why) => self.fail_session(entry, why),
            }
            is_guaranteed == Ok(true)
        });
        accepted
    }

    fn run(&mut self, sessions: &[&(u64, Session)]) {
        let builds = match self.package.run(sessions) {
            Ok(builds) => builds,
            Err(why) => return self.fail(&why),
        };
        self.count("builds", builds.len());
        for entry @ (seed, session) in sessions {
            let faults: BTreeSet<&str> = builds
                .iter()
                .filter(|build| build.seed == *seed)
                .filter_map(|build| build.fault.as_deref())
                .collect();
            if !faults.is_empty() {
                self.fail_session(entry, &Vec::from_iter(faults).join("; "));
            }
            self.count("run", 1);
            self.count("run with a shutdown", session.shuts_down().into());
            self.count("run with a family", session.family.is_some().into());
            self.count("run with a race on a cycle", rules::races_on_a_cycle(session).into());
        }
    }

    fn batch(&mut self, seeds: impl IntoIterator<Item = u64>) {
        let sessions: Vec<(u64, Session)> =
            seeds.into_iter().map(|seed| (seed, generate::session(seed))).collect();
        self.count("generated", sessions.len());
        let guaranteed = self.check(&Vec::from_iter(&sessions));
        if self.runs {
            self.run(&guaranteed);
        }
        println!("{:?}, failures: {}", self.tally, self.failures);
    }
}

#[test]
fn accepted_sessions_run_and_refused_sessions_have_the_reported_fault() {
    let effort = if setting("ISOSESSION_QUICK").is_some() { Effort::Quick } else { Effort::Full };
    let tally = BTreeMap::from([("guaranteed", 0)]);
    let runs = setting("ISOSESSION_VERDICTS").is_none();
    let mut runner = Runner { package: ScratchCrate::new(effort), runs, tally, failures: 0 };
    match (std::env::var("ISOSESSION_ONLY"), setting("ISOSESSION_SESSIONS")) {
        (Ok(seeds), _) => runner.batch(seeds.split(',').map(|seed| seed.parse().unwrap())),
        (_, None) => runner.batch(sample::default_seeds()),
        (_, Some(wanted)) => {
            let mut next = setting("ISOSESSION_FIRST").unwrap_or(0);
            while (runner.tally["guaranteed"] as u64) < wanted {
                let size = BATCH.min(2 * (wanted - runner.tally["guaranteed"] as u64));
                runner.batch(next..next + size);
                next += size;
                assert!(runner.failures < BATCH as usize, "too much is wrong to go on");
            }
        }
    }
    assert_eq!(runner.failures, 0);
}
