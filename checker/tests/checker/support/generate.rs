//! Random sessions. Most begin sound, as the parts of one conversation, and are then mutated.

use std::fmt::Write;

use fastrand::Rng;

const LABELS: [&str; 3] = ["a", "b", "c"];

#[derive(Clone)]
pub struct Edge {
    pub label: &'static str,
    pub sort: &'static str,
    pub next: usize,
}

/// With no edges, it is `end`.
#[derive(Clone, Default)]
pub struct State {
    pub peer: usize,
    pub sends: bool,
    pub edges: Vec<Edge>,
}

/// By role, its states. The first is the start.
pub struct Machines(pub Vec<Vec<State>>);

pub fn machines(random: &mut Rng) -> Machines {
    let count = random.usize(2..=5);
    let mut roles: Vec<usize> = (0..count).collect();
    random.shuffle(&mut roles);
    let mut machines = Machines(vec![Vec::new(); count]);
    let split = if count >= 4 && random.bool() { 2 } else { count };
    for group in [&roles[..split], &roles[split..]] {
        machines.converse(group, random);
    }
    for _ in 0..random.choice([0, 0, 1, 1, 1, 2, 6]).unwrap() {
        machines.mutate(random);
    }
    machines
}

impl Machines {
    /// In each round one role chooses a label, and the others hear it from someone who already knows.
    fn converse(&mut self, group: &[usize], random: &mut Rng) {
        if group.is_empty() {
            return;
        }
        let (rounds, loops) = (random.usize(1..=3), random.u8(..4) > 0);
        group.iter().for_each(|&role| self.0[role].resize(rounds + 1, State::default()));
        for round in 0..rounds {
            let mut order = group.to_vec();
            random.shuffle(&mut order);
            let tellers: Vec<usize> = (1..order.len()).map(|hearer| order[random.usize(..hearer)]).collect();
            for label in &LABELS[..random.usize(1..=3)] {
                let (target, sort) = (
                    random.usize(if loops { 0 } else { round + 1 }..=rounds),
                    random.choice(["unit", "int", "bool"]).unwrap(),
                );
                for &role in &order {
                    let messages =
                        tellers.iter().zip(&order[1..]).filter(|pair| *pair.0 == role || *pair.1 == role);
                    let (mut messages, mut at) = (messages.peekable(), round);
                    while let Some((&from, &to)) = messages.next() {
                        let states = &mut self.0[role];
                        let next = if messages.peek().is_some() { states.len() } else { target };
                        states.resize(states.len().max(next + 1), State::default());
                        (states[at].peer, states[at].sends) =
                            if from == role { (to, true) } else { (from, false) };
                        states[at].edges.push(Edge { label, sort, next });
                        at = next;
                    }
                }
            }
        }
    }

    fn mutate(&mut self, random: &mut Rng) {
        let (count, role) = (self.0.len(), random.usize(..self.0.len()));
        let states = &mut self.0[role];
        let (at, target) = (random.usize(..states.len()), random.usize(..states.len()));
        let other = (role + random.usize(1..count)) % count;
        let state = &mut states[at];
        let unused = LABELS.into_iter().find(|label| state.edges.iter().all(|edge| edge.label != *label));
        match (random.u8(..8), unused) {
            (_, Some(label)) if state.edges.is_empty() => {
                *state = State {
                    peer: other,
                    sends: random.bool(),
                    edges: vec![Edge { label, sort: "unit", next: target }],
                };
            }
            (0, _) => drop(state.edges.pop()),
            (1, Some(label)) => state.edges.push(Edge { label, sort: "unit", next: target }),
            (2, _) => state.edges[0].sort = "str",
            (3, _) => state.peer = other,
            (4, _) => state.sends = !state.sends,
            // Swaps two messages, which a queue may forgive.
            (5 | 6, _) if state.edges.len() == 1 => {
                let next = state.edges[0].next;
                if let [Edge { next: after, .. }] = states[next].edges[..] {
                    states.swap(at, next);
                    (states[at].edges[0].next, states[next].edges[0].next) = (next, after);
                }
            }
            _ => state.edges[0].next = target,
        }
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (role, states) in self.0.iter().enumerate() {
            writeln!(text, "role r{role} = S{role}_0;").unwrap();
            for (index, State { peer, sends, edges }) in states.iter().enumerate() {
                let symbol = if *sends { '!' } else { '?' };
                let summand = |Edge { label, sort, next }: &Edge| {
                    format!("r{peer}{symbol}{label}({sort}) . S{role}_{next}")
                };
                let sum = if edges.is_empty() {
                    "end".into()
                } else {
                    edges.iter().map(summand).collect::<Vec<_>>().join(" + ")
                };
                writeln!(text, "state S{role}_{index} = {sum};").unwrap();
            }
        }
        text
    }
}
