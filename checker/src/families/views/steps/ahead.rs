//! A sender whose queue at run time lets it run on past an abort.

use super::{Done, Steps};
use crate::families::views::mail::CUT;
use crate::families::views::program::{Kind, Seat};

impl Steps<'_> {
    /// Cuts the link of each sender whose receiver is stuck, and not on the sender's account.
    pub(super) fn run_ahead(&mut self) -> Done {
        let (stage, view) = (self.stage, self.view);
        let movers = self.movers.clone();
        for seat in 0..view.len() {
            if let Kind::Offer(to, _) = stage.node(view[seat]).kind
                && !movers.contains(&seat)
                && let Some(peer) = stage.all(view, to.who).next()
                && self.depended_on(peer)?.iter().all(|other| *other != seat && !movers.contains(other))
            {
                let (carrier, mut after) = (stage.carrier(seat, peer), view.to_vec());
                after[carrier].mail = self.graph.mailroom.set(after[carrier].mail, to.link, CUT);
                let facts = self.step(seat, seat);
                self.edge(after, facts)?;
            }
        }
        Ok(())
    }

    /// An actor, those that it waits for, and so on.
    fn depended_on(&mut self, seat: Seat) -> Result<Vec<Seat>, crate::Exhausted> {
        let (mut found, mut done) = (vec![seat], 0);
        while let Some(&next) = found.get(done) {
            done += 1;
            self.budget.spend(1 + found.len() / 4)?;
            for peer in self.stage.awaited(self.view, next) {
                if !found.contains(&peer) {
                    found.push(peer);
                }
            }
        }
        Ok(found)
    }
}
