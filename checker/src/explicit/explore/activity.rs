//! Records when each role and queue last took a step, which tells whether a terminal component ignores it.

use crate::explicit::graph::GlobalState;
use crate::explicit::semantics::Move;
use crate::lowered::Program;

/// The time of each role's and queue's last step, where time is the number of states found so far.
///
/// A terminal component holds every state found since its root, so a time greater than the root's number means a step
/// inside the component.
pub(crate) struct Activity {
    /// For each cell (a role or a queue), when it last passed a message.
    pub served: Box<[GlobalState]>,
    /// For each role, when it last took a step that passes no message.
    pub silent_step: Box<[GlobalState]>,
    /// For each role, when it last read an inert post. That counts as passing a message, but the role's other steps
    /// were not explored.
    inert_read: Box<[GlobalState]>,
    /// When the search last skipped a post because its queue was full.
    pub overflowed: GlobalState,
}

impl Activity {
    pub fn new(cells: usize, roles: usize) -> Self {
        let (served, silent_step, inert_read) =
            (vec![0; cells].into(), vec![0; roles].into(), vec![0; cells].into());
        Self { served, silent_step, inert_read, overflowed: 0 }
    }

    /// Records a step, in a session that has posts. If the step reads a post, `queue` is the cell of that post's queue.
    pub fn note(&mut self, program: &Program<'_>, step: Move, queue: usize, now: GlobalState) {
        let send = program.transition(step.send);
        let (sender, receiver) = (send.role.index(), send.peer.index());
        if step.is_silent() {
            self.silent_step[sender] = now;
        } else if !send.is_post() {
            (self.served[sender], self.served[receiver]) = (now, now);
        } else if step.send == step.receive {
            self.served[sender] = now;
        } else if step.is_inert_read {
            (self.inert_read[receiver], self.served[queue]) = (now, now);
        } else {
            (self.served[receiver], self.served[queue]) = (now, now);
        }
    }

    /// Whether the role or queue in `cell` has passed a message since the state `root`.
    #[inline(always)]
    pub fn has_progressed(&self, cell: usize, root: GlobalState) -> bool {
        self.served[cell] > root || self.inert_read[cell] > root
    }

    /// Whether the search has explored none of the role's steps since the state `root`, apart from inert reads.
    #[inline(always)]
    pub fn is_idle(&self, role: usize, root: GlobalState) -> bool {
        self.served[role] <= root && self.silent_step[role] <= root
    }
}
