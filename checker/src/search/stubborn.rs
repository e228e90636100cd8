//! Finds a few roles whose steps may be explored alone.
//!
//! A role *depends* on each peer that could give it a step, or that shares one with it. Take a set of roles that
//! depend on no others. Until one of their steps is taken, nothing that the rest do can disable such a step or offer
//! an alternative to it, so those steps are a stubborn set. The smallest are the strongly connected components that
//! Tarjan's algorithm finishes first.

use super::ahead::Ahead;
use super::census;
use super::ready::Ready;
use super::semantics::Semantics;
use super::table::{Kind, Node, Table};

/// The current state.
pub(super) struct Scene<'a, S> {
    pub table: &'a Table<'a>,
    pub semantics: &'a S,
    pub cells: &'a [u32],
    pub ready: &'a Ready,
    pub ahead: Option<&'a Ahead>,
}

impl<S: Semantics> Scene<'_, S> {
    #[inline(always)]
    fn node(&self, role: usize) -> &Node {
        self.table.node(role, self.cells[role])
    }

    /// Whether the role runs ahead because its receiver has no way to wait on it again.
    #[inline(always)]
    fn is_unheard(&self, role: usize) -> bool {
        let Some(Ahead { slack, hearing }) = self.ahead else { return false };
        let node = self.node(role);
        slack.lets_on(role, node) && hearing.is_deaf(node.peer as usize, self.cells[node.peer as usize], role)
    }

    /// The next role that the caller depends on.
    #[inline(always)]
    fn dependency(&self, call: &mut Call) -> Option<usize> {
        let peer = self.peer(call.role, &mut call.cursor);
        if peer.is_some() || self.table.censuses.is_empty() {
            return peer;
        }
        call.watched += 1;
        census::dependency(self.table, self.cells, call.role, call.watched - 1)
    }

    /// The next peer that a role depends on. `cursor` counts those that have been considered.
    fn peer(&self, role: usize, cursor: &mut u32) -> Option<usize> {
        let node = self.node(role);
        if let Kind::Send | Kind::Receive = node.kind {
            *cursor += 1;
            let is_alone = !S::TOGETHER && self.ready.contains(role) || self.is_unheard(role);
            return (*cursor == 1 && !is_alone).then_some(node.peer as usize);
        }
        while node.ears.start + *cursor < node.ears.end {
            let ear = node.ears.start + *cursor;
            *cursor += 1;
            // Once a message is queued, nothing that its sender does changes what is read first.
            if self.semantics.is_drained(self.cells, ear) {
                return Some(self.table.ear(ear).peer as usize);
            }
        }
        None
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// The first component that has a step.
    First,
    /// All that the seed depends on, and the seed itself.
    All,
}

#[derive(Clone, Copy)]
struct Mark {
    low: usize,
    /// Whether it, or a role that it depends on, has a step.
    lively: bool,
}

const UNSEEN: usize = 0;
const CLOSED: usize = usize::MAX;

#[derive(Clone, Copy)]
struct Call {
    role: usize,
    /// The length of [`Stubborn::open`] once it was pushed there.
    depth: usize,
    cursor: u32,
    /// How many roles have been considered for a [`census`].
    watched: usize,
}

pub(super) struct Stubborn {
    /// The roles of the set that have a step. A sender among them that is not ready runs ahead.
    pub chosen: Vec<usize>,
    marks: Box<[Mark]>,
    seen: Vec<usize>,
    open: Vec<usize>,
    path: Vec<Call>,
    /// Whether a member depends on the roles that look at it. It does not wait for them.
    heeds_observers: bool,
    /// A search that follows waits alone, made when it is first needed.
    waits: Option<Box<Stubborn>>,
}

impl Stubborn {
    pub fn new(roles: usize) -> Self {
        let marks = vec![Mark { low: UNSEEN, lively: false }; roles].into();
        let (chosen, seen, open, path) = Default::default();
        Self { chosen, marks, seen, open, path, heeds_observers: true, waits: None }
    }

    /// Begins afresh. A search that chose nobody may be followed by another without this.
    pub fn clear(&mut self) {
        while let Some(role) = self.seen.pop() {
            self.marks[role].low = UNSEEN;
        }
        self.chosen.clear();
        self.open.clear();
        self.path.clear();
    }

    /// Fills [`Self::chosen`] from the roles that `seed` depends on, and gives the work that it took.
    pub fn search<S: Semantics>(&mut self, scene: &Scene<'_, S>, seed: usize, reach: Reach) -> usize {
        if self.marks[seed].low != UNSEEN {
            return 1;
        }
        let (mut top, mut work) = (self.enter(scene, seed), 0);
        loop {
            work += 1;
            let peer = match scene.dependency(&mut top) {
                Some(peer) if self.marks[peer].low == UNSEEN => {
                    self.path.push(top);
                    top = self.enter(scene, peer);
                    continue;
                }
                Some(peer) => peer,
                None => {
                    if self.marks[top.role].low == top.depth
                        && self.close(scene, top.depth - 1, &mut work)
                        && reach == Reach::First
                    {
                        return work;
                    }
                    let Some(caller) = self.path.pop() else { return work };
                    std::mem::replace(&mut top, caller).role
                }
            };
            let (other, own) = (self.marks[peer], &mut self.marks[top.role]);
            own.lively |= other.lively;
            if other.low < own.low {
                own.low = other.low;
            }
        }
    }

    /// The roles of the set, with or without a step.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.seen.iter().copied().filter(|&role| self.marks[role].low == CLOSED)
    }

    fn enter<S>(&mut self, scene: &Scene<'_, S>, role: usize) -> Call {
        self.seen.push(role);
        self.open.push(role);
        self.marks[role] = Mark { low: self.open.len(), lively: false };
        let watched = if self.heeds_observers { 0 } else { scene.table.censuses.observers(role).len() };
        Call { role, depth: self.open.len(), cursor: 0, watched }
    }

    /// Whether a role of the component that is open from `start` on is a sender whose receiver is stuck for good, and
    /// not on the sender's account.
    #[inline(always)]
    fn runs_ahead<S: Semantics>(
        &mut self,
        scene: &Scene<'_, S>,
        role: usize,
        start: usize,
        work: &mut usize,
    ) -> bool {
        if !scene.ahead.is_some_and(|ahead| ahead.slack.lets_on(role, scene.node(role))) {
            return false;
        }
        if !self.heeds_observers || scene.table.censuses.is_empty() {
            return self.open.len() == start + 1 && !self.marks[role].lively;
        }
        // An observer shares a component with the members that it looks at, but holds none of them back.
        let roles = self.marks.len();
        let waits =
            self.waits.get_or_insert_with(|| Box::new(Self { heeds_observers: false, ..Self::new(roles) }));
        waits.clear();
        *work += waits.search(scene, role, Reach::First);
        waits.chosen == [role]
    }

    /// Finishes the component that is open from `start` on, and says whether it has a step.
    fn close<S: Semantics>(&mut self, scene: &Scene<'_, S>, start: usize, work: &mut usize) -> bool {
        let (root, before) = (self.open[start], self.chosen.len());
        let mut lively = self.marks[root].lively;
        let mut member = start;
        while member < self.open.len() {
            let role = self.open[member];
            if scene.ready.contains(role) || self.runs_ahead(scene, role, start, work) {
                self.chosen.push(role);
                lively = true;
            }
            member += 1;
        }
        while self.open.len() > start
            && let Some(member) = self.open.pop()
        {
            self.marks[member] = Mark { low: CLOSED, lively };
        }
        self.chosen.len() > before
    }
}
