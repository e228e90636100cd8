//! What a session's bodies can do, by the plainest means. It shares no code with the checker.

use std::collections::{BTreeMap, BTreeSet};

use crate::generate::{Session, Stmt};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    End,
    /// The peer, the label and the next node.
    Send(usize, usize, usize),
    Receive(usize, Vec<(usize, usize)>),
    Choose(Vec<usize>),
}

/// Each role stands at a node that is not a choice, so it has already made up its mind.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    at: Vec<usize>,
    queues: BTreeMap<(usize, usize), Vec<usize>>,
}

#[derive(Clone, PartialEq)]
pub struct Step {
    pub from: usize,
    pub to: usize,
    pub label: usize,
    pub movers: Vec<usize>,
}

pub struct Model {
    /// Node 0 is the end.
    pub nodes: Vec<Node>,
    pub starts: Vec<usize>,
    bound: usize,
}

impl Model {
    pub fn new(session: &Session) -> Self {
        let mut model = Self { nodes: vec![Node::End], starts: Vec::new(), bound: session.bound };
        model.starts = session.bodies.iter().map(|body| model.block(body, 0, 0)).collect();
        model
    }

    fn block(&mut self, stmts: &[Stmt], after: usize, exit: usize) -> usize {
        stmts.iter().rfold(after, |next, stmt| {
            let node = match stmt {
                Stmt::Break => return exit,
                Stmt::Return => return 0,
                Stmt::Send(peer, label) => Node::Send(*peer, *label, next),
                Stmt::Receive(peer, arms) => Node::Receive(
                    *peer,
                    arms.iter().map(|(label, arm)| (*label, self.block(arm, next, exit))).collect(),
                ),
                Stmt::Choose(branches) => {
                    Node::Choose(branches.iter().map(|branch| self.block(branch, next, exit)).collect())
                }
                Stmt::Loop(body) => {
                    self.nodes.push(Node::End);
                    let head = self.nodes.len() - 1;
                    self.nodes[head] = Node::Choose(vec![self.block(body, head, next)]);
                    return head;
                }
            };
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// The nodes that a role can stand at once it has made its choices.
    pub fn settle(&self, node: usize) -> BTreeSet<usize> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![node]);
        while let Some(node) = pending.pop() {
            if let (true, Node::Choose(branches)) = (seen.insert(node), &self.nodes[node]) {
                pending.extend(branches);
            }
        }
        seen.retain(|&node| !matches!(self.nodes[node], Node::Choose(_)));
        seen
    }

    fn moved(&self, state: State, moves: &[(usize, usize)]) -> Vec<State> {
        moves.iter().fold(vec![state], |states, &(role, node)| {
            let with = |state: &State, node| {
                let mut state = state.clone();
                state.at[role] = node;
                state
            };
            states
                .iter()
                .flat_map(|state| self.settle(node).into_iter().map(|node| with(state, node)))
                .collect()
        })
    }

    pub fn initial(&self) -> Vec<State> {
        let moves: Vec<_> = self.starts.iter().copied().enumerate().collect();
        self.moved(State { at: self.starts.clone(), queues: BTreeMap::new() }, &moves)
    }

    fn arm(&self, state: &State, role: usize, from: usize, label: usize) -> Option<usize> {
        let Node::Receive(peer, arms) = &self.nodes[state.at[role]] else { return None };
        arms.iter().find(|arm| *peer == from && arm.0 == label).map(|arm| arm.1)
    }

    pub fn steps(&self, state: &State) -> Vec<(Step, State)> {
        let mut steps = Vec::new();
        let mut add = |from, to, label, mut next: State, moves: &[(usize, usize)]| {
            next.queues.retain(|_, queue| !queue.is_empty());
            let step = Step { from, to, label, movers: moves.iter().map(|pair| pair.0).collect() };
            steps.extend(self.moved(next, moves).into_iter().map(|next| (step.clone(), next)));
        };
        for (from, &node) in state.at.iter().enumerate() {
            let Node::Send(to, label, after) = self.nodes[node] else { continue };
            let mut next = state.clone();
            let queue = next.queues.entry((from, to)).or_default();
            if queue.len() < self.bound {
                queue.push(label);
                add(from, to, label, next, &[(from, after)]);
            } else if let (0, Some(arm)) = (self.bound, self.arm(state, to, from, label)) {
                add(from, to, label, next, &[(from, after), (to, arm)]);
            }
        }
        for (&(from, to), queue) in &state.queues {
            if let Some(arm) = self.arm(state, to, from, queue[0]) {
                let mut next = state.clone();
                next.queues.insert((from, to), queue[1..].to_vec());
                add(from, to, queue[0], next, &[(to, arm)]);
            }
        }
        steps
    }

    /// Whether two roles face each other and cannot agree.
    pub fn is_mismatch(&self, state: &State, a: usize, b: usize) -> bool {
        let refused = |label| {
            matches!(self.nodes[state.at[b]], Node::Receive(peer, _) if peer == a)
                && self.arm(state, b, a, label).is_none()
        };
        match (&self.nodes[state.at[a]], &self.nodes[state.at[b]]) {
            _ if self.bound > 0 => state.queues.get(&(a, b)).is_some_and(|queue| refused(queue[0])),
            (Node::Send(p, ..), Node::Send(q, ..)) | (Node::Receive(p, _), Node::Receive(q, _)) => {
                (*p, *q) == (b, a)
            }
            (&Node::Send(peer, label, _), _) => peer == b && refused(label),
            _ => false,
        }
    }

    /// Whether each of the roles waits for ever, or else one of them leaves a message unread for ever.
    pub fn is_stuck(&self, state: &State, waiting: &[usize], readers: &[usize]) -> bool {
        let (mut seen, mut pending, mut future) = (BTreeSet::new(), vec![state.clone()], Vec::new());
        while let Some(state) = pending.pop() {
            for (step, next) in self.steps(&state) {
                if !future.contains(&step) {
                    future.push(step);
                }
                pending.extend(seen.insert(next.clone()).then_some(next));
            }
        }
        let waits =
            |role: &usize| state.at[*role] != 0 && future.iter().all(|step| !step.movers.contains(role));
        let unread = |&(from, to): &(usize, usize)| {
            readers.contains(&to) && future.iter().all(|step| step.from != from || step.movers != [to])
        };
        if waiting.is_empty() { state.queues.keys().any(unread) } else { waiting.iter().all(waits) }
    }

    /// Whether, after some messages, a role may do things that no one state of a type could hold.
    pub fn is_ambiguous(&self, role: usize) -> bool {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![self.settle(self.starts[role])]);
        while let Some(set) = pending.pop() {
            let (mut headings, mut next) = (BTreeSet::new(), BTreeMap::<usize, Vec<usize>>::new());
            for &node in &set {
                let (heading, edges) = match &self.nodes[node] {
                    &Node::Send(peer, label, after) => (Some((peer, true)), vec![(label, after)]),
                    Node::Receive(peer, arms) => (Some((*peer, false)), arms.clone()),
                    _ => (None, Vec::new()),
                };
                headings.insert(heading);
                edges.into_iter().for_each(|(label, after)| next.entry(label).or_default().push(after));
            }
            let receives = matches!(headings.first(), Some(Some((_, false))));
            if headings.len() > 1 || receives && next.values().all(|arms| arms.len() < set.len()) {
                return true;
            }
            let sets = next
                .into_values()
                .map(|nodes| nodes.into_iter().flat_map(|node| self.settle(node)).collect::<BTreeSet<_>>());
            pending.extend(sets.filter(|set| seen.insert(set.clone())));
        }
        false
    }
}
