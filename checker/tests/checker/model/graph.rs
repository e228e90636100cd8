//! The graph of a model's reachable states, and the properties that the checker decides, each from its definition.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use isosession_checker::Report;

use super::compliance::is_compliant;
use super::semantics::Model;
use super::state::{Actor, Global, Link, StepKind};

/// Where an exploration stops, so that a test stays quick.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The most states whose steps are followed.
    pub states: usize,
    /// The longest that a post or a send arm may make a queue.
    pub posts: usize,
    /// Whether to stop at the first unsafe state, which already settles [`Graph::verdict`].
    pub stop_if_unsafe: bool,
}

impl Limits {
    pub const DEFAULT: Self = Self { states: 400, posts: 3, stop_if_unsafe: false };
}

/// The five properties, as the fields of a [`Report`] define them.
#[derive(Debug, PartialEq)]
pub struct Properties {
    pub compliant: Option<bool>,
    pub safe: bool,
    pub deadlock_free: bool,
    pub live: bool,
    pub terminating: bool,
}

impl From<&Report> for Properties {
    fn from(&Report { compliant, safe, deadlock_free, live, terminating, .. }: &Report) -> Self {
        Self { compliant, safe, deadlock_free, live, terminating }
    }
}

/// What an exploration shows about safety and liveness, ordered from worst to best. A fault is real even if the
/// exploration reached its limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Unsafe,
    NotLive,
    /// The exploration reached its limits without finding a fault.
    Unknown,
    SafeAndLive,
}

/// Something that must always remain possible in a live session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    /// The actor passes a message or ends.
    Serve(Actor),
    /// The oldest message on the link is read or dropped.
    Read(Link),
}

/// Some of the steps between the states of a [`Graph`].
struct Edges {
    /// The steps from each state, with the states that they lead to. Unexplored states come last, and have no entry.
    outgoing: Vec<Vec<(StepKind, usize)>>,
    predecessors: Vec<Vec<usize>>,
}

impl Edges {
    fn new(outgoing: Vec<Vec<(StepKind, usize)>>, states: usize) -> Self {
        let mut predecessors = vec![Vec::new(); states];
        for (from, steps) in outgoing.iter().enumerate() {
            steps.iter().for_each(|&(_, to)| predecessors[to].push(from));
        }
        Self { outgoing, predecessors }
    }

    fn from(&self, at: usize) -> &[(StepKind, usize)] {
        self.outgoing.get(at).map_or(&[], Vec::as_slice)
    }

    /// For each state, whether a path leads from it to a target state.
    fn can_reach(&self, is_target: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut can_reach: Vec<bool> = (0..self.predecessors.len()).map(is_target).collect();
        let mut pending: Vec<usize> = (0..can_reach.len()).filter(|&at| can_reach[at]).collect();
        while let Some(at) = pending.pop() {
            for &before in &self.predecessors[at] {
                if !std::mem::replace(&mut can_reach[before], true) {
                    pending.push(before);
                }
            }
        }
        can_reach
    }
}

/// The states that a model can reach within some [`Limits`], numbered from 0 for the first.
pub struct Graph<'a> {
    model: &'a Model<'a>,
    states: IndexSet<Global>,
    /// The steps that an actor may count on.
    dependable: Edges,
    /// Every step, even one that need never happen, such as a leave.
    possible: Edges,
    /// The states in which a dependable post was left out, because of [`Limits::posts`].
    clipped: BTreeSet<usize>,
    /// Whether any step was left out for that reason, dependable or not.
    is_clipped: bool,
    is_safe: bool,
}

impl<'a> Graph<'a> {
    pub fn explore(model: &'a Model<'a>, limits: Limits) -> Self {
        Self::explore_from(model, model.start(), limits)
    }

    pub fn explore_from(model: &'a Model<'a>, start: Global, limits: Limits) -> Self {
        let (mut states, mut dependable, mut possible) = (IndexSet::from([start]), Vec::new(), Vec::new());
        let (mut clipped, mut is_clipped, mut is_safe) = (BTreeSet::new(), false, true);
        while possible.len() < states.len().min(limits.states) && (is_safe || !limits.stop_if_unsafe) {
            let (from, mut certain, mut all) = (possible.len(), Vec::new(), Vec::new());
            let successors = model.successors(&states[from]);
            is_safe &= successors.refusers.is_empty();
            for (step, next) in successors.steps {
                let is_post = step.summand.is_some_and(|summand| summand.act.queued().is_some());
                if is_post
                    && matches!(step.kind, StepKind::Enqueue(link) if next.queue_len(link) > limits.posts)
                {
                    is_clipped = true;
                    clipped.extend(step.is_dependable.then_some(from));
                } else {
                    let edge = (step.kind, states.insert_full(next).0);
                    certain.extend(step.is_dependable.then_some(edge));
                    all.push(edge);
                }
            }
            dependable.push(certain);
            possible.push(all);
        }
        let [dependable, possible] = [dependable, possible].map(|steps| Edges::new(steps, states.len()));
        Self { model, states, dependable, possible, clipped, is_clipped, is_safe }
    }

    /// Whether some states were found and not explored.
    pub fn is_truncated(&self) -> bool {
        self.dependable.outgoing.len() < self.states.len()
    }

    /// Whether some post or send arm was left out, because its queue was at the limit.
    pub fn is_clipped(&self) -> bool {
        self.is_clipped
    }

    /// Whether no actor refuses a message in any explored state.
    pub fn is_safe(&self) -> bool {
        self.is_safe
    }

    /// All the properties, or `None` if the exploration reached its limits.
    pub fn properties(&self) -> Option<Properties> {
        if self.is_truncated() || self.is_clipped() {
            return None;
        }
        let deadlock_free = self.is_deadlock_free();
        Some(Properties {
            compliant: self.model.is_paper().then(|| self.is_compliant()),
            safe: self.is_safe,
            deadlock_free,
            live: self.may_be_live(),
            terminating: deadlock_free && !self.has_endless_run(),
        })
    }

    pub fn verdict(&self) -> Verdict {
        if !self.is_safe {
            Verdict::Unsafe
        } else if !self.may_be_live() {
            Verdict::NotLive
        } else if self.is_truncated() || self.is_clipped() {
            Verdict::Unknown
        } else {
            Verdict::SafeAndLive
        }
    }

    /// Whether every goal can be reached from every state, if all goals are assumed to be reachable beyond the limits.
    /// When the exploration is complete, this is exactly liveness.
    fn may_be_live(&self) -> bool {
        let is_at_limit = |at| at >= self.dependable.outgoing.len() || self.clipped.contains(&at);
        self.goals().all(|goal| {
            !self.dependable.can_reach(|at| is_at_limit(at) || self.meets(at, goal)).contains(&false)
        })
    }

    /// Whether every goal can be reached from every state, using only the explored steps. If posts were left out, the
    /// states with two or more messages in a queue are exempt, since they may need one of those posts.
    pub fn is_live_within_limits(&self) -> bool {
        let is_exempt =
            |global: &Global| self.is_clipped() && global.queues.values().any(|queue| queue.len() > 1);
        self.goals().all(|goal| {
            let can_meet = self.dependable.can_reach(|at| self.meets(at, goal));
            self.states.iter().zip(can_meet).all(|(global, can_meet)| can_meet || is_exempt(global))
        })
    }

    /// Whether the goal can be reached from the first state, within the limits.
    pub fn can_meet(&self, goal: Goal) -> bool {
        self.dependable.can_reach(|at| self.meets(at, goal))[0]
    }

    fn goals(&self) -> impl Iterator<Item = Goal> {
        let links: BTreeSet<Link> =
            self.states.iter().flat_map(|global| global.queues.keys()).copied().collect();
        self.model.actors().map(Goal::Serve).chain(links.into_iter().map(Goal::Read))
    }

    /// Whether the goal holds in a state, is met by a step from it, or is excused there by an abort.
    fn meets(&self, at: usize, goal: Goal) -> bool {
        let global = &self.states[at];
        match goal {
            Goal::Serve(actor) => {
                global.status(actor).state().is_none()
                    || self.dependable.from(at).iter().any(|(step, _)| step.serves(actor))
                    || self.awaits_abort(global, actor)
            }
            Goal::Read(link) => {
                !global.queues.contains_key(&link)
                    || self.dependable.from(at).iter().any(|&(step, _)| step == StepKind::Dequeue(link))
                    || self.awaits_abort(global, link.to)
            }
        }
    }

    /// Whether an actor is about to abort the session, or waits through a chain of peers for an actor that is. At run
    /// time it need not wait for that actor.
    fn awaits_abort(&self, global: &Global, waiter: Actor) -> bool {
        let aborts =
            |actor| global.status(actor).state().is_some_and(|at| self.model.state(actor, at).is_abort());
        if !self.model.actors().any(aborts) {
            return false;
        }
        if self.model.is_at_run_time() {
            return true;
        }
        let (mut chain, mut pending) = (BTreeSet::new(), vec![waiter]);
        while let Some(actor) = pending.pop() {
            if chain.insert(actor) {
                pending.extend(self.model.awaited(global, actor));
            }
        }
        chain.into_iter().any(aborts)
    }

    /// Whether, from every state, a message can be passed or all actors can end with the queues empty.
    fn is_deadlock_free(&self) -> bool {
        let is_over = |global: &Global| {
            global.queues.is_empty() && global.statuses.iter().all(|status| status.state().is_none())
        };
        let passes_message = |at| self.dependable.from(at).iter().any(|(step, _)| step.passes_message());
        !self.dependable.can_reach(|at| passes_message(at) || is_over(&self.states[at])).contains(&false)
    }

    /// Whether some run passes messages for ever.
    fn has_endless_run(&self) -> bool {
        // After n rounds, these are the states from which n more messages can be passed.
        let mut endless = vec![true; self.states.len()];
        loop {
            let passes_message =
                |at| self.possible.from(at).iter().any(|&(step, to)| step.passes_message() && endless[to]);
            let next = self.possible.can_reach(passes_message);
            if next == endless {
                return endless.contains(&true);
            }
            endless = next;
        }
    }

    fn is_compliant(&self) -> bool {
        self.states.iter().zip(&self.dependable.outgoing).all(|(global, edges)| {
            let moving =
                self.model.actors().filter(|&actor| edges.iter().any(|(step, _)| step.serves(actor)));
            is_compliant(self.model, global, moving.collect())
        })
    }
}
