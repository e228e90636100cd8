//! Makes a random graph from a seed.

use fastrand::Rng;

use crate::graph::{Actor, ActorId, Body, Callee, Family, Graph, Handover, Link, Method, Part, Worker};

const WAITING: [Method; 2] = [Method::Ask, Method::Tell];
const ANY: [Method; 4] = [Method::Ask, Method::Tell, Method::Notify, Method::Spawn];
const NOT_WAITING: [Method; 2] = [Method::Notify, Method::Spawn];

/// A chain of calls with links that lead back, so that the verdict often turns on the kind of a single link.
pub fn graph(seed: u64) -> Graph {
    let mut rng = Rng::with_seed(seed);
    let actors = (0..rng.usize(2..=5)).map(|_| actor(&mut rng)).collect();
    let mut graph = Graph { seed, actors };
    let mut order: Vec<ActorId> = graph.ids().collect();
    rng.shuffle(&mut order);
    for pair in order.windows(2) {
        link(&mut rng, &mut graph, pair[0], pair[1], &WAITING);
    }
    link(&mut rng, &mut graph, order[order.len() - 1], order[0], &ANY);
    for _ in 0..rng.usize(..=order.len() + 1) {
        let (from, to) = (pick(&mut rng, &order), pick(&mut rng, &order));
        // To wait on the role's own session is the error `OwnSession`.
        link(&mut rng, &mut graph, from, to, if from == to { &NOT_WAITING } else { &ANY });
    }
    graph
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn one_in(rng: &mut Rng, count: u32) -> bool {
    rng.u32(..count) == 0
}

fn body(rng: &mut Rng) -> Body {
    if one_in(rng, 4) { Body::Blocking } else { Body::Async }
}

fn actor(rng: &mut Rng) -> Actor {
    let handover = pick(rng, &[Handover::Waits, Handover::Listens, Handover::Guarded]);
    Actor {
        body: body(rng),
        worker: rng.bool().then(|| Worker { body: body(rng), handover }),
        families: if one_in(rng, 3) { &[Family::Client, Family::Admin] } else { &[Family::Client] },
        is_generic: one_in(rng, 4),
        defers: one_in(rng, 4),
        has_external_body: one_in(rng, 4),
        lists_itself: one_in(rng, 6),
        capacity: pick(rng, &[0, 1, 64]),
        links: Vec::new(),
    }
}

fn link(rng: &mut Rng, graph: &mut Graph, from: ActorId, to: ActorId, methods: &[Method]) {
    let callee = Callee(to, pick(rng, graph.actor(to).families));
    let caller = &mut graph.actors[from.0];
    let by = if caller.worker.is_some() && !one_in(rng, 4) { Part::Worker } else { Part::Actor };
    caller.links.push(Link { number: caller.links.len(), by, callee, method: pick(rng, methods) });
}
