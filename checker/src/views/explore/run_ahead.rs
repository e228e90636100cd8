//! Adds to the proof's state graph the steps by which a sender carries on past a send that will never be read. A sender
//! can do that at run time if its link has room to queue the message.

use super::expander::{Expander, StepResult};
use crate::Exhausted;
use crate::views::program::ActorIndex;
use crate::views::queues::CUT;

impl Expander<'_> {
    /// Unblocks each sender whose receiver is stuck, by adding a step that marks their link as [dropping its
    /// messages](CUT). A sender stays blocked if its receiver is waiting for it, directly or through others.
    pub fn run_ahead(&mut self) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let movers = self.movers.clone();
        for actor in 0..view.len() {
            if let Some(to) = layout.node(view[actor]).recipient()
                && !movers.contains(&actor)
                && let Some(peer) = layout.select(view, to.selector).next()
                && self.waited_for_by(peer)?.iter().all(|other| *other != actor && !movers.contains(other))
            {
                let (owner, mut after) = (layout.owner(actor, peer), view.to_vec());
                after[owner].queues = self.graph.queue_sets.set(after[owner].queues, to.link, CUT);
                let info = self.new_step(actor, actor);
                self.add_edge(after, info)?;
            }
        }
        Ok(())
    }

    /// The index `actor` itself, and the index of every role or member that it waits for, directly or through others.
    fn waited_for_by(&mut self, actor: ActorIndex) -> Result<Vec<ActorIndex>, Exhausted> {
        let (mut found, mut done) = (vec![actor], 0);
        while let Some(&next) = found.get(done) {
            done += 1;
            self.budget.spend(1 + found.len() / 4)?;
            for peer in self.layout.awaited(self.view, next) {
                if !found.contains(&peer) {
                    found.push(peer);
                }
            }
        }
        Ok(found)
    }
}
