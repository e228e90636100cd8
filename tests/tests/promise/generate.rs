//! Random sessions with bodies. Each begins as one conversation that everyone follows, and half are then broken.

use fastrand::Rng;

pub const LABELS: usize = 5;

#[derive(Clone)]
pub enum Stmt {
    /// The peer and the label.
    Send(usize, usize),
    Receive(usize, Vec<(usize, Vec<Stmt>)>),
    Choose(Vec<Vec<Stmt>>),
    Loop(Vec<Stmt>),
    Break,
    Return,
}

pub struct Session {
    pub bodies: Vec<Vec<Stmt>>,
    /// By role: whether its type is written out.
    pub written: Vec<bool>,
    pub level: &'static str,
    pub bound: usize,
}

pub fn session(seed: u64) -> Session {
    let random = &mut Rng::with_seed(seed);
    let roles = random.usize(2..=6);
    let (level, bound) =
        random.choice([("live", 0), ("live", 0), ("live", 0), ("live", 1), ("deadlock_free", 0)]).unwrap();
    let mut bodies = conversation(random, roles, if roles > 4 { 1 } else { 2 });
    let mut written: Vec<bool> = (0..roles).map(|_| random.u8(..3) == 0).collect();
    for _ in 0..random.choice([0, 0, 1, 1, 1, 2]).unwrap() {
        let role = random.usize(..roles);
        written[role] = false;
        let other = (role + random.usize(1..roles)) % roles;
        mutate(random, &mut bodies[role], other);
    }
    Session { bodies, written, level, bound }
}

/// Each role's part.
fn conversation(random: &mut Rng, roles: usize, depth: usize) -> Vec<Vec<Stmt>> {
    let mut parts = vec![Vec::new(); roles];
    for _ in 0..random.usize(1..=2 + usize::from(depth == 0)) {
        let mut order: Vec<usize> = (0..roles).collect();
        random.shuffle(&mut order);
        if depth == 0 || random.u8(..4) == 0 {
            let label = random.usize(..LABELS);
            parts[order[0]].push(Stmt::Send(order[1], label));
            parts[order[1]].push(Stmt::Receive(order[0], vec![(label, Vec::new())]));
            continue;
        }
        // The first role chooses, and each other hears the choice from someone who already knows it.
        let tellers: Vec<usize> = (1..roles).map(|hearer| order[random.usize(..hearer)]).collect();
        let (is_loop, first) = (random.bool(), random.usize(..LABELS - 1));
        let last = if is_loop { vec![vec![Stmt::Break]; roles] } else { conversation(random, roles, 0) };
        let branches = [conversation(random, roles, depth - 1), last];
        for (rank, &role) in order.iter().enumerate() {
            let arm = |(label, branch): (usize, &Vec<Vec<Stmt>>)| {
                let told = tellers.iter().zip(&order[1..]).filter(|pair| *pair.0 == role);
                (
                    label,
                    told.map(|(_, &hearer)| Stmt::Send(hearer, label)).chain(branch[role].clone()).collect(),
                )
            };
            let arms = (first..).zip(&branches).map(arm);
            let choice = match rank {
                0 => Stmt::Choose(arms.map(|arm| arm.1).collect()),
                _ => Stmt::Receive(tellers[rank - 1], arms.collect()),
            };
            parts[role].push(if is_loop { Stmt::Loop(vec![choice]) } else { choice });
        }
    }
    parts
}

fn mutate(random: &mut Rng, block: &mut Vec<Stmt>, other: usize) {
    if block.is_empty() {
        return block.push(Stmt::Receive(other, vec![(0, Vec::new())]));
    }
    let (at, length) = (random.usize(..block.len()), block.len());
    match (&mut block[at], random.u8(..10)) {
        // The choice that steers a loop stays first in it, so that no loop can go round in silence.
        (Stmt::Loop(body), 1..) => match &mut body[0] {
            Stmt::Choose(branches) if random.bool() => branches.truncate(1),
            Stmt::Receive(_, arms) => mutate(random, &mut arms[0].1, other),
            _ => body.push(Stmt::Receive(other, vec![(1, Vec::new())])),
        },
        (Stmt::Receive(_, arms), 3..) if arms.len() > 1 => {
            let arm = random.usize(..arms.len());
            if random.u8(..4) == 0 { drop(arms.remove(arm)) } else { mutate(random, &mut arms[arm].1, other) }
        }
        (Stmt::Choose(branches), 3..) => mutate(random, &mut branches[0], other),
        (Stmt::Send(_, label), 0..3) => *label = (*label + 1) % LABELS,
        (Stmt::Send(peer, _) | Stmt::Receive(peer, _), 3) => *peer = other,
        (_, 4) => block.insert(at, Stmt::Return),
        (_, 0 | 5..8) if at + 1 < length => block.swap(at, at + 1),
        _ => drop(block.remove(at)),
    }
}
