//! Partial-order reduction: finds a small set of roles whose steps can be explored without those of the others.
//!
//! A role *depends* on each peer that could enable a step for it, or that shares a step with it. If a set of roles
//! depends on no role outside it, nothing that the other roles do can disable its steps or offer an alternative to
//! them. Those steps are then a *stubborn set*. The smallest such sets are the strongly connected components of the
//! dependency graph that Tarjan's algorithm finishes first.

use super::ready::Ready;
use super::run_ahead::RunAhead;
use crate::explicit::semantics::{Semantics, membership};
use crate::lowered::{Node, NodeKind, Program};

/// A read-only view of the search's current state.
pub(crate) struct Snapshot<'a, S> {
    pub program: &'a Program<'a>,
    pub semantics: &'a S,
    pub cells: &'a [u32],
    pub ready: &'a Ready,
    pub ahead: Option<&'a RunAhead>,
}

impl<S: Semantics> Snapshot<'_, S> {
    #[inline(always)]
    fn node(&self, role: usize) -> &Node {
        self.program.node(role, self.cells[role])
    }

    /// Whether the role can run ahead past its send, because the receiver can never wait on it again.
    #[inline(always)]
    fn is_never_read(&self, role: usize) -> bool {
        let Some(RunAhead { spare, future_waits }) = self.ahead else { return false };
        let node = self.node(role);
        spare.lets_run_ahead(role, node)
            && future_waits.never_waits_again(node.peer.index(), self.cells[node.peer.index()], role)
    }

    /// Advances `frame` to the next role that `frame.role` depends on, and returns that role.
    #[inline(always)]
    fn dependency(&self, frame: &mut DfsFrame) -> Option<usize> {
        let peer = self.peer(frame.role, &mut frame.cursor);
        if peer.is_some() || self.program.membership.is_empty() {
            return peer;
        }
        frame.membership_cursor += 1;
        membership::dependency(self.program, self.cells, frame.role, frame.membership_cursor - 1)
    }

    /// The next peer that `role` depends on for a message. `cursor` counts the peers that have been considered.
    fn peer(&self, role: usize, cursor: &mut u32) -> Option<usize> {
        let node = self.node(role);
        if let NodeKind::Send | NodeKind::Receive = node.kind {
            *cursor += 1;
            let is_alone = !S::IS_RENDEZVOUS && self.ready.contains(role) || self.is_never_read(role);
            return (*cursor == 1 && !is_alone).then_some(node.peer.index());
        }
        while node.inputs.start + *cursor < node.inputs.end {
            let input = node.inputs.start + *cursor;
            *cursor += 1;
            // If a message is already queued, nothing that its sender does can change what is read first, so there is
            // no dependency.
            if self.semantics.is_drained(self.cells, input) {
                return Some(self.program.input(input).peer.index());
            }
        }
        None
    }
}

/// How far a search for a stubborn set goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// Stop at the first strongly connected component that has a step.
    First,
    /// Collect the starting role and every role that it depends on, directly or not.
    All,
}

/// What the search knows about one role.
#[derive(Clone, Copy)]
struct TarjanMark {
    /// Tarjan's low-link, or `UNSEEN` before the role is visited, or `CLOSED` once its component is finished.
    low: usize,
    /// Whether this role, or one that it depends on, can take a step.
    reaches_a_step: bool,
}

const UNSEEN: usize = 0;
const CLOSED: usize = usize::MAX;

/// A role on the depth-first path, and how many of its dependencies have been followed.
#[derive(Clone, Copy)]
struct DfsFrame {
    role: usize,
    /// The length of [`StubbornSearch::open`] just after the role was pushed, which is its index in Tarjan's algorithm.
    depth: usize,
    cursor: u32,
    /// How many of the role's dependencies on the membership of open families have been considered.
    membership_cursor: usize,
}

/// A search for stubborn sets. It is kept between states, to reuse its memory.
pub(crate) struct StubbornSearch {
    /// The result: the roles of the stubborn set that can take a step. A sender listed here that is not ready runs
    /// ahead.
    pub chosen: Vec<usize>,
    marks: Box<[TarjanMark]>,
    seen: Vec<usize>,
    open: Vec<usize>,
    path: Vec<DfsFrame>,
    /// Whether a member of an open family counts as depending on the roles that list that family.
    follows_observers: bool,
    /// A second search with `follows_observers` off, which finds only what a role really waits for. It is created on
    /// first use.
    waits: Option<Box<StubbornSearch>>,
}

impl StubbornSearch {
    pub fn new(roles: usize) -> Self {
        let marks = vec![TarjanMark { low: UNSEEN, reaches_a_step: false }; roles].into();
        let (chosen, seen, open, path) = Default::default();
        Self { chosen, marks, seen, open, path, follows_observers: true, waits: None }
    }

    /// Forgets the last search. This may be skipped after a search that chose no role, so that the next does not
    /// revisit its roles.
    pub fn clear(&mut self) {
        while let Some(role) = self.seen.pop() {
            self.marks[role].low = UNSEEN;
        }
        self.chosen.clear();
        self.open.clear();
        self.path.clear();
    }

    /// Fills [`Self::chosen`] from the roles that `seed` depends on, and returns the units of work used.
    pub fn search<S: Semantics>(&mut self, snapshot: &Snapshot<'_, S>, seed: usize, extent: Extent) -> usize {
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
                        && extent == Extent::First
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

    /// All roles of the stubborn set, including those that cannot take a step.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.seen.iter().copied().filter(|&role| self.marks[role].low == CLOSED)
    }

    fn enter<S>(&mut self, snapshot: &Snapshot<'_, S>, role: usize) -> DfsFrame {
        self.seen.push(role);
        self.open.push(role);
        self.marks[role] = TarjanMark { low: self.open.len(), reaches_a_step: false };
        let membership_cursor =
            if self.follows_observers { 0 } else { snapshot.program.membership.observers(role).len() };
        DfsFrame { role, depth: self.open.len(), cursor: 0, membership_cursor }
    }

    /// Whether `role` is a sender that may run ahead: its receiver is stuck for good, and is not waiting for this
    /// sender. The role's component is `self.open[start..]`.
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
        if !self.follows_observers || snapshot.program.membership.is_empty() {
            return self.open.len() == start + 1 && !self.marks[role].reaches_a_step;
        }
        // A role that lists a family shares a component with its members but never blocks them, so search again without
        // those dependencies.
        let roles = self.marks.len();
        let waits =
            self.waits.get_or_insert_with(|| Box::new(Self { follows_observers: false, ..Self::new(roles) }));
        waits.clear();
        *work += waits.search(snapshot, role, Extent::First);
        waits.chosen == [role]
    }

    /// Finishes the component `self.open[start..]`, adds its roles that can move to `chosen`, and returns whether there
    /// were any.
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
            self.marks[member] = TarjanMark { low: CLOSED, reaches_a_step };
        }
        self.chosen.len() > before
    }
}
