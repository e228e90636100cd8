//! When each role and queue last moved.

use super::graph::GlobalState;
use super::semantics::Move;
use super::table::Table;

/// Each time is the number of states known then. A terminal component holds every state from its root on, so a higher
/// number than the root's is a step within it.
pub(super) struct Activity {
    /// By cell: by a message.
    pub served: Box<[GlobalState]>,
    /// By role: by a silent step.
    pub silent_step: Box<[GlobalState]>,
    /// By cell: by an eager read, which serves a role but gives its other steps no turn.
    inert_read: Box<[GlobalState]>,
    /// When a post was last left out.
    pub overflowed: GlobalState,
}

impl Activity {
    pub fn new(cells: usize, roles: usize) -> Self {
        let (served, silent_step, inert_read) =
            (vec![0; cells].into(), vec![0; roles].into(), vec![0; cells].into());
        Self { served, silent_step, inert_read, overflowed: 0 }
    }

    /// Notes a step of a session with posts. If it reads one, `queue` is the cell that held it.
    pub fn note(&mut self, table: &Table<'_>, step: Move, queue: usize, now: GlobalState) {
        let send = table.transition(step.send);
        let (sender, receiver) = (send.role as usize, send.peer as usize);
        if step.is_silent() {
            self.silent_step[sender] = now;
        } else if !send.is_post {
            (self.served[sender], self.served[receiver]) = (now, now);
        } else if step.send == step.receive {
            self.served[sender] = now;
        } else if step.is_inert_read {
            (self.inert_read[receiver], self.served[queue]) = (now, now);
        } else {
            (self.served[receiver], self.served[queue]) = (now, now);
        }
    }

    #[inline(always)]
    pub fn is_served(&self, cell: usize, root: GlobalState) -> bool {
        self.served[cell] > root || self.inert_read[cell] > root
    }

    /// Whether the role's steps have had no turn.
    #[inline(always)]
    pub fn is_idle(&self, role: usize, root: GlobalState) -> bool {
        self.served[role] <= root && self.silent_step[role] <= root
    }
}
