//! Finds what is stuck in a *terminal* component of the search's state graph: a strongly connected set of states that
//! no step leads out of.
//!
//! A role that passes no message in such a component never does so again. A role or a queue that does pass one is
//! called *served*.

use std::collections::{BTreeSet, HashSet};

use super::activity::Activity;
use crate::explicit::graph::{GlobalState, GraphEdge, Halt, HaltScope};
use crate::explicit::reduction::SpareCapacity;
use crate::lowered::{LocalNode, NodeKind, Program, Transition, TransitionId};
use crate::{Budget, Exhausted};

/// A set of the session's states that can all reach each other, and that no step leads out of. A run that gets there
/// stays for ever.
pub(crate) struct TerminalScc<'a> {
    pub program: &'a Program<'a>,
    /// Whether a send and its receive are one step.
    pub is_rendezvous: bool,
    /// Maps the contents of a queue to a transition that sends its first message.
    pub first_message: &'a dyn Fn(u32) -> Option<TransitionId>,
    /// The first state that the search found in this set, as a number for each role, latch and queue.
    pub cells: &'a [u32],
    pub activity: &'a Activity,
    /// Edges of the search's state graph. Those inside this set of states come last.
    pub edges: &'a [GraphEdge],
    pub root: GlobalState,
    /// Whether the search skipped a post in one of these states because its queue was full. If so, a real run may have
    /// a way out of them.
    pub has_overflow: bool,
}

impl TerminalScc<'_> {
    fn kind(&self, role: usize) -> NodeKind {
        self.program.node(role, self.cells[role]).kind
    }

    fn has_progressed(&self, cell: usize) -> bool {
        self.activity.has_progressed(cell, self.root)
    }

    /// The roles that have not ended, and pass no message in this set of states.
    fn unserved(&self) -> Vec<usize> {
        (0..self.program.role_count())
            .filter(|&role| !self.has_progressed(role) && self.kind(role) != NodeKind::End)
            .collect()
    }

    /// The roles that wait for ever and the messages that are never read, or `None` if there are none.
    ///
    /// Roles that wait for an aborting role, directly or not, are left out, since the abort releases them. Senders
    /// among those are added to `released_senders`.
    pub fn halt(
        &self,
        budget: &mut Budget,
        released_senders: &mut HashSet<(usize, LocalNode)>,
    ) -> Result<Option<Halt>, Exhausted> {
        let (count, mut roles) = (self.program.role_count(), self.unserved());
        let idle_queues =
            (self.program.first_queue_cell()..self.cells.len()).filter(|&cell| !self.has_progressed(cell));
        let mut unread: Vec<TransitionId> =
            idle_queues.filter_map(|cell| (self.first_message)(self.cells[cell])).collect();
        // A new member whose first message is queued for a role that has ended is certain to leave. So report nothing
        // here: the states after it leaves are checked instead.
        let is_certain_to_fail = |&transition: &TransitionId| {
            let Transition { is_first_message, role, .. } = *self.program.transition(transition);
            is_first_message
                && self.program.is_dropped(self.cells, transition)
                && self.kind(role.index()) != NodeKind::End
        };
        if unread.iter().any(is_certain_to_fail) {
            return Ok(None);
        }
        unread.retain(|&transition| !self.has_overflow && !self.program.is_dropped(self.cells, transition));
        if roles.is_empty() && unread.is_empty() {
            return Ok(None);
        }
        budget.spend(count + 4)?;
        let waits = self.waits(&roles, budget)?;
        let aborted = roles.iter().copied().filter(|&role| self.kind(role) == NodeKind::Abort);
        let released = reachable(count, aborted.collect(), waits.iter().map(|&(role, peer)| (peer, role)));
        let senders = roles.iter().filter(|&&role| released[role] && self.kind(role) == NodeKind::Send);
        released_senders.extend(senders.map(|&role| (role, self.cells[role])));
        roles.retain(|&role| !released[role]);
        if self.has_overflow {
            let unblockable = self.unblockable_by_longer_queues(&waits);
            roles.retain(|&role| !unblockable[role]);
        }
        unread.retain(|&transition| !released[self.program.transition(transition).peer.index()]);
        if roles.is_empty() && unread.is_empty() {
            return Ok(None);
        }
        self.describe(roles, unread, &waits, budget).map(Some)
    }

    /// For each role, whether allowing longer queues could unblock it: it is about to post, is still taking steps, or
    /// waits, directly or not, for such a role.
    fn unblockable_by_longer_queues(&self, waits: &[(usize, usize)]) -> Vec<bool> {
        let can_move = |&role: &usize| {
            let posts = self.program.posts(self.program.node(role, self.cells[role])).next().is_some();
            posts || self.has_progressed(role) || !self.activity.is_idle(role, self.root)
        };
        let count = self.program.role_count();
        reachable(
            count,
            (0..count).filter(can_move).collect(),
            waits.iter().map(|&(role, peer)| (peer, role)),
        )
    }

    /// The transitions that are taken within this set of states and pass no message.
    fn silent_transitions(&self) -> impl Iterator<Item = (TransitionId, &Transition)> {
        let within = self.edges.iter().rev().take_while(|edge| edge.from >= self.root);
        within
            .filter(|one| one.step.is_silent())
            .map(|one| (one.step.send, self.program.transition(one.step.send)))
    }

    /// Finds the stuck roles, in a search that lets senders continue past sends that an abort leaves unread. They are
    /// the senders that stayed blocked because their message might still be read, and the roles that those wait for.
    /// Any other waiting role is released by the abort.
    pub fn stuck_senders(
        &self,
        spare: &SpareCapacity,
        budget: &mut Budget,
    ) -> Result<Option<Halt>, Exhausted> {
        let (count, mut roles) = (self.program.role_count(), self.unserved());
        let is_stuck = |&role: &usize| {
            spare.lets_run_ahead(role, self.program.node(role, self.cells[role]))
                && self.activity.is_idle(role, self.root)
        };
        let senders: Vec<usize> = roles.iter().copied().filter(is_stuck).collect();
        if senders.is_empty() {
            return Ok(None);
        }
        budget.spend(count + 4)?;
        let waits = self.waits(&roles, budget)?;
        let awaited = reachable(count, senders, waits.iter().copied());
        roles.retain(|&role| awaited[role] && self.kind(role) != NodeKind::Abort);
        self.describe(roles, Vec::new(), &waits, budget).map(Some)
    }

    /// The pairs (role, peer) such that one of `roles` waits for the peer somewhere in this set of states.
    fn waits(&self, roles: &[usize], budget: &mut Budget) -> Result<Vec<(usize, usize)>, Exhausted> {
        let mut visited: Vec<_> = roles.iter().map(|&role| (role, self.cells[role])).collect();
        if roles.iter().any(|&role| !self.activity.is_idle(role, self.root)) {
            let transitions = self.silent_transitions();
            visited.extend(
                transitions
                    .map(|(_, transition)| (transition.role.index(), transition.next))
                    .filter(|visit| !self.has_progressed(visit.0)),
            );
            visited.sort();
            visited.dedup();
        }
        let peers = |(role, local)| {
            self.program.awaited(self.program.node(role, local)).map(move |peer| (role, peer))
        };
        let waits: Vec<_> = visited.into_iter().flat_map(peers).collect();
        budget.spend(waits.len().saturating_sub(roles.len()))?;
        Ok(waits)
    }

    /// Builds the [`Halt`] for the stuck `roles` and `unread` messages, by working out how much of the session is
    /// stuck. `waits` has the peers that each of those roles waits for.
    fn describe(
        &self,
        mut roles: Vec<usize>,
        mut unread: Vec<TransitionId>,
        waits: &[(usize, usize)],
        budget: &mut Budget,
    ) -> Result<Halt, Exhausted> {
        let count = self.program.role_count();
        let (scope, involved) = if (0..count).any(|role| self.has_progressed(role)) {
            let blocks = self.blocks(budget)?;
            let mut moving = vec![false; count];
            (0..count).filter(|&role| self.has_progressed(role)).for_each(|role| moving[blocks[role]] = true);
            let stuck = self.is_rendezvous && roles.iter().any(|&role| !moving[blocks[role]]);
            if stuck {
                roles.retain(|&role| !moving[blocks[role]]);
                unread.clear();
            }
            let mut involved = vec![false; count];
            let readers = unread.iter().map(|&transition| self.program.transition(transition).peer.index());
            roles.iter().copied().chain(readers).for_each(|role| involved[blocks[role]] = true);
            let involved = (0..count).filter(|&role| involved[blocks[role]]).collect();
            (if stuck { HaltScope::Block } else { HaltScope::Starved }, involved)
        } else {
            let awaited = waits.iter().filter(|(role, _)| roles.binary_search(role).is_ok());
            (HaltScope::Session, awaited.map(|&(_, peer)| peer).collect())
        };
        let spinning: Vec<usize> =
            roles.iter().copied().filter(|&role| !self.activity.is_idle(role, self.root)).collect();
        let mut dropped_sends = Vec::new();
        if !spinning.is_empty() {
            let dropped =
                self.silent_transitions().filter(|&(id, _)| self.program.is_dropped(self.cells, id));
            dropped_sends
                .extend(dropped.map(|(_, transition)| (transition.role.index(), transition.peer.index())));
            dropped_sends.retain(|(role, _)| spinning.binary_search(role).is_ok());
        }
        Ok(Halt {
            scope,
            roles,
            spinning,
            dropped_sends: Vec::from_iter(BTreeSet::from_iter(dropped_sends)),
            unread,
            involved,
        })
    }

    /// Splits the roles into the smallest groups such that no role can ever again talk to a role of another group.
    /// Returns each role's group, as the index of one role in it.
    fn blocks(&self, budget: &mut Budget) -> Result<Vec<usize>, Exhausted> {
        fn find(blocks: &mut [usize], mut role: usize) -> usize {
            while blocks[role] != role {
                blocks[role] = blocks[blocks[role]];
                role = blocks[role];
            }
            role
        }
        let mut blocks: Vec<usize> = (0..self.program.role_count()).collect();
        for role in 0..blocks.len() {
            let (peers, work) = parties(self.program, role, self.cells[role]);
            budget.spend(work)?;
            for peer in peers {
                let (own, other) = (find(&mut blocks, role), find(&mut blocks, peer));
                blocks[other] = own;
            }
        }
        Ok((0..blocks.len()).map(|role| find(&mut blocks, role)).collect())
    }
}

/// For each of `count` roles, whether `edges` lead to it from a role in `pending`.
fn reachable(
    count: usize,
    mut pending: Vec<usize>,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Vec<bool> {
    let (mut next, mut reached) = (vec![Vec::new(); count], vec![false; count]);
    if !pending.is_empty() {
        edges.for_each(|(from, to)| next[from].push(to));
    }
    while let Some(role) = pending.pop() {
        reached[role] = true;
        pending.append(&mut next[role]);
    }
    reached
}

/// The peers that `role` can still talk to from its state `start` on, and the units of work used to find them.
fn parties(program: &Program<'_>, role: usize, start: LocalNode) -> (Vec<usize>, usize) {
    let mut seen = vec![false; program.nodes_of(role).len()];
    let (mut stack, mut peers, mut work) = (vec![start], Vec::new(), seen.len() / 16);
    while let Some(local) = stack.pop() {
        work += 1;
        if !std::mem::replace(&mut seen[local as usize], true) {
            let node = program.node(role, local);
            peers.extend(program.awaited(node));
            peers.extend(program.posts(node).map(|post| program.transition(post).peer.index()));
            stack.extend(program.successors(node));
        }
    }
    peers.sort();
    peers.dedup();
    (peers, work)
}
