//! On random sessions with mixed sums, the reduced search agrees with a full one, and its traces replay there.

use std::collections::BTreeMap;

use fastrand::Rng;
use isosession_checker::{
    Fault, FaultKind, Level, Options, Role, SilentKind, SilentStep, Step, StepKind, System, check,
};

use crate::agreement::seeds;
use crate::support::mixed::{self, Deed};
use crate::support::mixed_search::{self, Global, LEAVE, Model, Properties};

/// How often each thing was seen, to show that a test has met its cases.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, usize>);

impl Tally {
    pub fn add(&mut self, what: impl Into<String>) {
        *self.0.entry(what.into()).or_default() += 1;
    }

    pub fn count(&self, what: &str) -> usize {
        self.0[what]
    }

    #[track_caller]
    pub fn has(&self, kinds: usize, least: usize) {
        assert!(self.0.len() == kinds && self.0.values().all(|&count| count >= least), "{self:?}");
    }
}

#[test]
fn the_reduced_search_agrees_with_a_full_one() {
    for bound in [0, 1, 2] {
        let mut tally = Tally::default();
        for seed in seeds(if bound == 0 { 1200 } else { 400 }) {
            let session = mixed::session(&mut Rng::with_seed(seed));
            let model = Model::new(&session, bound);
            let Some(expected) = model.explore(model.start()).map(|graph| graph.properties()) else {
                continue;
            };
            let report = check(&session.system(), &Options::new(Level::Live, bound as u32)).unwrap();
            let (safe, deadlock_free, live, terminating) =
                (report.safe, report.deadlock_free, report.live, report.terminating);
            assert_eq!(safe, expected.safe, "bound {bound}, seed {seed}: {session:?}");
            // A sender offers its labels together, so at a rendezvous one that is refused does not hold it.
            if safe || bound > 0 {
                let found = Properties { safe, deadlock_free, live, terminating };
                assert_eq!(found, expected, "bound {bound}, seed {seed}: {session:?}");
            }
            let verdict = match (safe, live) {
                (false, _) => "unsafe",
                (true, false) => "not live",
                (true, true) if terminating => "terminating",
                (true, true) => "live",
            };
            tally.add(format!("{verdict}, races: {}", session.races()));
        }
        tally.has(8, if bound == 0 { 15 } else { 4 });
    }
}

/// Plays a fault's steps on the model. The origin of a summand is its place in its sum.
struct Replay<'a> {
    model: &'a Model<'a>,
    system: &'a System,
    global: Global,
}

/// Whether a fault's steps lead to it in the model.
pub fn replays(model: &Model<'_>, system: &System, fault: &Fault) -> bool {
    Replay { model, system, global: model.start() }.reaches(fault)
}

impl Replay<'_> {
    fn take(&mut self, wanted: impl Fn(&mixed_search::Step) -> bool) -> Option<()> {
        self.global = self.model.steps(&self.global).into_iter().find(|(step, _)| wanted(step))?.1;
        Some(())
    }

    /// A state of nothing but sends to one peer has no silent step for its decision.
    fn decide(&mut self, role: usize, summand: usize) -> Option<()> {
        let sum = self.model.sum(&self.global, role);
        let peer = |deed: &Deed| if let Deed::Send(peer, _) = deed { Some(*peer) } else { None };
        let is_plain = sum.iter().all(|way| peer(&way.0).is_some() && peer(&way.0) == peer(&sum[0].0));
        if is_plain && sum.len() > 1 {
            self.global.decided[role] = Some(summand);
        }
        (sum.len() == 1 || self.global.decided[role] == Some(summand)).then_some(())
    }

    fn message(&mut self, step: &Step) -> Option<()> {
        let (from, to, label) = (step.from.index(), step.to.index(), self.system.names.label(step.label));
        let (message, summand) = (Some((from, to, label)), step.origin.0 as usize);
        if step.kind != StepKind::Receive {
            if !step.is_post {
                self.decide(from, summand)?;
            }
            if step.is_post || self.model.room(from, to) > 0 {
                self.take(|own| !own.reads && own.message == message && own.summand == summand)?;
            }
        }
        if step.kind == StepKind::Send {
            Some(())
        } else {
            self.take(|own| own.reads && own.message == message)
        }
    }

    fn play(&mut self, steps: &[Step], silent: &[SilentStep]) -> Option<()> {
        for after in 0..=steps.len() {
            for step in silent.iter().filter(|step| step.after == after) {
                let role = step.role.index();
                let summand = if step.kind == SilentKind::Leave { LEAVE } else { step.origin.0 as usize };
                if step.kind == SilentKind::Dropped && step.act(self.system).post().is_none() {
                    self.decide(role, summand)?;
                }
                self.take(|own| (own.role, own.summand, own.message) == (role, summand, None))?;
            }
            steps.get(after).map_or(Some(()), |step| self.message(step))?;
        }
        Some(())
    }

    /// Whether the second role refuses what the first has for it, which may not be in their queue yet.
    fn ends_in_refusal(&mut self, fault: &Fault) -> bool {
        let (from, to, summand) = (fault.roles[0].index(), fault.roles[1].index(), fault.blame().0 as usize);
        if self.model.refuses(&self.global, to) {
            return true;
        }
        if self.decide(from, summand).is_some() && self.model.room(from, to) > 0 {
            self.take(|own| own.role == from && own.summand != LEAVE);
        }
        self.model.refuses(&self.global, to)
    }

    fn reaches(mut self, fault: &Fault) -> bool {
        if self.play(&fault.trace, &fault.silent).is_none() {
            return false;
        }
        if fault.kind == FaultKind::NeverEnds {
            return !fault.cycle.is_empty()
                && (0..5).all(|_| self.play(&fault.cycle, &fault.silent_in_cycle).is_some());
        }
        if fault.kind == FaultKind::Mismatch && !fault.headline(self.system).contains("each waits") {
            return self.ends_in_refusal(fault);
        }
        let Some(future) = self.model.explore(self.global.clone()) else { return true };
        let is_stuck = |role: &Role| !future.can_serve(role.index())[0];
        let is_unread = |&link: &(usize, usize)| {
            fault.roles.iter().any(|role| role.index() == link.1) && !future.can_read(link)[0]
        };
        fault.roles.iter().all(is_stuck) || self.global.queues.keys().any(is_unread)
    }
}

#[test]
fn every_refusal_has_a_trace_that_replays_to_its_fault() {
    let mut tally = Tally::default();
    for seed in seeds(900) {
        let (session, bound) =
            (mixed::session(&mut Rng::with_seed(seed)), (seed % 4).saturating_sub(1) as usize);
        let (system, model) = (session.system(), Model::new(&session, bound));
        for &level in &Level::ALL[1..] {
            let report = check(&system, &Options::new(level, bound as u32)).unwrap();
            assert_eq!(report.accepted, report.faults.is_empty(), "{level}, seed {seed}: {session:?}");
            for fault in &report.faults {
                assert!(replays(&model, &system, fault), "{level}, seed {seed}: {fault:?}\n{session:?}");
                let text = fault.headline(&system) + &fault.details(&system, &|_| None).join("\n");
                assert!(!text.contains("nothing"), "{level}, seed {seed}: {text}");
                tally.add(fault.kind.to_string());
                fault.silent.iter().for_each(|step| tally.add(format!("{:?}", step.kind)));
            }
        }
    }
    tally.has(8, 15);
}

#[test]
fn an_accepted_session_with_no_race_stays_safe_and_live_with_queues() {
    let mut tally = Tally::default();
    for seed in seeds(900) {
        let session = mixed::session(&mut Rng::with_seed(seed));
        let system = session.system();
        if session.races() || system.is_paper() || !check(&system, &Options::default()).unwrap().accepted {
            continue;
        }
        for bound in [1, 2] {
            let model = Model::new(&session, bound);
            let Some(found) = model.explore(model.start()).map(|graph| graph.properties()) else { continue };
            assert!(found.safe && found.live, "bound {bound}, seed {seed}: {session:?}");
            tally.add(bound.to_string());
        }
    }
    tally.has(2, 60);
}

#[test]
fn running_ahead_of_an_abort_agrees_with_real_queues() {
    let (mut tally, mut stuck) = (Tally::default(), 0);
    for seed in seeds(1000) {
        let (session, bound) = (mixed::aborting(&mut Rng::with_seed(seed)), u32::from(seed % 4 == 0));
        let (system, mut options) = (session.system(), Options::new(Level::Live, bound));
        options.capacity = Some(bound);
        if !check(&system, &options).unwrap().accepted {
            continue;
        }
        options.capacity = None;
        let report = check(&system, &options).unwrap();
        for fault in report.faults.iter().filter(|fault| fault.kind == FaultKind::Mismatch) {
            let model = Model::running(&session, bound, u32::MAX);
            assert!(replays(&model, &system, fault), "seed {seed}: {fault:?}\n{session:?}");
            tally.add("mismatch");
        }
        for capacity in (2..=3).filter(|_| report.accepted) {
            let model = Model::running(&session, bound, capacity);
            let Some(graph) = model.explore(model.start()) else { break };
            assert!(graph.is_safe(), "capacity {capacity}, seed {seed}: {session:?}");
            tally.add("harmless");
        }
        // Senders that wait in a circle are refused without being followed, which must stay rare.
        stuck += usize::from(report.safe && !report.accepted);
    }
    tally.has(2, 15);
    assert!(stuck * 50 < tally.0["harmless"], "{stuck}");
}
