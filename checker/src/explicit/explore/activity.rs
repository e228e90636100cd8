//! Records when each role and queue last took a step in the search. That tells which of them never move in a loop of
//! states.

use crate::explicit::graph::GlobalState;
use crate::explicit::semantics::Move;
use crate::lowered::Program;

/// The time of each role's and queue's last step in the search, where time is the number of states found so far.
///
/// A strongly connected component that no step leaves holds every state found since its first one, its *root*. So a
/// time greater than the root's number means a step inside the component.
pub(crate) struct Activity {
    /// When each role last passed a message, followed by one entry for each queue, which says when it was last read.
    pub served: Box<[GlobalState]>,
    /// For each role, when it last took a step that passes no message.
    pub silent_step: Box<[GlobalState]>,
    /// For each role, when it last read a post that it always accepts without changing state. That counts as passing a
    /// message, but the search did not try the role's other steps there.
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

    /// Records that `step` was taken at the time `now`, in a session that has posts. If the step reads a post, `queue`
    /// is the index of its queue in the session's state.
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

    /// Whether the role or queue with the index `cell` has passed a message since the search found the state `root`.
    #[inline(always)]
    pub fn has_progressed(&self, cell: usize, root: GlobalState) -> bool {
        self.served[cell] > root || self.inert_read[cell] > root
    }

    /// Whether the search has taken no step of `role` since it found the state `root`, apart from reading posts that
    /// the role always accepts without changing state.
    #[inline(always)]
    pub fn is_idle(&self, role: usize, root: GlobalState) -> bool {
        self.served[role] <= root && self.silent_step[role] <= root
    }
}
