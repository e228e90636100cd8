//! Builds a role's state machine from its flow graph. Each state stands for the set of the graph's nodes that the role
//! may execute next.

use std::collections::HashMap;

use super::analysis::closure::SilentClosure;
use super::graph::Node;
use super::terms::{Deed, Point, Setting};
use crate::{Act, Action, Choice, Direction, Machine, Origin, State, StateId, Summand};

/// The target state of a transition, and the source location that a trace shows for entering the state that way.
pub(crate) type Entry = (StateId, Origin);

pub(crate) struct MachineBuilder<'a> {
    pub closure: SilentClosure<'a>,
    setting: Setting,
    /// The state made for each set of flow graph nodes. The key `None` is the one state in which the role has ended.
    ids: HashMap<Option<Vec<Point>>, StateId>,
    /// The flow graph nodes of each state whose transitions are still to be built, indexed by state.
    sets: Vec<Vec<Point>>,
    states: Vec<State>,
    /// For each state that stands for several flow graph nodes, and each of those nodes: the source location of the
    /// conditional that leads to that node and not to the others. Traces show it.
    choices: HashMap<(StateId, Point), Origin>,
    /// How many states have been handed out to have their transitions built.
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

    /// Whether the role counts as ended at `point`. It does if it returns there, or if it loops for ever without
    /// talking and no peer watches for its end.
    pub fn ends(&self, point: Point) -> bool {
        match self.closure.deed(point).0 {
            Deed::Return => true,
            Deed::Spin => !self.setting.is_watched,
            _ => false,
        }
    }

    /// Finds or adds the state for `set`, the flow graph nodes that the latest walk of `self.closure` returned, and
    /// pairs it with the first node's source location. An empty set is an abort, located at `fallback`.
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

    /// The source location that a trace shows when the role, in the state being built, goes on to the node at `point`:
    /// that of the conditional that leads there, or else of the node itself.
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

    /// An `event` transition by which the role commits to the flow graph nodes in `waits`, giving up its other
    /// branches.
    pub fn commit(&mut self, waits: Vec<Point>) -> Summand {
        let origin = self.choice(waits[0]);
        summand(Act::Event, origin, self.state(waits, origin))
    }

    /// Whether the node at `point` is a wait or the top of a `for` loop. If such a node begins one branch of a
    /// conditional, it cannot share a state with the other branches.
    pub fn needs_own_state(&self, point: Point) -> bool {
        matches!(self.closure.process.node(point), Node::Wait { .. } | Node::Head { .. })
    }

    /// The transitions for those nodes in `set` after which the role never talks again: one for returning, and one for
    /// looping for ever. The loop counts as a return unless a peer waits for the role's end or the role may leave.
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

    /// Takes the next state that has no transitions yet, and returns its flow graph nodes, or `None` if no such state
    /// is left. The caller must then [define](Self::define) its transitions.
    pub fn pending(&mut self) -> Option<Vec<Point>> {
        loop {
            let set = std::mem::take(self.sets.get_mut(self.done)?);
            self.done += 1;
            if !set.is_empty() {
                return Some(set);
            }
        }
    }

    /// Sets the transitions of the state that [`Self::pending`] returned last. `set` holds that state's flow graph
    /// nodes.
    pub fn define(&mut self, set: &[Point], summands: Vec<Summand>) {
        let state = &mut self.states[self.done - 1];
        *state = match self.closure.deed(set[0]).0 {
            // A receive from a peer that never sends has no transition, but its state must still mean waiting, not
            // aborting.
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
