//! The promise, end to end: random sessions go through the real macro and rustc. Each that is accepted is sound in an
//! independent model, and runs without hanging or misdelivering. The error of each that is refused is true of the model.
//!
//! `ISOSESSION_SESSIONS` asks for a longer run, which goes on until that many have been accepted and run.
//! `ISOSESSION_FIRST` is the seed to begin at, and `ISOSESSION_QUICK` builds each session at one capacity, not two.
//! `ISOSESSION_VERDICTS` compares the verdicts and runs nothing. `ISOSESSION_ONLY=7,42` tries those seeds alone.

mod confirm;
mod flow;
mod generate;
mod judge;
mod model;
mod package;
mod print;
mod program;
mod rules;
mod sample;
mod verdict;
mod written;

use std::collections::BTreeMap;

use package::{Effort, Package};
use program::Session;

/// The sessions that a longer run gives to rustc at once.
const BATCH: u64 = 100;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|number| number.parse().unwrap())
}

struct Trial {
    package: Package,
    runs: bool,
    tally: BTreeMap<&'static str, usize>,
    failures: usize,
}

impl Trial {
    fn count(&mut self, what: &'static str, more: usize) {
        *self.tally.entry(what).or_default() += more;
    }

    fn fail(&mut self, why: &str) {
        println!("{why}");
        self.failures += 1;
    }

    fn batch(&mut self, seeds: impl IntoIterator<Item = u64>) {
        let sessions: Vec<(u64, Session)> =
            seeds.into_iter().map(|seed| (seed, generate::session(seed))).collect();
        self.count("generated", sessions.len());
        let (errors, mut sound) = (self.package.check(&sessions), Vec::new());
        for entry @ (seed, session) in &sessions {
            let errors = errors.get(seed).map_or(&[][..], Vec::as_slice);
            self.count(errors.first().map_or("accepted", |error| judge::kind(error)), 1);
            match judge::disagreement(session, errors) {
                Some(what) => self.fail(&format!("seed {seed}: {what}\n{}", print::source(session))),
                None => sound.extend(errors.is_empty().then_some(entry)),
            }
        }
        match self.runs.then(|| self.package.run(&sound)) {
            None => {}
            Some(Ok(builds)) => {
                self.count("run", sound.len());
                self.count("builds", builds);
                let families = sound.iter().filter(|(_, session)| session.family.is_some());
                self.count("run with a family", families.count());
                let cycles = sound.iter().filter(|(_, session)| rules::races_on_a_cycle(session));
                self.count("run with a race on a cycle", cycles.count());
            }
            Some(Err(why)) => self.fail(&why),
        }
        println!("{:?}, failures: {}", self.tally, self.failures);
    }
}

#[test]
fn what_compiles_runs_and_what_is_refused_goes_wrong() {
    let effort = if setting("ISOSESSION_QUICK").is_some() { Effort::Quick } else { Effort::Full };
    let tally = BTreeMap::from([("accepted", 0)]);
    let runs = setting("ISOSESSION_VERDICTS").is_none();
    let mut trial = Trial { package: Package::new(effort), runs, tally, failures: 0 };
    match (std::env::var("ISOSESSION_ONLY"), setting("ISOSESSION_SESSIONS")) {
        (Ok(seeds), _) => trial.batch(seeds.split(',').map(|seed| seed.parse().unwrap())),
        (_, None) => trial.batch(sample::usual()),
        (_, Some(wanted)) => {
            let mut next = setting("ISOSESSION_FIRST").unwrap_or(0);
            while (trial.tally["accepted"] as u64) < wanted {
                let size = BATCH.min(2 * (wanted - trial.tally["accepted"] as u64));
                trial.batch(next..next + size);
                next += size;
                assert!(trial.failures < BATCH as usize, "too much is wrong to go on");
            }
        }
    }
    assert_eq!(trial.failures, 0);
}
