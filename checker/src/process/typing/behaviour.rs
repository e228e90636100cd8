//! Builds the state machine of what a well-typed process really does, which may be less than its type allows.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::position::Step;
use crate::process::analysis::closure::SilentClosure;
use crate::process::graph::Process;
use crate::process::machine_builder::{Entry, MachineBuilder, summand};
use crate::process::terms::{Output, Point, Setting};
use crate::process::wait::Wait;
use crate::{Act, Budget, Exhausted, Label, Machine, Origin, Peer, Summand};

/// The identity of an act without its payload: its peers, and its label or output.
type Key = (Vec<Peer>, Option<Label>, Option<Output>);

fn key(act: &Act) -> Key {
    (act.parts().collect(), act.message().map(|(_, _, label, _)| label), Output::of(act))
}

/// The steps that the typing has seen the process take.
#[derive(Default)]
pub(crate) struct StepLog {
    /// For each node: the steps that it takes, in any state of the type.
    passed: HashMap<Point, BTreeMap<(Key, Point), Step>>,
    /// The points at which the role may have ended already. A failure there aborts nothing, so no waiting peer is
    /// released by it.
    pub ended: HashSet<Point>,
}

impl StepLog {
    pub fn pass(&mut self, node: Point, step: Step) {
        self.passed.entry(node).or_default().insert((key(&step.act), step.to.point), step);
    }

    /// Builds the machine of the recorded steps. `origin` is given to the start state if the process aborts at once.
    pub fn behaviour(
        &self,
        closure: SilentClosure<'_>,
        setting: Setting,
        origin: Origin,
        budget: &mut Budget,
    ) -> Result<Machine, Exhausted> {
        let builder = MachineBuilder::new(closure, setting);
        let mut behaviour = BehaviourBuilder { log: self, builder, known: HashMap::new(), budget };
        behaviour.enter(Process::ENTRY, origin)?;
        while let Some(set) = behaviour.builder.pending() {
            let summands = behaviour.summands(&set)?;
            behaviour.builder.define(&set, summands);
        }
        Ok(behaviour.builder.finish())
    }
}

struct BehaviourBuilder<'a> {
    log: &'a StepLog,
    builder: MachineBuilder<'a>,
    known: HashMap<Point, Entry>,
    budget: &'a mut Budget,
}

impl BehaviourBuilder<'_> {
    fn enter(&mut self, at: Point, origin: Origin) -> Result<Entry, Exhausted> {
        let target = self.builder.closure.skip_jumps(at, self.budget)?;
        if let Some(&entry) = self.known.get(&target) {
            return Ok(entry);
        }
        let set = self.builder.closure.next(&[at], self.budget)?;
        // A failure is not cached, since whether it is an abort or an end depends on the path to it.
        let shared = if set.is_empty() { None } else { Some(target) };
        let entry = if set.is_empty() && self.log.ended.contains(&at) {
            self.builder.end(origin)
        } else {
            self.builder.found(set, origin)
        };
        self.known.extend(shared.map(|target| (target, entry)));
        Ok(entry)
    }

    fn summands(&mut self, set: &[Point]) -> Result<Vec<Summand>, Exhausted> {
        let process = self.builder.closure.process;
        let peer = |point: Point| process.node(point).wait().and_then(Wait::plain_peer);
        // Plain receives from one peer can share a state without an event before each, since a state may repeat a
        // label.
        let is_one_wait =
            set.len() == 1 || peer(set[0]).is_some() && set.iter().all(|&point| peer(point) == peer(set[0]));
        let mut summands = Vec::new();
        for &point in set {
            if !is_one_wait && self.builder.needs_own_state(point) {
                self.budget.spend(4)?;
                summands.push(self.builder.commit(vec![point]));
                continue;
            }
            for step in self.log.passed.get(&point).into_iter().flat_map(BTreeMap::values) {
                self.budget.spend(4)?;
                summands.push(summand(
                    step.act.clone(),
                    step.origin,
                    self.enter(step.to.point, step.origin)?,
                ));
            }
        }
        summands.extend(self.builder.final_decisions(set));
        summands.sort_by_key(|summand| (key(&summand.act), summand.next));
        summands.dedup_by(|a, b| {
            a.next == b.next && key(&a.act) == key(&b.act) && (a.act.peer().is_some() || a.act == b.act)
        });
        Ok(summands)
    }
}
