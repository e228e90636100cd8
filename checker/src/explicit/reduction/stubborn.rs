//! Finds a small set of roles whose steps the search can take first, without trying the other roles' steps before them.
//!
//! A role *depends* on each peer that could enable a step for it, or that shares a step with it. If a set of roles
//! depends on no role outside it, the other roles can neither disable a step of those roles nor enable a new one. Their
//! steps are then a *stubborn set*. The smallest such sets are the strongly connected components of the dependency
//! graph that Tarjan's algorithm finishes first.

use super::dependencies::{Dependencies, Dependency};
use super::ready::Ready;
use super::run_ahead::RunAhead;
use crate::explicit::semantics::{Semantics, membership};
use crate::lowered::{Node, NodeKind, Program};

/// Read-only access to the search's current state.
pub(crate) struct Snapshot<'a, S> {
    pub program: &'a Program<'a>,
    pub semantics: &'a S,
    pub cells: &'a [u32],
    pub ready: &'a Ready,
    pub dependencies: &'a Dependencies,
    pub ahead: Option<&'a RunAhead>,
}

impl<S: Semantics> Snapshot<'_, S> {
    #[inline(always)]
    fn node(&self, role: usize) -> &Node {
        self.program.node(role, self.cells[role])
    }

    /// Whether `role` is at a send that it may continue past: its link has spare room at run time, and the receiver can
    /// never wait on it again.
    #[inline(always)]
    fn is_never_read(&self, role: usize) -> bool {
        let Some(RunAhead { spare, future_waits }) = self.ahead else { return false };
        let node = self.node(role);
        spare.lets_run_ahead(role, node)
            && future_waits.never_waits_again(node.peer.index(), self.cells[node.peer.index()], role)
    }

    /// The next role that could enable or take part in a step of `frame.role`. It advances the cursors in `frame`.
    #[inline(always)]
    fn dependency(&self, frame: &mut DfsFrame, follows_observers: bool) -> Option<usize> {
        let mut peer = self.peer(frame.role, &mut frame.cursor);
        if peer.is_none() && !self.dependencies.is_empty() {
            peer = self.listed_dependency(frame, follows_observers);
        }
        if peer.is_some() || self.program.membership.is_empty() {
            return peer;
        }
        frame.membership_cursor += 1;
        membership::dependency(self.program, self.cells, frame.role, frame.membership_cursor - 1)
    }

    /// The next role that `frame.role` depends on through a latch or a send arm.
    fn listed_dependency(&self, frame: &mut DfsFrame, follows_observers: bool) -> Option<usize> {
        let listed =
            self.dependencies.of(self.program.first_node[frame.role] + self.cells[frame.role] as usize);
        while let Some(&Dependency { on, until, is_wait }) = listed.get(frame.listed_cursor) {
            frame.listed_cursor += 1;
            if (is_wait || follows_observers)
                && !until.is_some_and(|latch| self.program.is_set(self.cells, latch))
            {
                return Some(on);
            }
        }
        None
    }

    /// Iterates over the peers that `role` needs in order to send or receive: each call returns the next one and
    /// advances `cursor`, which starts at 0.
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
            // A peer that already has a message queued is skipped, since nothing that it does can change what is read
            // first.
            if self.semantics.is_drained(self.cells, input) {
                return Some(self.program.input(input).peer.index());
            }
        }
        None
    }
}

/// How many roles to collect, when looking for a set of roles that wait on no role outside the set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// Stop at the first set that waits on no role outside it and has a role that can move, even if the set leaves out
    /// the role that the search started from.
    First,
    /// Collect the starting role and every role that it waits on, directly or not.
    All,
}

/// What Tarjan's algorithm knows about one role, in the graph where each role points to the roles that it waits on.
#[derive(Clone, Copy)]
struct TarjanMark {
    /// Tarjan's low-link, or `UNSEEN` before the role is visited, or `CLOSED` once its strongly connected component is
    /// finished.
    low: usize,
    /// Whether this role, or one that it waits on directly or not, can take a step.
    reaches_a_step: bool,
}

const UNSEEN: usize = 0;
const CLOSED: usize = usize::MAX;

/// A role on the depth-first path, and how many of the roles that it waits on have been visited.
#[derive(Clone, Copy)]
struct DfsFrame {
    role: usize,
    /// The length of [`StubbornSearch::open`] just after the role was pushed, which is its index in Tarjan's algorithm.
    depth: usize,
    cursor: u32,
    /// The position reached in the list of roles that `role` depends on through an open family, such as those that look
    /// up whether it has joined. `membership::dependency` defines the list.
    membership_cursor: usize,
    /// The position reached in the role's [`Dependencies`].
    listed_cursor: usize,
}

/// Finds a *stubborn set*: a set of roles that wait on no role outside it, so that their steps can be taken first
/// without missing a fault. It is kept between states, to reuse its memory.
pub(crate) struct StubbornSearch {
    /// The result: the roles whose steps the search should take. It may include a blocked sender whose message will
    /// never be read, which the search then lets continue past its send.
    pub chosen: Vec<usize>,
    marks: Box<[TarjanMark]>,
    seen: Vec<usize>,
    open: Vec<usize>,
    path: Vec<DfsFrame>,
    /// Whether a role counts as waiting on its *observers*: the roles whose steps it can affect without being blocked
    /// by them, such as those that look up who is in its open family, or that test a token which it cancels.
    follows_observers: bool,
    /// A second search, used to decide whether a sender is blocked for good. In it, a role does not count as waiting
    /// on its observers. It is created on first use.
    waits: Option<Box<StubbornSearch>>,
}

impl StubbornSearch {
    pub fn new(roles: usize) -> Self {
        let marks = vec![TarjanMark { low: UNSEEN, reaches_a_step: false }; roles].into();
        let (chosen, seen, open, path) = Default::default();
        Self { chosen, marks, seen, open, path, follows_observers: true, waits: None }
    }

    /// Forgets the roles that earlier calls of [`Self::search`] visited. If those calls found no role that can move,
    /// the caller may skip this, so that the next call does not visit the same roles again.
    pub fn clear(&mut self) {
        while let Some(role) = self.seen.pop() {
            self.marks[role].low = UNSEEN;
        }
        self.chosen.clear();
        self.open.clear();
        self.path.clear();
    }

    /// Starting from `seed`, finds a set of roles that wait on no role outside it, and puts those that can move in
    /// [`Self::chosen`]. Returns the units of work used.
    pub fn search<S: Semantics>(&mut self, snapshot: &Snapshot<'_, S>, seed: usize, extent: Extent) -> usize {
        if self.marks[seed].low != UNSEEN {
            return 1;
        }
        let (mut top, mut work) = (self.enter(snapshot, seed), 0);
        loop {
            work += 1;
            let peer = match snapshot.dependency(&mut top, self.follows_observers) {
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

    /// All roles of the set that [`Self::search`] found, including those that cannot take a step.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.seen.iter().copied().filter(|&role| self.marks[role].low == CLOSED)
    }

    fn enter<S>(&mut self, snapshot: &Snapshot<'_, S>, role: usize) -> DfsFrame {
        self.seen.push(role);
        self.open.push(role);
        self.marks[role] = TarjanMark { low: self.open.len(), reaches_a_step: false };
        let membership_cursor =
            if self.follows_observers { 0 } else { snapshot.program.membership.observers(role).len() };
        DfsFrame { role, depth: self.open.len(), cursor: 0, membership_cursor, listed_cursor: 0 }
    }

    /// Whether `role` is a sender that may continue past its send: its link has spare room at run time, and its
    /// receiver is stuck for good without waiting for it. `self.open[start..]` holds `role` and the roles in a cycle of
    /// waits with it.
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
        if !self.follows_observers
            || snapshot.program.membership.is_empty() && snapshot.dependencies.is_empty()
        {
            return self.open.len() == start + 1 && !self.marks[role].reaches_a_step;
        }
        // This search counts a role as waiting on its observers, which never block it. So search again without those
        // waits.
        let roles = self.marks.len();
        let waits =
            self.waits.get_or_insert_with(|| Box::new(Self { follows_observers: false, ..Self::new(roles) }));
        waits.clear();
        *work += waits.search(snapshot, role, Extent::First);
        waits.chosen == [role]
    }

    /// Marks the strongly connected group of roles `self.open[start..]` as finished, adds those that can move to
    /// `chosen`, and returns whether there were any.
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
