//! Builds the state machine of what a body really does, once the body is known to keep to its type. The body may use
//! only some of the branches that its type allows.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::position::Step;
use crate::process::analysis::closure::SilentClosure;
use crate::process::graph::Process;
use crate::process::machine_builder::{Entry, MachineBuilder, summand};
use crate::process::terms::{Arm, Output, Point, Setting};
use crate::process::wait::Wait;
use crate::{Act, Budget, Exhausted, Label, Machine, Origin, Peer, Summand};

/// A role's action without its payload type, for sorting actions and removing duplicates. It holds the peers, the label
/// if the action is a send or a receive, and the `Output` or the `Arm` that it is, if any.
type Key = (Vec<Peer>, Option<Label>, Option<Output>, Option<Arm>);

fn key(act: &Act) -> Key {
    (act.parts().collect(), act.message().map(|(_, _, label, _)| label), Output::of(act), Arm::of(act))
}

/// The steps that a body was seen to take while it was checked against its type.
#[derive(Default)]
pub(crate) struct StepLog {
    /// For each node of the body's flow graph: the steps that it takes, in any state of the type.
    passed: HashMap<Point, BTreeMap<(Key, Point), Step>>,
    /// The places in the body at which the role's type may have ended already. A failure there does not abort the
    /// session, so it wakes no waiting peer.
    pub ended: HashSet<Point>,
}

impl StepLog {
    pub fn pass(&mut self, node: Point, step: Step) {
        self.passed.entry(node).or_default().insert((key(&step.act), step.to.point), step);
    }

    /// Builds a state machine from the steps that the body was seen to take. `origin` is the start state's source
    /// location if the body aborts at once.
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
        // An empty `set` means that the body is certain to fail from here. That is not cached, because the failure is
        // an abort on a path where the role's type has not ended, and an ordinary end on a path where it has.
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
        // If every place in `set` is a plain receive from the same peer, one state serves them all, and may have two
        // transitions with one label. Otherwise each wait gets a state of its own, reached by an `event`.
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
