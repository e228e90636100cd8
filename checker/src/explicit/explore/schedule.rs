//! Chooses which steps the search takes from the current state.

use super::explorer::Explorer;
use crate::Exhausted;
use crate::explicit::graph::GlobalState;
use crate::explicit::reduction::{Extent, Snapshot};
use crate::explicit::semantics::{Move, Semantics, mixed, uncertain};
use crate::lowered::{Latch, NodeKind, TransitionId};

impl<S: Semantics> Explorer<'_, S> {
    /// After a step by `roles`, recomputes whether they and the peers that the step affects can move, and chooses the
    /// steps to try next.
    pub(crate) fn schedule_after(&mut self, roles: &[usize], state: GlobalState) -> Result<(), Exhausted> {
        let program = self.program;
        for &role in roles {
            self.refresh_any(role, state)?;
            if program.joins_in_order(&self.store.cells, role + 1) {
                self.refresh(role + 1, state)?;
            }
            if !self.dependencies.is_empty() {
                self.refresh_mixed(&program.roles[role].room_seekers, state)?;
            }
            let node = program.node(role, self.store.cells[role]);
            let (waiters, dropping_senders) = match node.kind {
                NodeKind::Send if S::IS_RENDEZVOUS => (&[node.peer.index()][..], &[][..]),
                NodeKind::End => {
                    (&program.roles[role].watchers[..], &program.roles[role].dropping_senders[..])
                }
                _ => continue,
            };
            self.budget.spend((waiters.len() + dropping_senders.len()) / 4)?;
            self.refresh_mixed(waiters, state)?;
            dropping_senders.iter().try_for_each(|&parent| self.refresh_any(parent, state))?;
        }
        self.schedule_near(roles, state)
    }

    /// After a step that sets `latch`, recomputes whether the roles that read it can move.
    pub(crate) fn refresh_readers(&mut self, latch: Latch, state: GlobalState) -> Result<(), Exhausted> {
        let readers = &self.program.latches.users(latch).readers;
        self.budget.spend(readers.len() / 4)?;
        self.refresh_mixed(readers, state)
    }

    /// Recomputes whether those of `roles` that are in a mixed state, such as a `select!`, can move.
    #[inline(always)]
    fn refresh_mixed(&mut self, roles: &[usize], state: GlobalState) -> Result<(), Exhausted> {
        for &role in roles {
            if let NodeKind::Mixed = self.kind(role) {
                self.refresh(role, state)?;
            }
        }
        Ok(())
    }

    /// Adds to `moves` the steps to try in the current state: those of a small set of roles that wait on no role
    /// outside the set. It starts looking from `roles`, which have just moved, so that one item at a time goes down a
    /// pipeline.
    pub(crate) fn schedule_near(&mut self, roles: &[usize], state: GlobalState) -> Result<(), Exhausted> {
        let (program, start) = (self.program, self.moves.len());
        for &role in roles.iter().filter(|_| S::HAS_POSTS) {
            self.semantics.inert_moves(
                &self.store.cells,
                program.node(role, self.store.cells[role]),
                &mut self.moves,
            );
            if self.moves.len() > start {
                return self.order_moves(start);
            }
        }
        self.stubborn.clear();
        let mut found = false;
        for &role in roles {
            let seeds =
                if let NodeKind::End = self.kind(role) { &program.roles[role].watchers[..] } else { &[role] };
            for &seed in seeds {
                found = found || self.find_stubborn_set(seed, Extent::First)?;
            }
        }
        if !found && let Some(bit) = self.ready.first_bit() {
            found = self.find_stubborn_set(bit % self.ready.roles, Extent::First)?;
        }
        if found { self.schedule_chosen(state) } else { Ok(()) }
    }

    /// Looks, among `seed` and the roles that it waits on, for a set of roles that wait on no role outside the set (a
    /// *stubborn set*). Returns whether it found one in which some role can move.
    fn find_stubborn_set(&mut self, seed: usize, extent: Extent) -> Result<bool, Exhausted> {
        let snapshot = Snapshot {
            program: self.program,
            semantics: &self.semantics,
            cells: &self.store.cells,
            ready: &self.ready,
            dependencies: &self.dependencies,
            ahead: self.ahead,
        };
        self.budget.spend(self.stubborn.search(&snapshot, seed, extent) / 2)?;
        Ok(!self.stubborn.chosen.is_empty())
    }

    /// Adds to `moves` the steps of the set of roles that [`Self::find_stubborn_set`] has just found. It also notes in
    /// `pending_uncertain` to try their uncertain steps from `state`. A role outside the set could equally take such a
    /// step later.
    fn schedule_chosen(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        if self.program.has_uncertain_steps {
            let of = |role| uncertain::candidates(self.program, &self.store.cells, role);
            self.pending_uncertain.extend(self.stubborn.members().flat_map(of).map(|id| (state, id)));
        }
        while let Some(role) = self.stubborn.chosen.pop() {
            let (node, start) = (self.program.node(role, self.store.cells[role]), self.moves.len());
            match node.kind {
                NodeKind::Mixed => {
                    mixed::moves(self.program, &self.semantics, &self.store.cells, node, &mut self.moves)
                }
                NodeKind::Send
                    if !self.ready.contains(role)
                        || self.program.is_dropped(&self.store.cells, node.messages.start) =>
                {
                    self.moves.extend(node.messages.clone().map(Move::silent));
                }
                // A rendezvous is one step of two roles. The receiver is in `chosen` too and adds that step, so the
                // sender adds nothing.
                NodeKind::Send if S::IS_RENDEZVOUS => continue,
                _ => self.semantics.moves(&self.store.cells, role, &mut self.moves),
            }
            self.order_moves(start)?;
        }
        Ok(())
    }

    /// Adds to `moves` the steps of `role`, which must be able to move, and be only sending to one peer or only
    /// receiving from one.
    #[inline(always)]
    pub(crate) fn schedule(&mut self, role: usize) -> Result<(), Exhausted> {
        let start = self.moves.len();
        self.semantics.moves(&self.store.cells, role, &mut self.moves);
        self.order_moves(start)
    }

    /// Reverses `moves` from index `start` on, so that those steps are popped in label order, and charges the budget
    /// for them.
    #[inline(always)]
    fn order_moves(&mut self, start: usize) -> Result<(), Exhausted> {
        if self.moves.len() > start + 1 {
            self.moves[start..].reverse();
        }
        self.budget.spend(1 + (self.moves.len() - start) / 4)
    }

    /// Looks for a role that can move but has taken no step since the search found the state `root`. Adds its steps to
    /// `moves`, and returns whether there was one. Without this, the search could go round a loop of other roles' steps
    /// and never try that role.
    pub(crate) fn schedule_ignored(
        &mut self,
        state: GlobalState,
        root: GlobalState,
    ) -> Result<bool, Exhausted> {
        self.budget.spend(self.store.cells.len() / 8)?;
        for role in 0..self.program.role_count() {
            if !self.activity.is_idle(role, root) {
                continue;
            }
            if self.is_pairwise {
                if self.ready.contains(role) {
                    return self.schedule(role).map(|()| true);
                }
                continue;
            }
            self.stubborn.clear();
            let found = if self.ready.contains(role) {
                self.find_stubborn_set(role, Extent::All)?
            } else {
                let may_run_ahead = self.ahead.is_some() && self.kind(role) == NodeKind::Send;
                may_run_ahead
                    && self.find_stubborn_set(role, Extent::All)?
                    && self.stubborn.chosen.contains(&role)
            };
            if found {
                return self.schedule_chosen(state).map(|()| true);
            }
        }
        Ok(false)
    }

    /// The uncertain steps of each role that has taken no step since the search found the state `root`. The search may
    /// not have tried them yet.
    pub(crate) fn idle_uncertain(&self, root: GlobalState) -> Vec<TransitionId> {
        let idle = (0..self.program.role_count()).filter(|&role| self.activity.is_idle(role, root));
        idle.flat_map(|role| uncertain::candidates(self.program, &self.store.cells, role)).collect()
    }
}
