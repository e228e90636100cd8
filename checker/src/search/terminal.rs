//! Judges a terminal component. Whatever it leaves unserved is unserved in every run from there.

use std::collections::BTreeSet;

use super::activity::Activity;
use super::ahead::Slack;
use super::graph::{Extent, Global, Halt, Transition};
use super::table::{Arc, ArcId, Kind, Local, Table};
use crate::{Budget, Exhausted};
use indexmap::IndexSet;

pub(super) struct Terminal<'a> {
    pub table: &'a Table<'a>,
    /// [`TOGETHER`](super::semantics::Semantics::TOGETHER).
    pub is_rendezvous: bool,
    /// [`first_message`](super::semantics::Semantics::first_message).
    pub first_message: &'a dyn Fn(u32) -> Option<ArcId>,
    /// The state at the root.
    pub cells: &'a [u32],
    pub activity: &'a Activity,
    /// It ends with those of the component.
    pub transitions: &'a [Transition],
    pub root: Global,
    /// Whether a post was left out of it, so that it may not be terminal after all.
    pub is_clipped: bool,
}

impl Terminal<'_> {
    fn kind(&self, role: usize) -> Kind {
        self.table.node(role, self.cells[role]).kind
    }

    fn is_served(&self, cell: usize) -> bool {
        self.activity.is_served(cell, self.root)
    }

    fn unserved(&self) -> Vec<usize> {
        (0..self.table.roles())
            .filter(|&role| !self.is_served(role) && self.kind(role) != Kind::End)
            .collect()
    }

    /// The roles and messages that wait for ever, less those that an abort releases. An abort excuses those alone,
    /// since any other fault would be there whatever the aborting role did instead.
    pub fn halt(
        &self,
        budget: &mut Budget,
        held: &mut IndexSet<(usize, Local)>,
    ) -> Result<Option<Halt>, Exhausted> {
        let (count, mut roles) = (self.table.roles(), self.unserved());
        let idle_queues = (count..self.cells.len()).filter(|&cell| !self.is_served(cell));
        let mut unread: Vec<ArcId> =
            idle_queues.filter_map(|cell| (self.first_message)(self.cells[cell])).collect();
        // That newcomer is certain to fail, and what follows its leaving is judged instead.
        let is_doomed = |&arc: &ArcId| {
            let Arc { is_first, role, .. } = *self.table.arc(arc);
            is_first && self.table.is_dropped(self.cells, arc) && self.kind(role as usize) != Kind::End
        };
        if unread.iter().any(is_doomed) {
            return Ok(None);
        }
        unread.retain(|&arc| !self.is_clipped && !self.table.is_dropped(self.cells, arc));
        if roles.is_empty() && unread.is_empty() {
            return Ok(None);
        }
        budget.spend(count + 4)?;
        let waits = self.waits(&roles, budget)?;
        let aborted = roles.iter().copied().filter(|&role| self.kind(role) == Kind::Abort);
        let released = spread(count, aborted.collect(), waits.iter().map(|&(role, peer)| (peer, role)));
        let senders = roles.iter().filter(|&&role| released[role] && self.kind(role) == Kind::Send);
        held.extend(senders.map(|&role| (role, self.cells[role])));
        roles.retain(|&role| !released[role]);
        if self.is_clipped {
            let in_reach = self.in_reach_of_posts(&waits);
            roles.retain(|&role| !in_reach[role]);
        }
        unread.retain(|&arc| !released[self.table.arc(arc).peer as usize]);
        if roles.is_empty() && unread.is_empty() {
            return Ok(None);
        }
        self.describe(roles, unread, &waits, budget).map(Some)
    }

    /// By role: whether a longer queue could make a difference to it. The rest wait only for each other.
    fn in_reach_of_posts(&self, waits: &[(usize, usize)]) -> Vec<bool> {
        let can_move = |&role: &usize| {
            let posts = self.table.posts(self.table.node(role, self.cells[role])).next().is_some();
            posts || self.is_served(role) || !self.activity.is_idle(role, self.root)
        };
        let count = self.table.roles();
        spread(count, (0..count).filter(can_move).collect(), waits.iter().map(|&(role, peer)| (peer, role)))
    }

    /// The arcs of the component's silent steps.
    fn silent_arcs(&self) -> impl Iterator<Item = (ArcId, &Arc)> {
        let within = self.transitions.iter().rev().take_while(|transition| transition.from >= self.root);
        within.filter(|one| one.step.is_silent()).map(|one| (one.step.send, self.table.arc(one.step.send)))
    }

    /// When senders run ahead: those that could not be followed, because what they send might yet be read, with the
    /// roles that they wait for. The abort releases every other.
    pub fn stuck_senders(&self, slack: &Slack, budget: &mut Budget) -> Result<Option<Halt>, Exhausted> {
        let (count, mut roles) = (self.table.roles(), self.unserved());
        let is_stuck = |&role: &usize| {
            slack.lets_on(role, self.table.node(role, self.cells[role]))
                && self.activity.is_idle(role, self.root)
        };
        let senders: Vec<usize> = roles.iter().copied().filter(is_stuck).collect();
        if senders.is_empty() {
            return Ok(None);
        }
        budget.spend(count + 4)?;
        let waits = self.waits(&roles, budget)?;
        let awaited = spread(count, senders, waits.iter().copied());
        roles.retain(|&role| awaited[role] && self.kind(role) != Kind::Abort);
        self.describe(roles, Vec::new(), &waits, budget).map(Some)
    }

    /// Each of these unserved roles, with each peer that it waits for anywhere in the component.
    fn waits(&self, roles: &[usize], budget: &mut Budget) -> Result<Vec<(usize, usize)>, Exhausted> {
        let mut places: Vec<_> = roles.iter().map(|&role| (role, self.cells[role])).collect();
        if roles.iter().any(|&role| !self.activity.is_idle(role, self.root)) {
            let arcs = self.silent_arcs();
            places.extend(
                arcs.map(|(_, arc)| (arc.role as usize, arc.next)).filter(|place| !self.is_served(place.0)),
            );
            places.sort();
            places.dedup();
        }
        let peers =
            |(role, local)| self.table.peers(self.table.node(role, local)).map(move |peer| (role, peer));
        let waits: Vec<_> = places.into_iter().flat_map(peers).collect();
        budget.spend(waits.len().saturating_sub(roles.len()))?;
        Ok(waits)
    }

    fn describe(
        &self,
        mut roles: Vec<usize>,
        mut unread: Vec<ArcId>,
        waits: &[(usize, usize)],
        budget: &mut Budget,
    ) -> Result<Halt, Exhausted> {
        let count = self.table.roles();
        let (extent, cast) = if (0..count).any(|role| self.is_served(role)) {
            let blocks = self.blocks(budget)?;
            let mut moving = vec![false; count];
            (0..count).filter(|&role| self.is_served(role)).for_each(|role| moving[blocks[role]] = true);
            let stuck = self.is_rendezvous && roles.iter().any(|&role| !moving[blocks[role]]);
            if stuck {
                roles.retain(|&role| !moving[blocks[role]]);
                unread.clear();
            }
            let mut involved = vec![false; count];
            let readers = unread.iter().map(|&arc| self.table.arc(arc).peer as usize);
            roles.iter().copied().chain(readers).for_each(|role| involved[blocks[role]] = true);
            let cast = (0..count).filter(|&role| involved[blocks[role]]).collect();
            (if stuck { Extent::Block } else { Extent::Starved }, cast)
        } else {
            let awaited = waits.iter().filter(|(role, _)| roles.binary_search(role).is_ok());
            (Extent::Session, awaited.map(|&(_, peer)| peer).collect())
        };
        let spinning: Vec<usize> =
            roles.iter().copied().filter(|&role| !self.activity.is_idle(role, self.root)).collect();
        let mut unheard = Vec::new();
        if !spinning.is_empty() {
            let dropped = self.silent_arcs().filter(|&(id, _)| self.table.is_dropped(self.cells, id));
            unheard.extend(dropped.map(|(_, arc)| (arc.role as usize, arc.peer as usize)));
            unheard.retain(|(role, _)| spinning.binary_search(role).is_ok());
        }
        Ok(Halt {
            extent,
            roles,
            spinning,
            unheard: Vec::from_iter(BTreeSet::from_iter(unheard)),
            unread,
            cast,
        })
    }

    /// The minimal partition: for each role, the one that stands for its block.
    fn blocks(&self, budget: &mut Budget) -> Result<Vec<usize>, Exhausted> {
        fn find(blocks: &mut [usize], mut role: usize) -> usize {
            while blocks[role] != role {
                blocks[role] = blocks[blocks[role]];
                role = blocks[role];
            }
            role
        }
        let mut blocks: Vec<usize> = (0..self.table.roles()).collect();
        for role in 0..blocks.len() {
            let (peers, work) = self.table.parties(role, self.cells[role]);
            budget.spend(work)?;
            for peer in peers {
                let (own, other) = (find(&mut blocks, role), find(&mut blocks, peer));
                blocks[other] = own;
            }
        }
        Ok((0..blocks.len()).map(|role| find(&mut blocks, role)).collect())
    }
}

/// By role: whether `edges` lead to it from one of `pending`.
fn spread(count: usize, mut pending: Vec<usize>, edges: impl Iterator<Item = (usize, usize)>) -> Vec<bool> {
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
