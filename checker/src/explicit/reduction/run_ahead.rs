//! Support for senders that *run ahead*: they continue past a send that is never read.
//!
//! In the check, a send to a role that is about to abort blocks until the abort. At run time the link may have a queue,
//! so the sender continues, and what it sends next must be checked too.

use std::collections::HashMap;

use crate::lowered::{LocalNode, Node, NodeKind, Program};
use crate::{Budget, Capacities, Exhausted, Role};

/// Tells which links have a longer queue at run time than the bound used in the check.
pub(crate) struct SpareCapacity {
    capacities: Capacities,
    bound: u32,
}

impl SpareCapacity {
    pub fn new(capacities: Capacities, bound: u32) -> Self {
        Self { capacities, bound }
    }

    /// Whether `role`, in its state `node`, is sending on a link whose capacity at run time exceeds the check's bound.
    pub fn lets_run_ahead(&self, role: usize, node: &Node) -> bool {
        node.kind == NodeKind::Send && self.capacities.of(Role::at(role), node.peer) > self.bound
    }
}

/// The extra tables for a search in which senders continue past sends that are never read.
pub(crate) struct RunAhead {
    pub spare: SpareCapacity,
    pub future_waits: FutureWaits,
}

/// For each link, as (sender, receiver), and each state of the receiver: whether the receiver can ever wait on that
/// sender again.
pub(crate) struct FutureWaits(HashMap<(usize, usize), Vec<bool>>);

impl FutureWaits {
    pub fn new(program: &Program<'_>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let mut links = HashMap::new();
        for role in 0..program.role_count() {
            let nodes = program.nodes_of(role);
            let mut before = vec![Vec::new(); nodes.len()];
            let mut waits: HashMap<usize, Vec<usize>> = HashMap::new();
            for (local, node) in nodes.iter().enumerate() {
                program.successors(node).for_each(|next| before[next as usize].push(local));
                if node.kind != NodeKind::Send {
                    program.peers(node).for_each(|peer| waits.entry(peer).or_default().push(local));
                }
            }
            budget.spend(waits.len() * before.iter().map(|nodes| 1 + nodes.len()).sum::<usize>() / 8)?;
            for (sender, mut pending) in waits {
                let mut may_wait = vec![false; nodes.len()];
                while let Some(local) = pending.pop() {
                    if !std::mem::replace(&mut may_wait[local], true) {
                        pending.extend(&before[local]);
                    }
                }
                links.insert((sender, role), may_wait);
            }
        }
        Ok(Self(links))
    }

    /// Whether `receiver`, from its state `at`, can never reach a state that waits on `sender`.
    pub fn never_waits_again(&self, receiver: usize, at: LocalNode, sender: usize) -> bool {
        self.0.get(&(sender, receiver)).is_none_or(|may_wait| !may_wait[at as usize])
    }
}
