//! The views against exact searches at sizes 0 to 4: the model's, and the checker's own. Set `ISOSESSION_SEEDS` for a
//! longer run.

mod generate;
mod model;
mod spoil;

use isosession_checker::formats::{Limits, read};
use isosession_checker::{Budget, CheckError, Level, Options, Role, Size, System, check};

use crate::support::session;
use generate::Sample;
use model::{Model, Verdict};

const SEEDS: u64 = 300;
const LARGEST: u32 = 4;

#[derive(Debug, Default)]
struct Tally {
    ill_formed: u64,
    proved: u64,
    /// Not proved, though the model has searched each size to the end and found no fault.
    unproved: u64,
    /// Not proved, and the searches stopped short.
    open: u64,
    /// By the size at which they first fail.
    faulty: [u64; LARGEST as usize + 1],
}

/// The gravest verdict with families of up to this size. The checker's search also follows senders past an abort.
fn search(system: &System, bound: u32, size: u32, most_states: usize) -> Verdict {
    let families: Vec<Role> = system.names.roles().filter(|&role| system.size(role).is_some()).collect();
    let uneven = families.iter().filter(|_| families.len() > 1 && size > 0).map(|&large| Some(large));
    let verdicts = uneven.chain([None]).map(|large| {
        let size = |role| if large.is_none_or(|large| large == role) { size } else { size.min(2) - 1 };
        Model::new(system, bound, size).verdict(most_states)
    });
    let is_fixed = |&role: &Role| matches!(system.size(role), Some(Size::Exactly(_)));
    let budget = Budget::new(50 * most_states as u64);
    let mut options = Options::new(Level::Live, bound);
    (options.size, options.budget) = (Some(size), budget);
    // With fixed sizes alone, `check` may ask the views.
    let report = if families.iter().all(is_fixed) { None } else { check(system, &options).ok() };
    let refusal = report.filter(|report| !report.accepted).map(|_| Verdict::Refused);
    verdicts.chain(refusal).min().unwrap()
}

/// Why the views do not prove the session. One more family, idle and too large to search, keeps the exact search out.
fn doubt(sample: &Sample) -> Option<String> {
    let system = session(&format!("{} role idle[4000000000] = end;", sample.text)).system;
    match check(&system, &Options::new(Level::Live, sample.bound)) {
        Ok(_) => None,
        Err(CheckError::Unproved(unproved)) => Some(unproved.headline(&system)),
        Err(error) => Some(error.to_string()),
    }
}

#[test]
fn nothing_that_some_size_refuses_is_proved() {
    let seeds = std::env::var("ISOSESSION_SEEDS").map_or(SEEDS, |seeds| seeds.parse().unwrap());
    let (mut tally, most_states) = (Tally::default(), if seeds > SEEDS { 1500 } else { 150 });
    for seed in 0..seeds {
        let sample = Sample::new(seed);
        let Ok(mut document) = read(&sample.text, &Limits::default()) else {
            tally.ill_formed += 1;
            continue;
        };
        let system = document.sessions.remove(0).system;
        let shown = format!("seed {seed}, bound {}:\n{}", sample.bound, sample.text);
        let mut is_complete = true;
        let fault = (0..=LARGEST).find_map(|size| {
            let verdict = search(&system, sample.bound, size, most_states);
            is_complete &= verdict == Verdict::Sound;
            (verdict < Verdict::Open).then_some((size, verdict))
        });
        match (doubt(&sample), fault) {
            (None, None) => tally.proved += 1,
            (None, Some((size, verdict))) => panic!("proved, but {verdict:?} at size {size}; {shown}"),
            (Some(doubt), None) => {
                *if is_complete { &mut tally.unproved } else { &mut tally.open } += 1;
                println!("not proved: {doubt}; {shown}");
            }
            (Some(doubt), Some((size, verdict))) => {
                assert!(verdict != Verdict::Unsafe || doubt.contains(" may get "), "{doubt}; {shown}");
                tally.faulty[size as usize] += 1;
            }
        }
    }
    println!("{tally:?}");
    let late: u64 = tally.faulty[2..].iter().sum();
    assert!(tally.proved > seeds / 5 && late > seeds / 20 && tally.unproved < tally.proved / 10, "{tally:?}");
}
