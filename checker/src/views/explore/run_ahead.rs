//! A sender whose queue at run time lets it run on past an abort.

use super::expander::{Expander, StepResult};
use crate::views::program::{ActorIndex, Kind};
use crate::views::queues::CUT;

impl Expander<'_> {
    /// Cuts the link of each sender whose receiver is stuck, and not on the sender's account.
    pub(crate) fn run_ahead(&mut self) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let movers = self.movers.clone();
        for actor in 0..view.len() {
            if let Kind::Offer(to, _) = layout.node(view[actor]).kind
                && !movers.contains(&actor)
                && let Some(peer) = layout.all(view, to.who).next()
                && self.depended_on(peer)?.iter().all(|other| *other != actor && !movers.contains(other))
            {
                let (owner, mut after) = (layout.owner(actor, peer), view.to_vec());
                after[owner].queues = self.graph.queue_sets.set(after[owner].queues, to.link, CUT);
                let info = self.step(actor, actor);
                self.edge(after, info)?;
            }
        }
        Ok(())
    }

    /// An actor, those that it waits for, and so on.
    fn depended_on(&mut self, actor: ActorIndex) -> Result<Vec<ActorIndex>, crate::Exhausted> {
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
