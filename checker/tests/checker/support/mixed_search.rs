//! Every interleaving of a session with mixed sums, and each property from its definition. It shares no search with the
//! checker, and commits to a send together with its label.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use isosession_checker::capacities;

use super::mixed::{Deed, END, Mixed};

/// More states than this are too many for a quick test.
const MOST_STATES: usize = 500;

/// In place of a summand, for a role's leaving.
pub const LEAVE: usize = usize::MAX;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Global {
    pub at: Vec<usize>,
    /// By role: the send that it has decided on.
    pub decided: Vec<Option<usize>>,
    /// Only those that are not empty. Each label comes with whether it was posted.
    pub queues: BTreeMap<(usize, usize), Vec<(&'static str, bool)>>,
}

impl Global {
    fn queued(&self, from: usize, to: usize) -> usize {
        self.queues.get(&(from, to)).map_or(0, Vec::len)
    }
}

/// A role takes one of its summands. At a rendezvous that is the receiver.
#[derive(Clone, Copy)]
pub struct Step {
    pub role: usize,
    pub summand: usize,
    /// The sender, the receiver and the label of a message that is passed.
    pub message: Option<(usize, usize, &'static str)>,
    /// Whether the sender moves too.
    together: bool,
    /// Whether the role is the one that takes the message.
    pub reads: bool,
}

pub struct Model<'a> {
    pub session: &'a Mixed,
    /// By sender and receiver: what a send may queue.
    rooms: Vec<Vec<usize>>,
    /// A post is left out if its queue is this long.
    pub longest: usize,
}

#[derive(Debug, PartialEq)]
pub struct Properties {
    pub safe: bool,
    pub deadlock_free: bool,
    pub live: bool,
    pub terminating: bool,
}

impl<'a> Model<'a> {
    pub fn new(session: &'a Mixed, bound: usize) -> Self {
        Self { session, rooms: vec![vec![bound; session.0.len()]; session.0.len()], longest: usize::MAX }
    }

    /// With the queues that the session would run with.
    pub fn running(session: &'a Mixed, bound: u32, capacity: u32) -> Self {
        let system = session.system();
        let (capacities, roles) = (capacities(&system, bound, capacity), system.names.roles());
        let rooms = |from| roles.clone().map(|to| capacities.of(from, to) as usize).collect();
        Self { session, rooms: roles.clone().map(rooms).collect(), longest: usize::MAX }
    }

    pub fn room(&self, from: usize, to: usize) -> usize {
        self.rooms[from][to]
    }

    fn is_gone(&self, global: &Global, role: usize) -> bool {
        self.session.1.contains(&role) && self.has_ended(global, role)
    }

    fn is_clipped(&self, global: &Global, role: usize, deed: &Deed) -> bool {
        matches!(*deed, Deed::Post(peer, _) if global.queued(role, peer) >= self.longest)
    }

    /// Drops what is queued for a role that has left, and the posts for one that has ended.
    fn tidy(&self, global: &mut Global) {
        let mut queues = std::mem::take(&mut global.queues);
        queues.retain(|&(_, to), queue| {
            if self.has_ended(global, to) {
                queue.retain(|&(_, is_post)| !is_post && !self.is_gone(global, to));
            }
            !queue.is_empty()
        });
        global.queues = queues;
    }

    pub fn start(&self) -> Global {
        let count = self.session.0.len();
        Global { at: vec![0; count], decided: vec![None; count], queues: BTreeMap::new() }
    }

    pub fn sum(&self, global: &Global, role: usize) -> &[(Deed, usize)] {
        &self.session.0[role][global.at[role]]
    }

    pub fn has_ended(&self, global: &Global, role: usize) -> bool {
        self.session.has_ended(role, global.at[role])
    }

    /// The send that a role is committed to. With no other summand, there is nothing to decide.
    fn sending(&self, global: &Global, role: usize) -> Option<(usize, usize, &'static str)> {
        let sum = self.sum(global, role);
        let summand = global.decided[role].or((sum.len() == 1).then_some(0))?;
        if let Deed::Send(peer, label) = sum[summand].0 { Some((summand, peer, label)) } else { None }
    }

    /// The label that `from` is offering to `to`, or has queued first.
    fn coming(&self, global: &Global, from: usize, to: usize) -> Option<&'static str> {
        match global.queues.get(&(from, to)) {
            Some(queue) => Some(queue[0].0),
            None => self
                .sending(global, from)
                .filter(|send| send.1 == to && self.room(from, to) == 0)
                .map(|send| send.2),
        }
    }

    fn advance(&self, global: &mut Global, role: usize, summand: usize) {
        (global.at[role], global.decided[role]) = (self.sum(global, role)[summand].1, None);
    }

    pub fn steps(&self, global: &Global) -> Vec<(Step, Global)> {
        let mut steps = Vec::new();
        for role in 0..global.at.len() {
            if self.session.1.contains(&role) && !self.has_ended(global, role) {
                let mut next = global.clone();
                (next.at[role], next.decided[role]) = (END, None);
                steps.push((
                    Step { role, summand: LEAVE, message: None, together: false, reads: false },
                    next,
                ));
            }
            if let Some((summand, peer, label)) = self.sending(global, role) {
                if self.is_gone(global, peer) || global.queued(role, peer) < self.room(role, peer) {
                    let mut next = global.clone();
                    self.advance(&mut next, role, summand);
                    next.queues.entry((role, peer)).or_default().push((label, false));
                    let message = (!self.is_gone(global, peer)).then_some((role, peer, label));
                    steps.push((Step { role, summand, message, together: false, reads: false }, next));
                }
                continue;
            }
            for (summand, (deed, _)) in self.sum(global, role).iter().enumerate() {
                let is_closed =
                    |&peer: &usize| self.has_ended(global, peer) && self.coming(global, peer, role).is_none();
                let message = match *deed {
                    Deed::Receive(peer, label) if self.coming(global, peer, role) == Some(label) => {
                        Some((peer, role, label))
                    }
                    Deed::Receive(..) => continue,
                    _ if self.is_clipped(global, role, deed) => continue,
                    Deed::Post(peer, label) if !self.has_ended(global, peer) => Some((role, peer, label)),
                    Deed::Closed(ref peers) if !peers.iter().all(is_closed) => continue,
                    _ => None,
                };
                let mut next = global.clone();
                match deed {
                    Deed::Send(..) => next.decided[role] = Some(summand),
                    _ => self.advance(&mut next, role, summand),
                }
                let is_post = matches!(deed, Deed::Post(..));
                let together = !is_post && message.is_some_and(|(peer, ..)| global.queued(peer, role) == 0);
                match message {
                    Some((_, peer, label)) if is_post => {
                        next.queues.entry((role, peer)).or_default().push((label, true))
                    }
                    Some((peer, ..)) if together => {
                        self.advance(&mut next, peer, self.sending(global, peer).unwrap().0)
                    }
                    Some((peer, ..)) => drop(next.queues.get_mut(&(peer, role)).unwrap().remove(0)),
                    None => {}
                }
                steps.push((
                    Step { role, summand, message, together, reads: !is_post && message.is_some() },
                    next,
                ));
            }
        }
        steps.iter_mut().for_each(|(_, next)| self.tidy(next));
        steps
    }

    pub fn refuses(&self, global: &Global, role: usize) -> bool {
        let sum = self.sum(global, role);
        let lacks = |peer: usize, label| sum.iter().all(|way| way.0 != Deed::Receive(peer, label));
        let mut peers = sum.iter().flat_map(|way| way.0.awaits());
        global.decided[role].is_none()
            && peers.any(|&peer| self.coming(global, peer, role).is_some_and(|label| lacks(peer, label)))
    }

    pub fn explore(&self, start: Global) -> Option<Graph<'_>> {
        let mut graph = Graph { model: self, states: vec![start.clone()], steps: Vec::new() };
        let (mut ids, mut from) = (HashMap::from([(start, 0)]), 0);
        while from < graph.states.len() {
            for (step, next) in self.steps(&graph.states[from]) {
                let to = *ids.entry(next).or_insert_with_key(|next| {
                    graph.states.push(next.clone());
                    graph.states.len() - 1
                });
                // Leaving is never a way out.
                graph.steps.extend((step.summand != LEAVE).then_some((from, step, to)));
            }
            from += 1;
            if graph.states.len() > MOST_STATES {
                return None;
            }
        }
        Some(graph)
    }
}

pub struct Graph<'a> {
    model: &'a Model<'a>,
    states: Vec<Global>,
    steps: Vec<(usize, Step, usize)>,
}

impl Graph<'_> {
    /// By state: whether some path from it reaches such a state, or has such a step.
    fn can(&self, is_goal: impl Fn(&Global) -> bool, wanted: impl Fn(&Step) -> bool) -> Vec<bool> {
        let mut can: Vec<bool> = self.states.iter().map(is_goal).collect();
        self.steps.iter().for_each(|(from, step, _)| can[*from] |= wanted(step));
        self.leading_to(can)
    }

    fn leading_to(&self, mut can: Vec<bool>) -> Vec<bool> {
        loop {
            let before = can.clone();
            self.steps.iter().rev().for_each(|(from, _, to)| can[*from] |= can[*to]);
            if can == before {
                return can;
            }
        }
    }

    pub fn can_serve(&self, role: usize) -> Vec<bool> {
        let is_party = |step: &Step| {
            step.message.is_some_and(|(from, ..)| step.role == role || step.together && from == role)
        };
        self.can(|global| self.model.has_ended(global, role), is_party)
    }

    pub fn can_read(&self, link: (usize, usize)) -> Vec<bool> {
        let reads = |step: &Step| step.reads && step.message.is_some_and(|(from, to, _)| (from, to) == link);
        self.can(|global| !global.queues.contains_key(&link), reads)
    }

    /// Whether a post was left out somewhere.
    pub fn is_clipped(&self) -> bool {
        let is_clipped = |global: &Global, role| {
            self.model.sum(global, role).iter().any(|way| self.model.is_clipped(global, role, &way.0))
        };
        self.states.iter().any(|global| (0..global.at.len()).any(|role| is_clipped(global, role)))
    }

    /// Whether `live` holds in each state with one message a queue at most, which leaves room to get out of it.
    pub fn is_live_while_short(&self) -> bool {
        let is_short = |global: &Global| global.queues.values().all(|queue| queue.len() == 1);
        let holds =
            |can: Vec<bool>| self.states.iter().zip(can).all(|(global, can)| can || !is_short(global));
        let links: BTreeSet<_> = self.states.iter().flat_map(|global| global.queues.keys()).collect();
        (0..self.states[0].at.len()).all(|role| holds(self.can_serve(role)))
            && links.into_iter().all(|&link| holds(self.can_read(link)))
    }

    pub fn is_safe(&self) -> bool {
        self.states.iter().all(|global| (0..global.at.len()).all(|role| !self.model.refuses(global, role)))
    }

    /// Whether no run passes messages for ever: what is left, after taking away each state that cannot pass a message
    /// and stay among those left, is nothing.
    fn is_finite(&self) -> bool {
        let mut endless = vec![true; self.states.len()];
        loop {
            let mut still = vec![false; endless.len()];
            self.steps
                .iter()
                .for_each(|(from, step, to)| still[*from] |= step.message.is_some() && endless[*to]);
            let still = self.leading_to(still);
            if still == endless {
                return !endless[0];
            }
            endless = still;
        }
    }

    pub fn properties(&self) -> Properties {
        let (roles, always) = (0..self.states[0].at.len(), |can: Vec<bool>| !can.contains(&false));
        let is_over = |global: &Global| {
            global.queues.is_empty() && roles.clone().all(|role| self.model.has_ended(global, role))
        };
        let deadlock_free = always(self.can(is_over, |step| step.message.is_some()));
        let mut links = roles.clone().flat_map(|from| roles.clone().map(move |to| (from, to)));
        let live = roles.clone().all(|role| always(self.can_serve(role)))
            && links.all(|link| {
                !self.states.iter().any(|global| global.queues.contains_key(&link))
                    || always(self.can_read(link))
            });
        Properties {
            safe: self.is_safe(),
            deadlock_free,
            live,
            terminating: deadlock_free && self.is_finite(),
        }
    }
}
