//! Builds a state machine from a process by subset construction: each state is the set of nodes that can act next.

use std::collections::HashMap;

use super::analysis::closure::SilentClosure;
use super::terms::{Deed, Point, Setting};
use crate::{Act, Action, Choice, Direction, Machine, Origin, State, StateId, Summand};

/// The target state of a transition, and the origin that a trace cites on entering the state that way.
pub(crate) type Entry = (StateId, Origin);

pub(crate) struct MachineBuilder<'a> {
    pub closure: SilentClosure<'a>,
    setting: Setting,
    /// The state for each set of nodes. The key `None` is the machine's one end state.
    ids: HashMap<Option<Vec<Point>>, StateId>,
    /// The nodes of each state that has not been expanded yet, indexed by state.
    sets: Vec<Vec<Point>>,
    states: Vec<State>,
    /// For each node of a state that has several: the conditional that leads to it, which a trace cites for that
    /// decision.
    choices: HashMap<(StateId, Point), Origin>,
    /// States with a lower index have been expanded already.
    done: usize,
}

pub(crate) fn summand(act: Act, origin: Origin, (next, then): Entry) -> Summand {
    Summand { act, next, origin, then }
}

impl<'a> MachineBuilder<'a> {
    pub fn new(closure: SilentClosure<'a>, setting: Setting) -> Self {
        let (ids, choices) = (HashMap::new(), HashMap::new());
        Self { closure, setting, ids, choices, sets: Vec::new(), states: Vec::new(), done: 0 }
    }

    /// Whether, to the role's peers, the node at this point is the same as a return.
    pub fn ends(&self, point: Point) -> bool {
        match self.closure.deed(point).0 {
            Deed::Return => true,
            Deed::Spin => !self.setting.is_watched,
            _ => false,
        }
    }

    /// The state for `set`, which must be the nodes that the closure's last walk found, with the origin of the first.
    /// An empty set is an abort, which gets the origin `fallback`.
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

    /// The origin of the choice by which the state being expanded goes to the node at `point`.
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

    /// An `event` summand for the decision to wait at these nodes, after which the role can do nothing else.
    pub fn commit(&mut self, waits: Vec<Point>) -> Summand {
        let origin = self.choice(waits[0]);
        summand(Act::Event, origin, self.state(waits, origin))
    }

    /// Whether the node needs a state of its own, as a wait and the head of a `for` do.
    pub fn needs_own_state(&self, point: Point) -> bool {
        matches!(self.closure.deed(point).0, Deed::Receive(_) | Deed::Continue(_))
    }

    /// The summands for those nodes of a set after which the role communicates no more: its end, and a silent endless
    /// loop that peers can tell from an end.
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

    /// The nodes of the next state to expand, which the caller must then [define](Self::define). `None` once all states
    /// are done.
    pub fn pending(&mut self) -> Option<Vec<Point>> {
        loop {
            let set = std::mem::take(self.sets.get_mut(self.done)?);
            self.done += 1;
            if !set.is_empty() {
                return Some(set);
            }
        }
    }

    /// Sets the summands of the state that [`Self::pending`] returned last, whose nodes are `set`.
    pub fn define(&mut self, set: &[Point], summands: Vec<Summand>) {
        let state = &mut self.states[self.done - 1];
        *state = match self.closure.deed(set[0]).0 {
            // A receive from a peer that sends nothing has no summand, but the state must still wait and not abort.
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
