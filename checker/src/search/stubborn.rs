//! Finds a few roles whose steps may be explored alone.
//!
//! A role *depends* on each peer that could give it a step, or that shares one with it. Take a set of roles that
//! depend on no others. Until one of their steps is taken, nothing that the rest do can disable such a step or offer
//! an alternative to it, so those steps are a stubborn set. The smallest are the strongly connected components that
//! Tarjan's algorithm finishes first.

use super::ahead::RunAhead;
use super::membership;
use super::ready::Ready;
use super::semantics::Semantics;
use super::table::{Node, NodeKind, Table};

/// The current state.
pub(super) struct Snapshot<'a, S> {
    pub table: &'a Table<'a>,
    pub semantics: &'a S,
    pub cells: &'a [u32],
    pub ready: &'a Ready,
    pub ahead: Option<&'a RunAhead>,
}

impl<S: Semantics> Snapshot<'_, S> {
    #[inline(always)]
    fn node(&self, role: usize) -> &Node {
        self.table.node(role, self.cells[role])
    }

    /// Whether the role runs ahead because its receiver has no way to wait on it again.
    #[inline(always)]
    fn is_never_read(&self, role: usize) -> bool {
        let Some(RunAhead { spare, future_waits }) = self.ahead else { return false };
        let node = self.node(role);
        spare.lets_run_ahead(role, node)
            && future_waits.never_waits_again(node.peer as usize, self.cells[node.peer as usize], role)
    }

    /// The next role that the caller depends on.
    #[inline(always)]
    fn dependency(&self, call: &mut Call) -> Option<usize> {
        let peer = self.peer(call.role, &mut call.cursor);
        if peer.is_some() || self.table.membership.is_empty() {
            return peer;
        }
        call.watched += 1;
        membership::dependency(self.table, self.cells, call.role, call.watched - 1)
    }

    /// The next peer that a role depends on. `cursor` counts those that have been considered.
    fn peer(&self, role: usize, cursor: &mut u32) -> Option<usize> {
        let node = self.node(role);
        if let NodeKind::Send | NodeKind::Receive = node.kind {
            *cursor += 1;
            let is_alone = !S::IS_RENDEZVOUS && self.ready.contains(role) || self.is_never_read(role);
            return (*cursor == 1 && !is_alone).then_some(node.peer as usize);
        }
        while node.inputs.start + *cursor < node.inputs.end {
            let input = node.inputs.start + *cursor;
            *cursor += 1;
            // Once a message is queued, nothing that its sender does changes what is read first.
            if self.semantics.is_drained(self.cells, input) {
                return Some(self.table.input(input).peer as usize);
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
    reaches_a_step: bool,
}

const UNSEEN: usize = 0;
const CLOSED: usize = usize::MAX;

#[derive(Clone, Copy)]
struct Call {
    role: usize,
    /// The length of [`StubbornSearch::open`] once it was pushed there.
    depth: usize,
    cursor: u32,
    /// How many roles have been considered for a [`membership`].
    watched: usize,
}

pub(super) struct StubbornSearch {
    /// The roles of the set that have a step. A sender among them that is not ready runs ahead.
    pub chosen: Vec<usize>,
    marks: Box<[Mark]>,
    seen: Vec<usize>,
    open: Vec<usize>,
    path: Vec<Call>,
    /// Whether a member depends on the roles that look at it. It does not wait for them.
    follows_observers: bool,
    /// A search that follows waits alone, made when it is first needed.
    waits: Option<Box<StubbornSearch>>,
}

impl StubbornSearch {
    pub fn new(roles: usize) -> Self {
        let marks = vec![Mark { low: UNSEEN, reaches_a_step: false }; roles].into();
        let (chosen, seen, open, path) = Default::default();
        Self { chosen, marks, seen, open, path, follows_observers: true, waits: None }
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
    pub fn search<S: Semantics>(&mut self, snapshot: &Snapshot<'_, S>, seed: usize, reach: Reach) -> usize {
        if self.marks[seed].low != UNSEEN {
            return 1;
        }
        let (mut top, mut work) = (self.enter(snapshot, seed), 0);
        loop {
            work += 1;
            let peer = match snapshot.dependency(&mut top) {
                Some(peer) if self.marks[peer].low == UNSEEN => {
                    self.path.push(top);
                    top = self.enter(snapshot, peer);
                    continue;
                }
                Some(peer) => peer,
                None => {
                    if self.marks[top.role].low == top.depth
                        && self.close(snapshot, top.depth - 1, &mut work)
                        && reach == Reach::First
                    {
                        return work;
                    }
                    let Some(parent) = self.path.pop() else { return work };
                    std::mem::replace(&mut top, parent).role
                }
            };
            let (other, own) = (self.marks[peer], &mut self.marks[top.role]);
            own.reaches_a_step |= other.reaches_a_step;
            if other.low < own.low {
                own.low = other.low;
            }
        }
    }

    /// The roles of the set, with or without a step.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.seen.iter().copied().filter(|&role| self.marks[role].low == CLOSED)
    }

    fn enter<S>(&mut self, snapshot: &Snapshot<'_, S>, role: usize) -> Call {
        self.seen.push(role);
        self.open.push(role);
        self.marks[role] = Mark { low: self.open.len(), reaches_a_step: false };
        let watched =
            if self.follows_observers { 0 } else { snapshot.table.membership.observers(role).len() };
        Call { role, depth: self.open.len(), cursor: 0, watched }
    }

    /// Whether a role of the component that is open from `start` on is a sender whose receiver is stuck for good, and
    /// not on the sender's account.
    #[inline(always)]
    fn runs_ahead<S: Semantics>(
        &mut self,
        snapshot: &Snapshot<'_, S>,
        role: usize,
        start: usize,
        work: &mut usize,
    ) -> bool {
        if !snapshot.ahead.is_some_and(|ahead| ahead.spare.lets_run_ahead(role, snapshot.node(role))) {
            return false;
        }
        if !self.follows_observers || snapshot.table.membership.is_empty() {
            return self.open.len() == start + 1 && !self.marks[role].reaches_a_step;
        }
        // An observer shares a component with the members that it looks at, but holds none of them back.
        let roles = self.marks.len();
        let waits =
            self.waits.get_or_insert_with(|| Box::new(Self { follows_observers: false, ..Self::new(roles) }));
        waits.clear();
        *work += waits.search(snapshot, role, Reach::First);
        waits.chosen == [role]
    }

    /// Finishes the component that is open from `start` on, and says whether it has a step.
    fn close<S: Semantics>(&mut self, snapshot: &Snapshot<'_, S>, start: usize, work: &mut usize) -> bool {
        let (root, before) = (self.open[start], self.chosen.len());
        let mut reaches_a_step = self.marks[root].reaches_a_step;
        let mut member = start;
        while member < self.open.len() {
            let role = self.open[member];
            if snapshot.ready.contains(role) || self.runs_ahead(snapshot, role, start, work) {
                self.chosen.push(role);
                reaches_a_step = true;
            }
            member += 1;
        }
        while self.open.len() > start
            && let Some(member) = self.open.pop()
        {
            self.marks[member] = Mark { low: CLOSED, reaches_a_step };
        }
        self.chosen.len() > before
    }
}
