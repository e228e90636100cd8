//! Infers a role's type from the flow graph of its body, for a role that has no written type.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::analysis::closure::SilentClosure;
use super::graph::{Node, Process};
use super::machine_builder::{Entry, MachineBuilder, summand};
use super::terms::{Arm, Deed, Output, Point, Setting, Signal, without_name};
use super::wait::{Exit, Wait};
use crate::{Act, Budget, Direction, Exhausted, Label, Machine, Origin, Peer, Role, Sort, Summand, Whom};

/// Two things that a body can do after the same messages, such as sending to two different peers, but that one state
/// cannot offer together under the rules of Giunti and Yoshida's paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The conflicting action that comes first in the flow graph, with its source location.
    pub first: (Deed, Origin),
    /// The conflicting action that comes later in the flow graph, with its source location.
    pub second: (Deed, Origin),
    /// The source location of the conditional that picks between the two actions. `None` if a message passes between
    /// that conditional and them.
    pub choice: Option<Origin>,
}

/// Why no type could be inferred for a body under the rule of Giunti and Yoshida's paper that each state only sends to
/// one peer or only receives from one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InferError {
    /// At each of these places, the body's branches begin with actions that cannot share a state, such as sends to two
    /// different peers.
    Conflicts(Vec<Conflict>),
    /// The budget ran out.
    Exhausted(Exhausted),
}

impl From<Exhausted> for InferError {
    fn from(exhausted: Exhausted) -> Self {
        Self::Exhausted(exhausted)
    }
}

struct Inference<'a> {
    process: &'a Process,
    builder: MachineBuilder<'a>,
    arrivals: &'a dyn Fn(Role) -> Vec<Label>,
    sort: &'a mut dyn FnMut(Role, Direction, Label) -> Sort,
    budget: &'a mut Budget,
    /// The places found so far where the body breaks the rule of Giunti and Yoshida's paper that a state only sends to
    /// one peer or only receives from one. `None` if that rule is not enforced.
    conflicts: Option<Vec<Conflict>>,
    /// Caches the state of the inferred type that each point of the flow graph leads to. Without it, each of a series
    /// of conditionals would walk all the later ones again.
    known: HashMap<Point, Entry>,
}

impl Process {
    /// Infers the role's type, as a state machine, from this flow graph. Every flow graph has one. Branches that begin
    /// with the same message share a state, and a state receives the labels that all of its branches accept. At a
    /// conditional, the branches that begin with a send, a cancel, a close or a return become transitions of one state,
    /// and a branch that begins with a wait or with a test of a token is reached through an `event`.
    ///
    /// `arrivals` gives every label that a peer ever sends to this role, which a catch-all arm stands for. `sort`
    /// gives the payload type of each message, and `origin` is the source location of a body that aborts at once.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn infer_in(
        &self,
        setting: Setting,
        origin: Origin,
        arrivals: &dyn Fn(Role) -> Vec<Label>,
        sort: &mut dyn FnMut(Role, Direction, Label) -> Sort,
        budget: &mut Budget,
    ) -> Result<Machine, Exhausted> {
        let builder = MachineBuilder::new(SilentClosure::new(self, budget)?, setting);
        let mut inference = Inference {
            process: self,
            builder,
            arrivals,
            sort,
            budget,
            conflicts: None,
            known: HashMap::new(),
        };
        inference.run(origin)?;
        Ok(inference.builder.finish())
    }

    /// Infers the role's type as [`infer_in`](Self::infer_in) does, but under the rule of Giunti and Yoshida's paper
    /// that all branches of a conditional go on by sending to one peer, or all by receiving from one.
    ///
    /// # Errors
    ///
    /// When a conditional breaks that rule, or the budget runs out.
    pub fn infer(
        &self,
        origin: Origin,
        arrivals: &dyn Fn(Role) -> Vec<Label>,
        sort: &mut dyn FnMut(Role, Direction, Label) -> Sort,
        budget: &mut Budget,
    ) -> Result<Machine, InferError> {
        let builder = MachineBuilder::new(SilentClosure::new(self, budget)?, Setting::default());
        let conflicts = Some(Vec::new());
        let mut inference =
            Inference { process: self, builder, arrivals, sort, budget, conflicts, known: HashMap::new() };
        inference.run(origin)?;
        match inference.conflicts {
            Some(conflicts) if !conflicts.is_empty() => Err(InferError::Conflicts(conflicts)),
            _ => Ok(inference.builder.finish()),
        }
    }
}

/// The source location where a send or receive is first written, and all the points of the flow graph that can follow
/// it.
type Targets = (Origin, Vec<Point>);

fn add_target<K: Ord>(steps: &mut BTreeMap<K, Targets>, step: K, Exit { next, origin }: Exit) {
    steps.entry(step).or_insert((origin, Vec::new())).1.push(next);
}

/// The messages that one state of the inferred type receives, by peer and label, with where each leads in the flow
/// graph.
type Messages = BTreeMap<(Peer, Label), Targets>;

/// Whether two receives or `select!`s wait for the same peers, and for nothing else, so that one state of the inferred
/// type can stand for both.
fn are_alike(first: &Wait, second: &Wait) -> bool {
    // With two arms that receive from any member of a family, one `select!` could store the sender of a label in `v`
    // and the other in `w`, which one transition cannot express. So such `select!`s never share a state.
    let from_any = first.inputs.iter().filter(|input| matches!(input.peer.whom, Whom::Any(_)));
    from_any.count() < 2
        && first.only_listens()
        && second.only_listens()
        && first.closings.iter().map(|it| &it.0).eq(second.closings.iter().map(|it| &it.0))
        && first.inputs.iter().map(|it| it.peer).eq(second.inputs.iter().map(|it| it.peer))
}

impl Inference<'_> {
    fn run(&mut self, origin: Origin) -> Result<(), Exhausted> {
        self.state(&[Process::ENTRY], origin)?;
        while let Some(set) = self.builder.pending() {
            let groups = self.groups(&set)?;
            let summands = match &groups[..] {
                [only] if only.len() == set.len() => self.waits(&set)?,
                _ => self.decisions(&set, groups)?,
            };
            self.builder.define(&set, summands);
        }
        Ok(())
    }

    fn state(&mut self, from: &[Point], origin: Origin) -> Result<Entry, Exhausted> {
        let only =
            if let [only] = from { Some(self.builder.closure.skip_jumps(*only, self.budget)?) } else { None };
        if let Some(&entry) = only.and_then(|only| self.known.get(&only)) {
            self.budget.spend(8)?;
            return Ok(entry);
        }
        let closure = &mut self.builder.closure;
        let mut set = closure.next(from, self.budget)?;
        self.budget.spend(8 + set.len())?;
        let heading = |point: Point| match closure.deed(point).0 {
            Deed::Send(peer, _) | Deed::Post(peer, _) | Deed::Defer(peer, _) | Deed::SendArm(peer, _) => {
                Some((peer, Direction::Send))
            }
            Deed::Receive(peer) => Some((peer, Direction::Receive)),
            _ => None,
        };
        if let Some(conflicts) = &mut self.conflicts
            && let Some(&odd) = set.iter().find(|&&point| heading(point) != heading(set[0]))
        {
            let (first, second) = (closure.deed(set[0]), closure.deed(odd));
            if !conflicts.iter().any(|known| known.first == first || known.second == second) {
                conflicts.push(Conflict { first, second, choice: closure.branch_point(set[0], odd) });
            }
            // The branches here begin with actions that cannot share a state. What follows depends on how the user
            // fixes that, so inference stops here.
            set.clear();
        }
        // An abort (an empty `set`) is not cached, because it takes its source location from whichever step leads to
        // it.
        let only = only.filter(|_| !set.is_empty());
        let entry = self.builder.found(set, origin);
        self.known.extend(only.map(|only| (only, entry)));
        Ok(entry)
    }

    /// The receives and `select!`s among the nodes in `set`, grouped so that those in a group wait for the same peers.
    fn groups(&mut self, set: &[Point]) -> Result<Vec<Vec<Point>>, Exhausted> {
        let mut groups: Vec<(&Wait, Vec<Point>)> = Vec::new();
        for &point in set {
            let Some(wait) = self.process.node(point).wait() else { continue };
            let candidates = if wait.only_listens() { &mut groups[..] } else { &mut [] };
            self.budget.spend(candidates.len().saturating_sub(1))?;
            match candidates.iter_mut().find(|(first, _)| are_alike(first, wait)) {
                Some((_, points)) => points.push(point),
                None => groups.push((wait, vec![point])),
            }
        }
        Ok(groups.into_iter().map(|(_, points)| points).collect())
    }

    fn decisions(&mut self, set: &[Point], waits: Vec<Vec<Point>>) -> Result<Vec<Summand>, Exhausted> {
        let mut outputs: BTreeMap<Output, Targets> = BTreeMap::new();
        let mut signals: BTreeMap<Signal, Targets> = BTreeMap::new();
        for &point in set {
            match *self.process.node(point) {
                Node::Send { output, next, origin } => {
                    add_target(&mut outputs, output, Exit { next, origin })
                }
                Node::Signal { signal, next, origin } => {
                    add_target(&mut signals, signal, Exit { next, origin })
                }
                _ => {}
            }
        }
        let mut summands = Vec::with_capacity(outputs.len());
        for (output, (origin, points)) in outputs {
            let entry = self.state(&points, origin)?;
            let act = output.act((self.sort)(output.peer.role, Direction::Send, output.label));
            summands.push(summand(act, origin, entry));
        }
        for (signal, (origin, points)) in signals {
            summands.push(summand(signal.act(), origin, self.state(&points, origin)?));
        }
        for &point in set {
            let (deed, origin) = self.builder.closure.deed(point);
            if matches!(deed, Deed::Continue(_)) && set.len() > 1 {
                summands.push(self.builder.commit(vec![point]));
                continue;
            }
            for (act, next) in self.process.naming_steps(point) {
                summands.push(summand(act, origin, self.state(&[next], origin)?));
            }
        }
        summands.extend(waits.into_iter().map(|group| self.builder.commit(group)));
        summands.extend(self.builder.final_decisions(set));
        Ok(summands)
    }

    /// The transitions of a state whose nodes, `set`, are all receives or `select!`s that wait for the same peers.
    fn waits(&mut self, set: &[Point]) -> Result<Vec<Summand>, Exhausted> {
        let waits: Vec<&Wait> = set.iter().filter_map(|&point| self.process.node(point).wait()).collect();
        let inputs = || waits.iter().flat_map(|wait| &wait.inputs);
        let (mut shared, mut tried) = (Messages::new(), HashSet::new());
        for input in inputs() {
            let rest = if input.otherwise.is_some() { (self.arrivals)(input.peer.role) } else { Vec::new() };
            for label in input.cases.iter().map(|case| case.0).chain(rest) {
                self.budget.spend(1)?;
                if !tried.insert((without_name(input.peer), label)) {
                    continue;
                }
                self.budget.spend(set.len() - 1)?;
                let points = waits.iter().map(|wait| Some(wait.case(input.peer, label)?.1.next));
                if let Some(points) = points.collect() {
                    shared.insert((input.peer, label), (input.origin, points));
                }
            }
        }
        let heard: HashSet<Peer> = shared.keys().map(|&(peer, _)| peer).collect();
        if let [first, second, ..] = *set
            && inputs().any(|input| input.otherwise.is_none() && !heard.contains(&input.peer))
        {
            // These receives have no label in common, so the role has to choose one of them before a message arrives.
            let Some(conflicts) = &mut self.conflicts else {
                return Ok(set.iter().map(|&point| self.builder.commit(vec![point])).collect());
            };
            let (first, second) = (self.builder.closure.deed(first), self.builder.closure.deed(second));
            conflicts.push(Conflict { first, second, choice: None });
        }

        let mut summands = self.receives(shared)?;
        let mut closings: BTreeMap<&[Peer], Targets> = BTreeMap::new();
        for (peers, exit) in waits.iter().flat_map(|wait| &wait.closings) {
            add_target(&mut closings, &peers[..], *exit);
        }
        for (peers, (origin, points)) in closings {
            summands.push(summand(
                Act::Closed(peers.iter().copied().collect()),
                origin,
                self.state(&points, origin)?,
            ));
        }
        summands.extend(self.arms(waits.iter().flat_map(|wait| &wait.arms))?);
        for exit in waits.iter().flat_map(|wait| &wait.events) {
            // A `select!` arm for an event gets a transition even if it is certain to abort, because it does end the
            // waiting. Elsewhere, a branch that aborts is left out of the type.
            summands.push(summand(Act::Event, exit.origin, self.state(&[exit.next], exit.origin)?));
        }
        Ok(summands)
    }

    /// The transitions for the arms of one wait that send, wait for a token or may never win. Equal sends share one, as
    /// do waits for one token. Each `may_never` has its own, as each event does.
    fn arms<'w>(&mut self, arms: impl Iterator<Item = &'w (Arm, Exit)>) -> Result<Vec<Summand>, Exhausted> {
        let (mut summands, mut shared) = (Vec::new(), BTreeMap::new());
        for &(arm, exit @ Exit { next, origin }) in arms {
            match arm {
                Arm::MayNever => summands.push(summand(Act::MayNever, origin, self.state(&[next], origin)?)),
                _ => add_target(&mut shared, arm, exit),
            }
        }
        for (arm, (origin, points)) in shared {
            let act = arm.act(|peer, label| (self.sort)(peer, Direction::Send, label));
            summands.push(summand(act, origin, self.state(&points, origin)?));
        }
        Ok(summands)
    }

    fn receives(&mut self, messages: Messages) -> Result<Vec<Summand>, Exhausted> {
        let mut summands = Vec::with_capacity(messages.len());
        for ((peer, label), (origin, points)) in messages {
            let entry = self.state(&points, origin)?;
            let sort = (self.sort)(peer.role, Direction::Receive, label);
            let act = Act::talk(peer, Direction::Receive, label, sort);
            summands.push(summand(act, origin, entry));
        }
        Ok(summands)
    }
}
