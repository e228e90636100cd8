//! Every interleaving, with each property read straight from its definition. It shares no code with the checker.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::generate::{Edge, Machines, State};

type Tagged = (&'static str, &'static str);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Global {
    pub at: Vec<usize>,
    /// Only those that are not empty.
    pub queues: BTreeMap<(usize, usize), Vec<Tagged>>,
}

#[derive(Clone, PartialEq)]
pub struct Step {
    pub from: usize,
    pub to: usize,
    pub label: &'static str,
    pub movers: Vec<usize>,
}

pub struct Model<'a> {
    pub machines: &'a Machines,
    pub bound: usize,
}

fn tag(edge: &Edge) -> Tagged {
    (edge.label, edge.sort)
}

fn tags(state: &State) -> BTreeSet<Tagged> {
    state.edges.iter().map(tag).collect()
}

impl Model<'_> {
    pub fn start(&self) -> Global {
        Global { at: vec![0; self.machines.0.len()], queues: BTreeMap::new() }
    }

    fn state(&self, global: &Global, role: usize) -> &State {
        &self.machines.0[role][global.at[role]]
    }

    pub fn unfinished(&self, global: &Global) -> Vec<usize> {
        (0..global.at.len()).filter(|&role| !self.state(global, role).edges.is_empty()).collect()
    }

    fn facing(&self, global: &Global, role: usize) -> Option<&State> {
        let other = self.state(global, self.state(global, role).peer);
        (!other.edges.is_empty() && other.peer == role).then_some(other)
    }

    pub fn steps(&self, global: &Global) -> Vec<(Step, Global)> {
        let mut steps = Vec::new();
        for role in self.unfinished(global) {
            let State { peer, sends, ref edges } = *self.state(global, role);
            let link = if sends { (role, peer) } else { (peer, role) };
            for edge in edges {
                let (mut next, mut movers) = (global.clone(), vec![role]);
                next.at[role] = edge.next;
                let queue = next.queues.entry(link).or_default();
                if self.bound == 0 {
                    let receiver = self.facing(global, role).filter(|other| sends && !other.sends);
                    let Some(taker) =
                        receiver.and_then(|other| other.edges.iter().find(|own| tag(own) == tag(edge)))
                    else {
                        continue;
                    };
                    next.at[peer] = taker.next;
                    movers.push(peer);
                } else if sends && queue.len() < self.bound {
                    queue.push(tag(edge));
                } else if !sends && queue.first() == Some(&tag(edge)) {
                    queue.remove(0);
                } else {
                    continue;
                }
                next.queues.retain(|_, queue| !queue.is_empty());
                steps.push((Step { from: link.0, to: link.1, label: edge.label, movers }, next));
            }
        }
        steps
    }

    pub fn refuses(&self, global: &Global, role: usize) -> bool {
        let own = self.state(global, role);
        let coming: BTreeSet<Tagged> = match self.bound {
            0 => self.facing(global, role).filter(|other| other.sends).map(tags).unwrap_or_default(),
            _ => global.queues.get(&(own.peer, role)).map(|queue| queue[0]).into_iter().collect(),
        };
        !own.sends && !own.edges.is_empty() && !coming.is_subset(&tags(own))
    }

    pub fn disagrees(&self, global: &Global, role: usize) -> bool {
        let own = self.state(global, role);
        self.facing(global, role).is_some_and(|other| {
            own.sends == other.sends
                || !(tags(own).is_subset(&tags(other)) || tags(other).is_subset(&tags(own)))
        })
    }

    fn parties(&self, global: &Global, role: usize) -> BTreeSet<usize> {
        let mut states = BTreeSet::from([global.at[role]]);
        for _ in &self.machines.0[role] {
            states.extend(
                states.clone().iter().flat_map(|&at| &self.machines.0[role][at].edges).map(|edge| edge.next),
            );
        }
        let talking =
            states.iter().map(|&at| &self.machines.0[role][at]).filter(|state| !state.edges.is_empty());
        talking.map(|state| state.peer).chain([role]).collect()
    }

    fn is_compliant(&self, global: &Global) -> bool {
        let unfinished = self.unfinished(global);
        let parties: Vec<_> = unfinished.iter().map(|&role| self.parties(global, role)).collect();
        let mut moving: BTreeSet<usize> =
            self.steps(global).into_iter().flat_map(|(step, _)| step.movers).collect();
        for _ in &parties {
            for own in &parties {
                if !own.is_disjoint(&moving) {
                    moving.extend(own);
                }
            }
        }
        unfinished.iter().all(|role| moving.contains(role) && !self.disagrees(global, *role))
    }

    /// `None` if there are too many states for a quick test.
    pub fn explore(&self, start: Global) -> Option<Graph> {
        let (mut graph, mut ids) =
            (Graph { states: vec![start.clone()], steps: Vec::new() }, HashMap::from([(start, 0)]));
        let mut from = 0;
        while let Some(global) = graph.states.get(from).cloned() {
            for (step, next) in self.steps(&global) {
                let to = *ids.entry(next.clone()).or_insert_with(|| {
                    graph.states.push(next);
                    graph.states.len() - 1
                });
                graph.steps.push((from, step, to));
            }
            from += 1;
            if from > 400 {
                return None;
            }
        }
        Some(graph)
    }

    /// The names of the properties that hold.
    pub fn properties(&self) -> Option<String> {
        let graph = self.explore(self.start())?;
        let always = |holds: &dyn Fn(usize, &Global) -> bool| {
            graph.states.iter().enumerate().all(|(id, global)| holds(id, global))
        };
        let roles = || 0..self.machines.0.len();
        let compliant = self.bound == 0 && always(&|_, global| self.is_compliant(global));
        let safe = always(&|_, global| !roles().any(|role| self.refuses(global, role)));
        let deadlock_free = always(&|_, global| {
            !self.steps(global).is_empty() || self.unfinished(global).is_empty() && global.queues.is_empty()
        });
        let served = roles().all(|role| {
            let can_move = graph.can_reach(|step| step.movers.contains(&role));
            always(&|id, global| can_move[id] || !self.unfinished(global).contains(&role))
        });
        let delivered = roles().flat_map(|from| roles().map(move |to| (from, to))).all(|link| {
            let can_take = graph.can_reach(|step| (step.from, step.to) == link && step.movers == [link.1]);
            always(&|id, global| can_take[id] || !global.queues.contains_key(&link))
        });
        let all = [
            ("compliant", compliant),
            ("safe", safe),
            ("deadlock_free", deadlock_free),
            ("live", served && delivered),
            ("terminating", deadlock_free && graph.is_acyclic()),
        ];
        Some(
            all.iter().filter(|property| property.1).map(|property| property.0).collect::<Vec<_>>().join(" "),
        )
    }
}

pub struct Graph {
    pub states: Vec<Global>,
    pub steps: Vec<(usize, Step, usize)>,
}

impl Graph {
    /// By state: whether some path from it has such a step.
    fn can_reach(&self, wanted: impl Fn(&Step) -> bool) -> Vec<bool> {
        let mut can = vec![false; self.states.len()];
        loop {
            let before = can.clone();
            self.steps.iter().rev().for_each(|(from, step, to)| can[*from] |= can[*to] || wanted(step));
            if can == before {
                return can;
            }
        }
    }

    fn is_acyclic(&self) -> bool {
        let mut endless = vec![true; self.states.len()];
        loop {
            let mut still = vec![false; self.states.len()];
            self.steps.iter().for_each(|(from, _, to)| still[*from] |= endless[*to]);
            if still == endless {
                return !endless[0];
            }
            endless = still;
        }
    }
}
