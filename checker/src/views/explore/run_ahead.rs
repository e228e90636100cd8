//! The steps on a view by which a sender continues past a send that will never be read, as its queue lets it do at run
//! time.

use super::expander::{Expander, StepResult};
use crate::Exhausted;
use crate::views::program::ActorIndex;
use crate::views::queues::CUT;

impl Expander<'_> {
    /// Adds a step that [cuts](CUT) the link of each blocked sender whose receiver is stuck, unless the receiver is
    /// waiting for that sender.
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

    /// `actor` itself, and every actor that it waits for, directly or through others.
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
