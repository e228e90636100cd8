//! Chooses which steps the search takes from the current state.

use super::explorer::Explorer;
use crate::Exhausted;
use crate::explicit::graph::GlobalState;
use crate::explicit::reduction::{Extent, Snapshot};
use crate::explicit::semantics::{Move, Semantics, mixed};
use crate::lowered::{NodeKind, TransitionId};

impl<S: Semantics> Explorer<'_, S> {
    /// After a step by `roles`, recomputes the readiness of those roles and of the peers that it affects, and schedules
    /// the next steps.
    pub(crate) fn schedule_after(&mut self, roles: &[usize], state: GlobalState) -> Result<(), Exhausted> {
        let program = self.program;
        for &role in roles {
            self.refresh_any(role, state)?;
            if program.joins_in_order(&self.store.cells, role + 1) {
                self.refresh(role + 1, state)?;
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
            for &waiter in waiters {
                if let NodeKind::Mixed = self.kind(waiter) {
                    self.refresh(waiter, state)?;
                }
            }
            dropping_senders.iter().try_for_each(|&parent| self.refresh_any(parent, state))?;
        }
        self.schedule_near(roles, state)
    }

    /// Schedules a stubborn set, looking first among the roles that `roles` depend on. Starting from the last message's
    /// receiver keeps only one item in a pipeline at a time.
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

    /// Searches the roles that `seed` depends on for a stubborn set, and returns whether any of them can move.
    fn find_stubborn_set(&mut self, seed: usize, extent: Extent) -> Result<bool, Exhausted> {
        let snapshot = Snapshot {
            program: self.program,
            semantics: &self.semantics,
            cells: &self.store.cells,
            ready: &self.ready,
            ahead: self.ahead,
        };
        self.budget.spend(self.stubborn.search(&snapshot, seed, extent) / 2)?;
        Ok(!self.stubborn.chosen.is_empty())
    }

    /// Schedules the steps of the stubborn set just found. Only the roles in the set are made to leave here, since any
    /// other could equally leave one step later.
    fn schedule_chosen(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        if self.program.has_leavers {
            let leaves: Vec<TransitionId> =
                self.stubborn.members().filter_map(|role| self.leave(role)).collect();
            self.pending_leaves.extend(leaves.into_iter().map(|leave| (state, leave)));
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
                // The receiver is in the set too, and schedules the same rendezvous.
                NodeKind::Send if S::IS_RENDEZVOUS => continue,
                _ => self.semantics.moves(&self.store.cells, role, &mut self.moves),
            }
            self.order_moves(start)?;
        }
        Ok(())
    }

    /// Schedules the steps of a role that is ready and not at a mixed node.
    #[inline(always)]
    pub(crate) fn schedule(&mut self, role: usize) -> Result<(), Exhausted> {
        let start = self.moves.len();
        self.semantics.moves(&self.store.cells, role, &mut self.moves);
        self.order_moves(start)
    }

    /// Reverses the steps scheduled from index `start` on, so that they are popped in label order, and charges for
    /// them.
    #[inline(always)]
    fn order_moves(&mut self, start: usize) -> Result<(), Exhausted> {
        if self.moves.len() > start + 1 {
            self.moves[start..].reverse();
        }
        self.budget.spend(1 + (self.moves.len() - start) / 4)
    }

    /// Looks for a role that can move but has taken no step since `root`, in the terminal component of the current
    /// state. Schedules that role's steps, and returns whether there was one. Without this, the reduction could ignore
    /// a role for ever.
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

    /// The transition by which `role` leaves, if it may leave and has not ended.
    fn leave(&self, role: usize) -> Option<TransitionId> {
        self.program.roles[role].leave.filter(|_| self.kind(role) != NodeKind::End)
    }

    /// The leaving transitions of the roles that have taken no step since `root`. Such roles may have been in no
    /// stubborn set, so their leaving may be unexplored.
    pub(crate) fn idle_leaves(&self, root: GlobalState) -> Vec<TransitionId> {
        let idle = (0..self.program.role_count()).filter(|&role| self.activity.is_idle(role, root));
        idle.filter_map(|role| self.leave(role)).collect()
    }
}
