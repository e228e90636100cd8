//! The typing of a process, as a walk over pairs of a node and a state of its type.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use super::closure::{Builder, Closures};
use super::{Deed, Node, Point, Process};
use crate::{Action, Budget, Choice, Edge, Exhausted, Label, Machine, Origin, Sort, StateId};

/// The verdict on a process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Typing {
    /// Where it departs from its type. There is one at most for each place, and for each state of the type.
    pub mistakes: Vec<Mistake>,
    /// For each send and receive that is reached, the states of the type that it rightly runs in.
    pub sites: BTreeMap<Origin, BTreeSet<StateId>>,
    /// What the process really does, if there is no mistake. Unlike a type, this keeps apart two branches that
    /// begin with the same label, because merging them can hide one that never stops.
    pub behaviour: Option<Machine>,
}

/// A place where a process departs from its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// What is wrong.
    pub kind: MistakeKind,
    /// Where the process does it.
    pub origin: Origin,
    /// The state of the type at that point.
    pub state: StateId,
    /// The message just before, and where the process passes it.
    pub after: Option<(Label, Origin)>,
}

/// The ways to depart from a type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MistakeKind {
    /// The type does not allow this next.
    Forbidden(Deed),
    /// A receive has no case for these labels.
    Unhandled(Vec<Label>),
}

struct Judge<'a> {
    process: &'a Process,
    machine: &'a Machine,
    closures: Closures<'a>,
    budget: &'a mut Budget,
    /// By node: each label that passes there in some state, with its sort.
    passed: HashMap<Point, BTreeMap<Label, Sort>>,
    /// The points at which the type can have ended. A failure there aborts nothing, so it releases nobody.
    ended: HashSet<Point>,
}

impl Process {
    /// Checks the process against a type. It must take every label that the type receives, may send fewer than the
    /// type offers, and may return only at `end`. A path that aborts owes nothing.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn judge(&self, machine: &Machine, budget: &mut Budget) -> Result<Typing, Exhausted> {
        let closures = Closures::new(self, budget)?;
        let mut judge =
            Judge { process: self, machine, closures, budget, passed: HashMap::new(), ended: HashSet::new() };
        let mut typing = Typing { mistakes: Vec::new(), sites: BTreeMap::new(), behaviour: None };
        let (mut entered, mut judged) = (HashSet::new(), HashSet::new());
        let mut queue = VecDeque::from([(Self::ENTRY, StateId::START, None)]);
        while let Some((from, state, after)) = queue.pop_front() {
            if !entered.insert((from, state)) {
                continue;
            }
            judge.ended.extend(matches!(machine.state(state).action, Action::End).then_some(from));
            for point in judge.closures.next(&[from], judge.budget)? {
                judge.budget.spend(4)?;
                if !judged.insert((point, state)) {
                    continue;
                }
                let (deed, origin) = judge.closures.deed(point);
                let (steps, mistake) = judge.step(point, deed, state);
                judge.budget.spend(8 * steps.len())?;
                if !steps.is_empty() {
                    typing.sites.entry(origin).or_default().insert(state);
                }
                for (edge, next) in steps {
                    judge.passed.entry(point).or_default().insert(edge.label, edge.sort);
                    queue.push_back((next, edge.next, Some((edge.label, origin))));
                }
                // One missing message shows at everything that can follow it, but always in the same state.
                let shown =
                    |known: &Mistake| known.origin == origin || known.state == state && known.after == after;
                if let Some(kind) = mistake
                    && !typing.mistakes.iter().any(shown)
                {
                    judge.budget.spend(typing.mistakes.len())?;
                    typing.mistakes.push(Mistake { kind, origin, state, after });
                }
            }
        }
        if typing.mistakes.is_empty() {
            typing.behaviour = Some(judge.behaviour()?);
        }
        Ok(typing)
    }
}

impl Judge<'_> {
    /// The edges that a node takes in a state, each with the point after it, and what is wrong there.
    fn step(&self, point: Point, deed: Deed, state: StateId) -> (Vec<(Edge, Point)>, Option<MistakeKind>) {
        let forbidden = (Vec::new(), Some(MistakeKind::Forbidden(deed)));
        let choice = match &self.machine.state(state).action {
            Action::End if deed.heading().is_none() => return (Vec::new(), None),
            Action::Talk(choice) if deed.heading() == Some((choice.peer, choice.direction)) => choice,
            _ => return forbidden,
        };
        let node = &self.process.nodes[point.index()];
        if let Node::Send { label, next, .. } = node {
            return choice.edge(*label).map_or(forbidden, |edge| (vec![(*edge, *next)], None));
        }
        let steps: Vec<_> =
            choice.edges.iter().filter_map(|edge| Some((*edge, node.case(edge.label)?))).collect();
        let unhandled = || choice.labels().into_iter().filter(|&label| node.case(label).is_none()).collect();
        let mistake = (steps.len() < choice.edges.len()).then(|| MistakeKind::Unhandled(unhandled()));
        (steps, mistake)
    }

    fn enter(
        &mut self,
        builder: &mut Builder,
        at: Point,
        origin: Origin,
    ) -> Result<(StateId, Origin), Exhausted> {
        let set = self.closures.next(&[at], self.budget)?;
        Ok(if set.is_empty() && self.ended.contains(&at) {
            (builder.end(origin), origin)
        } else {
            builder.state(&self.closures, set, origin)
        })
    }

    fn behaviour(&mut self) -> Result<Machine, Exhausted> {
        let mut builder = Builder::default();
        self.enter(&mut builder, Process::ENTRY, self.machine.state(StateId::START).origin)?;
        let (mut known, passed) = (HashMap::new(), std::mem::take(&mut self.passed));
        builder.complete(|builder, set| {
            let Some((peer, direction)) = self.closures.deed(set[0]).0.heading() else {
                return Ok(Action::End);
            };
            let mut edges = Vec::new();
            for &point in set {
                let (node, origin) = (&self.process.nodes[point.index()], self.closures.deed(point).1);
                for (&label, &sort) in passed.get(&point).into_iter().flatten() {
                    self.budget.spend(4)?;
                    let after =
                        if let Node::Send { next, .. } = node { Some(*next) } else { node.case(label) };
                    let Some(after) = after else { continue };
                    let (next, then) = match known.get(&after) {
                        Some(&state) => state,
                        None => self.enter(builder, after, origin)?,
                    };
                    known.insert(after, (next, then));
                    edges.push(Edge { label, sort, next, origin, then });
                }
            }
            edges.sort_by_key(|edge| (edge.label, edge.next));
            edges.dedup_by_key(|edge| (edge.label, edge.next));
            Ok(Action::Talk(Choice { peer, direction, edges }))
        })
    }
}
