//! On random sessions, the reduced search agrees with a full one and with the paper, and its traces replay.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use isosession_checker::paper::{Environment, OnSplit, closure, compliant, fair_picks};
use isosession_checker::{Budget, Fault, FaultKind, Level, Options, Step, StepKind, System, check};

use crate::support::full_search::{Global, Model};
use crate::support::{environment, generate, properties, report, session};

/// `ISOSESSION_SEEDS` asks for a longer run.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("ISOSESSION_SEEDS").map_or(usual, |count| count.parse().expect("a number of seeds"))
}

#[test]
fn the_reduced_search_agrees_with_a_full_one() {
    for bound in [0, 1, 2] {
        let mut verdicts = Vec::new();
        for seed in seeds(if bound == 0 { 3000 } else { 600 }) {
            let machines = generate::machines(&mut Rng::with_seed(seed));
            let Some(expected) = (Model { machines: &machines, bound }).properties() else { continue };
            let text = machines.text();
            assert_eq!(
                properties(&report(&text, Level::Live, bound as u32)),
                expected,
                "bound {bound}, seed {seed}:\n{text}"
            );
            verdicts.push(expected);
        }
        for property in
            ["compliant", "safe", "deadlock_free", "live", "terminating"].into_iter().skip(bound.min(1))
        {
            let percent =
                100 * verdicts.iter().filter(|verdict| verdict.contains(property)).count() / verdicts.len();
            assert!((10..=90).contains(&percent), "{property} holds in {percent}% at bound {bound}");
        }
    }
}

#[test]
fn the_reduced_search_agrees_with_the_papers_compliance() {
    let mut verdicts = [0, 0];
    for seed in seeds(500) {
        let text = generate::machines(&mut Rng::with_seed(seed)).text();
        let start = environment(&text);
        let Ok(expected) = compliant(&start, &mut Budget::new(60_000)) else { continue };
        assert_eq!(report(&text, Level::Compliant, 0).compliant, Some(expected), "seed {seed}:\n{text}");
        verdicts[usize::from(expected)] += 1;

        let oracle = |environment: &Environment| {
            let mut hasher = DefaultHasher::new();
            (seed, environment).hash(&mut hasher);
            Rng::with_seed(hasher.finish()).choice(fair_picks(environment).collect::<Vec<_>>())
        };
        if let Ok(finals) = closure(&start, &oracle, OnSplit::Repartition, &mut Budget::new(20_000)) {
            assert!(!expected || !finals.iter().any(Environment::is_error), "seed {seed}:\n{text}");
        }
    }
    assert!(verdicts.iter().all(|&count| count >= 100), "{verdicts:?}");
}

fn replay(model: &Model<'_>, system: &System, start: Global, trace: &[Step]) -> Option<Global> {
    trace.iter().try_fold(start, |global, step| {
        let (from, to, label) = (step.from.index(), step.to.index(), system.names.label(step.label));
        let movers = match step.kind {
            StepKind::Rendezvous => vec![from, to],
            StepKind::Send => vec![from],
            StepKind::Receive => vec![to],
        };
        let mut steps = model.steps(&global).into_iter();
        Some(
            steps
                .find(|(own, _)| (own.from, own.to, own.label, &own.movers) == (from, to, label, &movers))?
                .1,
        )
    })
}

fn is_reached(model: &Model<'_>, system: &System, fault: &Fault) -> bool {
    let Some(global) = replay(model, system, model.start(), &fault.trace) else { return false };
    let roles: Vec<usize> = fault.roles.iter().map(|role| role.index()).collect();
    match fault.kind {
        FaultKind::Mismatch => {
            roles.iter().any(|&role| model.refuses(&global, role) || model.disagrees(&global, role))
        }
        FaultKind::NeverEnds => {
            !fault.cycle.is_empty() && replay(model, system, global, &fault.cycle.repeat(20)).is_some()
        }
        _ => model.explore(global.clone()).is_none_or(|future| {
            let never = |happens: &dyn Fn(&crate::support::full_search::Step) -> bool| {
                !future.steps.iter().any(|step| happens(&step.1))
            };
            let waits = |role: &usize| {
                model.unfinished(&global).contains(role) && never(&|step| step.movers.contains(role))
            };
            let unread = |&(from, to): &(usize, usize)| {
                roles.contains(&to) && never(&|step| step.from == from && step.movers == [to])
            };
            roles.iter().all(waits) || global.queues.keys().any(unread)
        }),
    }
}

#[test]
fn every_refusal_has_a_trace_that_replays_to_its_fault() {
    let mut kinds: BTreeMap<FaultKind, usize> = BTreeMap::new();
    for seed in seeds(1500) {
        let machines = generate::machines(&mut Rng::with_seed(seed));
        let (text, bound) = (machines.text(), (seed % 3).saturating_sub(1) as usize);
        let (system, model) = (session(&text).system, Model { machines: &machines, bound });
        for &level in &Level::ALL[bound..] {
            let report = check(&system, &Options::new(level, bound as u32)).unwrap();
            assert_eq!(report.accepted, report.faults.is_empty(), "{level}, seed {seed}:\n{text}");
            for fault in &report.faults {
                assert!(is_reached(&model, &system, fault), "{level}, seed {seed}: {fault:?}\n{text}");
                assert!(fault.headline(&system).starts_with(&fault.kind.to_string()));
                *kinds.entry(fault.kind).or_default() += 1;
            }
        }
    }
    assert!(kinds.len() == 4 && kinds.values().all(|&count| count >= 20), "{kinds:?}");
}
