//! Adds to the proof's state graph the steps that set or look at a latch. The latches that are set are bits of the
//! first single role, so all members of a view see the same ones.

use super::expander::{Expander, StepResult};
use crate::views::graph::EdgeInfo;
use crate::views::program::{ActorIndex, ViewTransition};
use crate::views::view::{LATCH_HOLDER, is_joinable, latches};

impl Expander<'_> {
    /// Adds the step in which the role or member at index `actor` takes `transition`, if the latches allow it.
    pub fn use_latch(&mut self, actor: ActorIndex, transition: &ViewTransition) -> StepResult {
        let (set, used) = (latches(self.view), transition.latches);
        if !used.allows(set) {
            return Ok(());
        }
        let node = self.view[actor].node as usize;
        self.graph.is_woken[node] |= used.needs != 0;
        self.graph.takes_event[node] |= used.unless != 0;
        let (info, mut after) = (self.new_step(actor, actor), self.view.to_vec());
        after[LATCH_HOLDER].bits |= used.sets;
        self.add_move(after, actor, transition.jump.next, info)
    }

    /// Adds a step for each token that a call on a handle can cancel. Unlike other steps of a member that has yet to
    /// join, it counts as a way out.
    pub fn cancel_by_handles(&mut self) -> StepResult {
        for &(family, cancel) in &self.layout.program.handle_cancels {
            if cancel.allows(latches(self.view)) && is_joinable(&self.view[..self.layout.singles], family) {
                let mut after = self.view.to_vec();
                after[LATCH_HOLDER].bits |= cancel.sets;
                self.last_step += 1;
                self.add_edge(after, EdgeInfo { step: Some(self.last_step), ..EdgeInfo::default() })?;
            }
        }
        Ok(())
    }
}
