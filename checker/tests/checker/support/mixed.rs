//! Random sessions with mixed sums, `event`, `closed` and aborts.

use std::collections::BTreeSet;

use fastrand::Rng;
use isosession_checker::{Declarations, Direction, Origin, Sort, System, Term};

use super::generate;

const LABELS: [&str; 3] = ["a", "b", "c"];

/// Every role's second state is its end, and its third an abort.
pub const END: usize = 1;
pub const ABORT: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub enum Deed {
    Send(usize, &'static str),
    Post(usize, &'static str),
    Receive(usize, &'static str),
    Closed(Vec<usize>),
    Event,
    End,
}

impl Deed {
    pub fn awaits(&self) -> &[usize] {
        match self {
            Self::Receive(peer, _) => std::slice::from_ref(peer),
            Self::Closed(peers) => peers,
            _ => &[],
        }
    }
}

/// Each summand, with its next state.
pub type Sum = Vec<(Deed, usize)>;

/// By role, its states. The first is the start. Then the roles that may leave.
#[derive(Debug)]
pub struct Mixed(pub Vec<Vec<Sum>>, pub Vec<usize>);

pub fn session(random: &mut Rng) -> Mixed {
    let (mut mixed, changes) = match random.u8(..6) {
        0 => (Mixed::conversation(random), random.usize(1..=2)),
        1 => (Mixed::blank(random.usize(2..=3)), random.usize(4..=9)),
        _ => (Mixed::streams(random), random.choice([0, 0, 1, 1, 2, 3]).unwrap()),
    };
    (0..changes).for_each(|_| mixed.mutate(random));
    mixed
}

/// A session in which some paths abort, while others go on to talk as they should not.
pub fn aborting(random: &mut Rng) -> Mixed {
    let sound = |_| if random.bool() { Mixed::conversation(random) } else { Mixed::streams(random) };
    let mut mixed = (0..).map(sound).find(|mixed| mixed.0.len() > 2).unwrap();
    let count = mixed.0.len();
    let talks = |(deed, _): &(Deed, usize)| if let Deed::Send(peer, _) = deed { Some(*peer) } else { None };
    let sender = |(role, at): (usize, usize)| Some((role, at, mixed.0[role][at].iter().find_map(talks)?));
    let Some((role, at, peer)) = (0..20).map(|_| mixed.pick(random)).find_map(sender) else { return mixed };
    let mut next = random.choice([0, END, END]).unwrap();
    for _ in 0..random.usize(1..=3) {
        let (other, label) = ((role + random.usize(1..count)) % count, ["a", "b", "odd"][random.usize(..3)]);
        let deed = if random.u8(..6) == 0 { Deed::Receive(other, label) } else { Deed::Send(other, label) };
        next = mixed.add(role, vec![(deed, next)]);
    }
    let next = mixed.add(role, vec![(Deed::Send(peer, "a"), next)]);
    mixed.0[role][at].push((Deed::Send(peer, "fail"), next));
    for sum in mixed.0[peer].iter_mut().filter(|sum| sum.iter().any(|way| way.0.awaits().contains(&role))) {
        sum.push((Deed::Receive(role, "fail"), ABORT));
    }
    mixed
}

impl Mixed {
    pub fn blank(count: usize) -> Self {
        Self(vec![vec![Vec::new(); 3]; count], Vec::new())
    }

    pub fn add(&mut self, role: usize, sum: Sum) -> usize {
        self.0[role].push(sum);
        self.0[role].len() - 1
    }

    /// A session of the paper's types.
    fn conversation(random: &mut Rng) -> Self {
        let convert = |states: Vec<generate::State>| {
            let place = |at: usize| if at == 0 { 0 } else { at + ABORT };
            let mut sums = vec![Vec::new(); states.len() + ABORT];
            for (at, state) in states.iter().enumerate() {
                let deed = if state.sends { Deed::Send } else { Deed::Receive };
                sums[place(at)] =
                    state.edges.iter().map(|edge| (deed(state.peer, edge.label), place(edge.next))).collect();
            }
            sums
        };
        Self(generate::machines(random).0.into_iter().map(convert).collect(), Vec::new())
    }

    /// Sources, filters, merges and servers, with each stream going to a later role.
    fn streams(random: &mut Rng) -> Self {
        let count = random.usize(2..=4);
        let mut links = Vec::new();
        for to in 1..count {
            for from in 0..to {
                if random.u8(..5) < 3 {
                    links.push((from, to, random.u8(..4) == 0));
                }
            }
        }
        let mut mixed = Self::blank(count);
        for role in 0..count {
            let mut turn = 0;
            for &(_, to, is_answered) in links.iter().filter(|link| link.0 == role) {
                let sent =
                    if is_answered { mixed.add(role, vec![(Deed::Receive(to, "b"), turn)]) } else { turn };
                let mut sum = vec![(Deed::Send(to, "a"), sent)];
                sum.extend(random.bool().then_some((Deed::Event, turn)));
                turn = mixed.add(role, sum);
            }
            let (mut start, mut inputs) = (Vec::new(), Vec::new());
            for &(from, _, is_answered) in links.iter().filter(|link| link.1 == role) {
                let next =
                    if is_answered { mixed.add(role, vec![(Deed::Send(from, "b"), turn)]) } else { turn };
                start.push((Deed::Receive(from, "a"), next));
                inputs.push(from);
            }
            match (inputs.is_empty(), random.u8(..4)) {
                (false, 0) => start.extend([(Deed::Closed(inputs), END), (Deed::Event, turn)]),
                (false, _) => start.push((Deed::Closed(inputs), END)),
                (true, _) if turn == 0 => {}
                (true, 0) => start.push((Deed::Event, turn)),
                (true, kind) => {
                    start = mixed.0[role][turn].clone();
                    start.push((Deed::End, END));
                    if kind == 1 {
                        let ways = mixed.0[role].iter_mut().flatten().chain(&mut start);
                        ways.filter(|way| way.1 == 0).for_each(|way| way.1 = END);
                    }
                }
            }
            mixed.0[role][0] = start;
        }
        mixed
    }

    fn pick(&self, random: &mut Rng) -> (usize, usize) {
        let role = random.usize(..self.0.len());
        let at = random.usize(ABORT..self.0[role].len());
        (role, if at == ABORT { 0 } else { at })
    }

    fn mutate(&mut self, random: &mut Rng) {
        let (count, (role, at)) = (self.0.len(), self.pick(random));
        let (peer, label) = ((role + random.usize(1..count)) % count, LABELS[random.usize(..2)]);
        let next = match random.u8(..5) {
            0 => END,
            1 => self.add(role, Vec::new()),
            _ => Some(random.usize(..self.0[role].len())).filter(|&at| at != ABORT).unwrap_or(at),
        };
        let sum = &mut self.0[role][at];
        let way = match random.u8(..10) {
            0 if !sum.is_empty() => return drop(sum.remove(random.usize(..sum.len()))),
            1 if sum.first().is_some_and(|way| way.0 != Deed::End) => return sum[0].1 = next,
            2 => (Deed::End, END),
            3 | 4 => (Deed::Event, next),
            5 => (Deed::Closed(vec![peer]), next),
            6 | 7 => (Deed::Send(peer, label), next),
            _ => (Deed::Receive(peer, label), next),
        };
        if way.0 == Deed::Event || sum.iter().all(|other| other.0 != way.0) {
            sum.push(way);
        }
    }

    pub fn has_ended(&self, role: usize, at: usize) -> bool {
        (at != ABORT || self.1.contains(&role)) && self.0[role][at].is_empty()
    }

    pub fn races(&self) -> bool {
        self.0.iter().flatten().any(|sum| {
            let peers: BTreeSet<_> = sum.iter().flat_map(|way| way.0.awaits()).collect();
            peers.len() > 1 || peers.len() == 1 && sum.iter().any(|way| way.0.awaits().is_empty())
        })
    }

    /// Each summand's origin is its place in its sum.
    pub fn system(&self) -> System {
        let mut declarations = Declarations::default();
        let (name, nowhere) = (|role: usize| format!("r{role}"), Origin(99));
        for (role, states) in self.0.iter().enumerate() {
            let state = |at: usize| format!("S{role}_{at}");
            let start = declarations.term(Term::Name(state(0)), nowhere);
            declarations.role(&name(role), start, nowhere);
            if self.1.contains(&role) {
                declarations.let_leave(&name(role));
            }
            for (at, sum) in states.iter().enumerate() {
                let mut parts = Vec::new();
                for (place, (deed, next)) in (0..).zip(sum) {
                    let next = declarations.term(Term::Name(state(*next)), nowhere);
                    let prefix = |peer: usize, direction, label: &str| Term::Prefix {
                        peer: name(peer),
                        direction,
                        label: label.into(),
                        sort: Sort::UNIT,
                        next,
                    };
                    let term = match deed {
                        Deed::Send(peer, label) => prefix(*peer, Direction::Send, label),
                        Deed::Post(peer, label) => {
                            Term::Post { peer: name(*peer), label: (*label).into(), sort: Sort::UNIT, next }
                        }
                        Deed::Receive(peer, label) => prefix(*peer, Direction::Receive, label),
                        Deed::Closed(peers) => {
                            Term::Closed { peers: peers.iter().map(|&peer| name(peer)).collect(), next }
                        }
                        Deed::Event => Term::Event { next },
                        Deed::End => Term::End,
                    };
                    parts.push(declarations.term(term, Origin(place)));
                }
                let term = match at {
                    ABORT => Term::Unknown,
                    _ if parts.is_empty() => Term::End,
                    _ => Term::Sum(parts),
                };
                let term = declarations.term(term, nowhere);
                declarations.state(&state(at), term, nowhere);
            }
        }
        declarations.compile().unwrap()
    }
}
