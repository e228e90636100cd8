//! Builds a machine whose states are sets of nodes that can act next.

use indexmap::IndexMap;

use super::analysis::closure::SilentClosure;
use super::terms::{Deed, Point, Setting};
use crate::{Act, Action, Choice, Direction, Machine, Origin, State, StateId, Summand};

/// A state, and the place at which one way enters it.
pub(crate) type Entry = (StateId, Origin);

pub(crate) struct MachineBuilder<'a> {
    pub closure: SilentClosure<'a>,
    setting: Setting,
    /// `None` is the one end.
    ids: IndexMap<Option<Vec<Point>>, StateId>,
    /// By state.
    sets: Vec<Vec<Point>>,
    states: Vec<State>,
    /// The conditional that leads to a node, in a state that has others. A trace cites it for the decision.
    choices: IndexMap<(StateId, Point), Origin>,
    /// The states before this one have had their turn.
    done: usize,
}

pub(crate) fn summand(act: Act, origin: Origin, (next, then): Entry) -> Summand {
    Summand { act, next, origin, then }
}

impl<'a> MachineBuilder<'a> {
    pub fn new(closure: SilentClosure<'a>, setting: Setting) -> Self {
        let (ids, choices) = (IndexMap::new(), IndexMap::new());
        Self { closure, setting, ids, choices, sets: Vec::new(), states: Vec::new(), done: 0 }
    }

    /// Whether peers cannot tell this node from a return.
    pub fn ends(&self, point: Point) -> bool {
        match self.closure.deed(point).0 {
            Deed::Return => true,
            Deed::Spin => !self.setting.is_watched,
            _ => false,
        }
    }

    /// The state for the nodes that the last walk found, and where the first of them is. An abort is placed at
    /// `fallback`.
    pub fn found(&mut self, set: Vec<Point>, fallback: Origin) -> Entry {
        let known = self.states.len();
        let entry @ (state, _) = self.state(set, fallback);
        let set = &self.sets[state.index()];
        let only_sends = || set.iter().all(|&point| matches!(self.closure.deed(point).0, Deed::Send(..)));
        if state.index() == known && set.len() > 1 && !only_sends() {
            let branch_points = set.iter().zip(self.closure.branch_points(set));
            self.choices.extend(branch_points.filter_map(|(&point, choice)| Some(((state, point), choice?))));
        }
        entry
    }

    /// Where the pending state decides on a node.
    fn choice(&self, point: Point) -> Origin {
        let choice = self.choices.get(&(StateId::at(self.done - 1), point));
        choice.copied().unwrap_or_else(|| self.closure.deed(point).1)
    }

    fn state(&mut self, set: Vec<Point>, fallback: Origin) -> Entry {
        let origin = set.first().map_or(fallback, |&point| self.closure.deed(point).1);
        if !set.is_empty() && set.iter().all(|&point| self.ends(point)) {
            self.end(origin)
        } else {
            (self.intern(Some(set), Action::Abort, origin), origin)
        }
    }

    pub fn end(&mut self, origin: Origin) -> Entry {
        (self.intern(None, Action::End, origin), origin)
    }

    fn intern(&mut self, set: Option<Vec<Point>>, action: Action, origin: Origin) -> StateId {
        *self.ids.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone().unwrap_or_default());
            self.states.push(State::new(action, origin));
            StateId::at(self.states.len() - 1)
        })
    }

    /// The decision to wait at one of these nodes, after which the role hears nothing else.
    pub fn commit(&mut self, waits: Vec<Point>) -> Summand {
        let origin = self.choice(waits[0]);
        summand(Act::Event, origin, self.state(waits, origin))
    }

    /// Whether the node needs a state of its own, as a wait and the head of a `for` do.
    pub fn needs_own_state(&self, point: Point) -> bool {
        matches!(self.closure.deed(point).0, Deed::Receive(_) | Deed::Continue(_))
    }

    /// The decisions in a set after which the role says no more: to end, and to fall silent where that is no end.
    pub fn final_decisions(&mut self, set: &[Point]) -> Vec<Summand> {
        let mut summands = Vec::new();
        if let Some(&point) = set.iter().find(|&&point| self.ends(point)) {
            let origin = self.closure.deed(point).1;
            summands.push(summand(Act::End, self.choice(point), self.end(origin)));
        }
        let spins = |&&point: &&Point| self.closure.deed(point).0 == Deed::Spin && !self.ends(point);
        if let Some(&point) = set.iter().find(spins) {
            summands.push(self.commit(vec![point]));
        }
        summands
    }

    /// The nodes of the next state that has yet to be [defined](Self::define).
    pub fn pending(&mut self) -> Option<Vec<Point>> {
        loop {
            let set = std::mem::take(self.sets.get_mut(self.done)?);
            self.done += 1;
            if !set.is_empty() {
                return Some(set);
            }
        }
    }

    /// Gives its summands to the state that was last pending, whose nodes are `set`.
    pub fn define(&mut self, set: &[Point], summands: Vec<Summand>) {
        let state = &mut self.states[self.done - 1];
        *state = match self.closure.deed(set[0]).0 {
            // A receive from a peer that sends nothing has no summand, and still waits.
            Deed::Receive(peer) if summands.is_empty() => {
                let choice = Choice { peer, direction: Direction::Receive, edges: Vec::new() };
                State::new(Action::Talk(choice), state.origin)
            }
            _ => State::sum(summands, state.origin),
        };
    }

    pub fn finish(self) -> Machine {
        Machine::new(self.states)
    }
}
