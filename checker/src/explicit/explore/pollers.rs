//! Lets a sender continue past a send whose receiver loops for ever without passing a message, such as one that polls a
//! role which has aborted.

use super::explorer::Explorer;
use crate::Exhausted;
use crate::explicit::graph::GlobalState;
use crate::explicit::semantics::{Move, Semantics};
use crate::lowered::NodeKind;

impl<S: Semantics> Explorer<'_, S> {
    /// Looks for a blocked sender whose link has room at run time, and whose receiver can never get a message in the
    /// strongly connected states found since `root`. Adds to `moves` the steps by which that sender continues with its
    /// message unread, and returns whether there was such a sender.
    pub(crate) fn schedule_past_a_poller(&mut self, root: GlobalState) -> Result<bool, Exhausted> {
        let Some(ahead) = self.ahead else { return Ok(false) };
        let node = |role: usize| self.program.node(role, self.store.cells[role]);
        let is_blocked =
            |&role: &usize| ahead.spare.lets_run_ahead(role, node(role)) && self.activity.is_idle(role, root);
        let senders: Vec<usize> = (0..self.program.role_count()).filter(is_blocked).collect();
        if senders.is_empty() {
            return Ok(false);
        }
        let (awaited, is_active) = self.waits_within(root)?;
        for &sender in &senders {
            let node = self.program.node(sender, self.store.cells[sender]);
            let (mut pending, mut seen) = (vec![node.peer.index()], vec![false; awaited.len()]);
            while let Some(role) = pending.pop() {
                if !std::mem::replace(&mut seen[role], true) {
                    self.budget.spend(1 + awaited[role].len())?;
                    pending.extend(&awaited[role]);
                }
            }
            self.budget.spend(seen.len() / 4)?;
            // Let the sender continue only if its receiver can never be woken: no role that the receiver waits for,
            // directly or not, passes a message, may look up who is in an open family, or is itself a blocked sender.
            if (0..seen.len()).all(|role| !seen[role] || !is_active[role] && !senders.contains(&role)) {
                self.moves.extend(node.messages.clone().map(Move::silent));
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Two lists by role, for the strongly connected states found since `root`: the peers that the role waits for in
    /// any of them, and whether it is still active, because it passes a message there or may look up who is in an open
    /// family.
    fn waits_within(&mut self, root: GlobalState) -> Result<(Vec<Vec<usize>>, Vec<bool>), Exhausted> {
        let (program, roles) = (self.program, 0..self.program.role_count());
        let mut is_active: Vec<bool> =
            roles.clone().map(|role| self.activity.has_progressed(role, root)).collect();
        for &observer in roles.clone().flat_map(|role| program.membership.observers(role)) {
            is_active[observer] |= !matches!(self.kind(observer), NodeKind::End | NodeKind::Abort);
        }
        let within = self.edges.iter().rev().take_while(|edge| edge.from >= root);
        let passed = within.filter(|one| one.step.is_silent()).map(|one| program.transition(one.step.send));
        let mut visited: Vec<_> =
            passed.map(|transition| (transition.role.index(), transition.next)).collect();
        visited.extend(roles.map(|role| (role, self.store.cells[role])));
        self.budget.spend(visited.len())?;
        visited.sort_unstable();
        visited.dedup();
        let mut awaited = vec![Vec::new(); is_active.len()];
        visited
            .into_iter()
            .for_each(|(role, local)| awaited[role].extend(program.awaited(program.node(role, local))));
        Ok((awaited, is_active))
    }
}
