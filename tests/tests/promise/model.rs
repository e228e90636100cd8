//! Every state that a session can reach, by the plainest means. It shares no code with the checker.

use std::collections::{BTreeMap, BTreeSet};

use crate::flow::{ABORT, END, Flow, Node, NodeId, Trigger};
use crate::program::{Label, Link, Role};

/// Each role stands at a node that is not a choice, so it has already made up its mind.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    at: Vec<NodeId>,
    /// Those that hold a message.
    pub queues: BTreeMap<Link, Vec<Label>>,
}

impl State {
    pub fn at(&self, role: Role) -> NodeId {
        self.at[role.0]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateId(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Rendezvous(Link, Label),
    Queue(Link, Label),
    Read(Link, Label),
    /// A send that a queue takes, though its receiver aborts.
    Drop(Link, Label),
    /// A role sees that a peer has ended, or fails because one has.
    Notice,
}

pub struct Model {
    pub flow: Flow,
    pub bound: usize,
    pub initial: Vec<StateId>,
    pub states: Vec<State>,
    /// By state.
    pub steps: Vec<Vec<(Step, StateId)>>,
}

impl Model {
    pub fn new(flow: Flow, bound: usize) -> Self {
        let mut model = Self { flow, bound, initial: Vec::new(), states: Vec::new(), steps: Vec::new() };
        let (mut ids, mut states) = (BTreeMap::new(), Vec::new());
        let mut intern = |state: State, states: &mut Vec<State>| {
            *ids.entry(state.clone()).or_insert_with(|| {
                states.push(state);
                StateId(states.len() - 1)
            })
        };
        let starts: Vec<_> = model.roles().zip(model.flow.starts.clone()).collect();
        let first = model.moved(State { at: model.flow.starts.clone(), queues: BTreeMap::new() }, &starts);
        model.initial = first.into_iter().map(|state| intern(state, &mut states)).collect();
        while let Some(state) = states.get(model.steps.len()) {
            let steps = model.successors(state);
            model
                .steps
                .push(steps.into_iter().map(|(step, next)| (step, intern(next, &mut states))).collect());
        }
        Self { states, ..model }
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.flow.starts.len()).map(Role)
    }

    /// The states, and those that such steps lead to from them.
    pub fn reach(&self, mut pending: Vec<StateId>, follows: impl Fn(Step) -> bool) -> BTreeSet<StateId> {
        let mut seen = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.steps[id.0].iter().filter(|way| follows(way.0)).map(|way| way.1));
            }
        }
        seen
    }

    pub fn node(&self, state: &State, role: Role) -> &Node {
        self.flow.node(state.at(role))
    }

    /// Where the link's receiver goes with this label, if it is waiting for it.
    pub fn arm(&self, state: &State, link: Link, label: Label) -> Option<NodeId> {
        let Node::Wait(arms) = self.node(state, link.to) else { return None };
        arms.iter().find(|arm| arm.0 == Trigger::Message(link.from, label)).map(|arm| arm.1)
    }

    fn moved(&self, state: State, moves: &[(Role, NodeId)]) -> Vec<State> {
        moves.iter().fold(vec![state], |states, &(role, node)| {
            let with = |state: &State, node| {
                let mut state = state.clone();
                state.at[role.0] = node;
                state
            };
            let settled = self.flow.settle(node);
            states.iter().flat_map(|state| settled.iter().map(|&node| with(state, node))).collect()
        })
    }

    fn successors(&self, state: &State) -> Vec<(Step, State)> {
        let mut steps = Vec::new();
        let mut add = |step: Step, moves: &[(Role, NodeId)]| {
            let mut next = state.clone();
            match step {
                Step::Queue(link, label) => next.queues.entry(link).or_default().push(label),
                Step::Read(link, _) => drop(next.queues.entry(link).or_default().remove(0)),
                _ => {}
            }
            next.queues.retain(|_, queue| !queue.is_empty());
            steps.extend(self.moved(next, moves).into_iter().map(|next| (step, next)));
        };
        for role in self.roles() {
            match self.node(state, role) {
                &Node::Send(to, label, after) => {
                    let link = Link { from: role, to };
                    if state.at(to) == ABORT {
                        if self.bound > 0 {
                            add(Step::Drop(link, label), &[(role, after)]);
                        }
                        add(Step::Notice, &[(role, ABORT)]);
                    } else if state.queues.get(&link).map_or(0, Vec::len) < self.bound {
                        add(Step::Queue(link, label), &[(role, after)]);
                    } else if let (0, Some(arm)) = (self.bound, self.arm(state, link, label)) {
                        add(Step::Rendezvous(link, label), &[(role, after), (to, arm)]);
                    }
                }
                Node::Wait(arms) => {
                    for &(trigger, arm) in arms {
                        let link = Link { from: trigger.peer(), to: role };
                        match (trigger, state.queues.get(&link), state.at(link.from)) {
                            (Trigger::Message(_, label), Some(queue), _) if queue[0] == label => {
                                add(Step::Read(link, label), &[(role, arm)]);
                            }
                            (Trigger::Closed(_), None, END) => add(Step::Notice, &[(role, arm)]),
                            (_, None, ABORT) => add(Step::Notice, &[(role, ABORT)]),
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
        steps
    }
}
