//! What a process can do next from a point, looking through its own choices.

use std::collections::HashMap;

use super::{Deed, Node, Point, Process};
use crate::machine::{Action, Machine, State, StateId};
use crate::{Budget, Exhausted, Origin};

pub(super) struct Closures<'a> {
    process: &'a Process,
    /// The heads of loops that can go round for ever in silence, with no way on but an abort.
    silent: HashMap<Point, Origin>,
    /// By node: the last walk that met it, and the node that it came from.
    marks: Vec<(u32, Point)>,
    walks: u32,
}

impl<'a> Closures<'a> {
    pub fn new(process: &'a Process, budget: &mut Budget) -> Result<Self, Exhausted> {
        let marks = vec![(0, Process::ENTRY); process.nodes.len()];
        let mut closures = Self { process, silent: HashMap::new(), marks, walks: 0 };
        let mut silent = HashMap::new();
        for endless in &process.loops {
            let Node::Fork { next, .. } = &process.nodes[endless.head.index()] else { continue };
            let talks = !closures.next(next, budget)?.is_empty();
            if !talks && closures.met(endless.head) && !closures.met(endless.exit) {
                silent.insert(endless.head, endless.origin);
            }
        }
        closures.silent = silent;
        Ok(closures)
    }

    fn met(&self, point: Point) -> bool {
        self.marks[point.index()].0 == self.walks
    }

    /// The nodes that can act next, in order. Paths that abort are left out, so none means a certain abort.
    pub fn next(&mut self, from: &[Point], budget: &mut Budget) -> Result<Vec<Point>, Exhausted> {
        self.walks += 1;
        let mut found = Vec::new();
        let mut stack: Vec<(Point, Point)> = from.iter().map(|&point| (point, point)).collect();
        while let Some((point, parent)) = stack.pop() {
            budget.spend(1)?;
            if self.met(point) {
                continue;
            }
            self.marks[point.index()] = (self.walks, parent);
            match &self.process.nodes[point.index()] {
                Node::Fork { next, .. } if self.silent.is_empty() || !self.silent.contains_key(&point) => {
                    stack.extend(next.iter().rev().map(|&next| (next, point)));
                }
                _ => found.push(point),
            }
        }
        found.sort_unstable();
        Ok(found)
    }

    /// What a node from [`Self::next`] does, and where.
    pub fn deed(&self, point: Point) -> (Deed, Origin) {
        match self.process.nodes[point.index()] {
            Node::Send { peer, label, origin, .. } => (Deed::Send(peer, label), origin),
            Node::Receive { peer, origin, .. } => (Deed::Receive(peer), origin),
            Node::End(origin) => (Deed::Return, origin),
            Node::Fork { .. } => (Deed::Spin, self.silent[&point]),
        }
    }

    /// The conditional at which the last walk parted ways to two of the nodes that it found.
    pub fn parting(&self, first: Point, second: Point) -> Option<Origin> {
        let ancestors = |point| {
            std::iter::successors(Some(point), |&point: &Point| {
                Some(self.marks[point.index()].1).filter(|&parent| parent != point)
            })
        };
        let above_first: std::collections::HashSet<Point> = ancestors(first).collect();
        match self.process.nodes[ancestors(second).find(|point| above_first.contains(point))?.index()] {
            Node::Fork { origin, .. } => origin,
            _ => None,
        }
    }
}

/// Builds a machine whose states are sets of nodes that can act next.
#[derive(Default)]
pub(super) struct Builder {
    /// `None` is the one end.
    ids: HashMap<Option<Vec<Point>>, StateId>,
    /// By state.
    sets: Vec<Vec<Point>>,
    states: Vec<State>,
}

impl Builder {
    /// The state for a set of nodes, and where the first of them is. An abort is placed at `fallback`.
    pub fn state(&mut self, closures: &Closures<'_>, set: Vec<Point>, fallback: Origin) -> (StateId, Origin) {
        match set.first().map(|&point| closures.deed(point)) {
            Some((deed, origin)) if deed.heading().is_none() => (self.end(origin), origin),
            first => {
                let origin = first.map_or(fallback, |(_, origin)| origin);
                (self.intern(Some(set), Action::Abort, origin), origin)
            }
        }
    }

    pub fn end(&mut self, origin: Origin) -> StateId {
        self.intern(None, Action::End, origin)
    }

    fn intern(&mut self, set: Option<Vec<Point>>, action: Action, origin: Origin) -> StateId {
        *self.ids.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone().unwrap_or_default());
            self.states.push(State::new(action, origin));
            StateId::at(self.states.len() - 1)
        })
    }

    /// Gives each state that talks its choice, which may add more states.
    pub fn complete<E>(
        mut self,
        mut choice: impl FnMut(&mut Self, &[Point]) -> Result<Action, E>,
    ) -> Result<Machine, E> {
        let mut done = 0;
        while let Some(set) = self.sets.get_mut(done).map(std::mem::take) {
            if !set.is_empty() {
                self.states[done] = State::new(choice(&mut self, &set)?, self.states[done].origin);
            }
            done += 1;
        }
        Ok(Machine { states: self.states })
    }
}
