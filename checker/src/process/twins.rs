//! The states of an inferred type that were made from a wait.
//!
//! A wait with ten guards stands for a thousand, and each fits most of the thousand states. Trying its own first keeps
//! the typing linear. It is only a guess, and is checked like any other.

use super::Node;
use super::fit::{Fit, Rules};
use super::game::Position;
use crate::{Act, Budget, Exhausted, Origin, Role, State, StateId};
use indexmap::IndexMap;

/// Where a wait is written, its peers, and where its events are written.
type Likeness = (Origin, Vec<Role>, Vec<Origin>);

/// By state: itself and those that one event leads to.
#[derive(Default)]
pub(super) struct Twins(IndexMap<StateId, IndexMap<Likeness, Vec<StateId>>>);

fn likeness(state: &State) -> Likeness {
    let mut peers: Vec<Role> = state.summands().iter().flat_map(|way| way.act.peers()).copied().collect();
    peers.sort();
    peers.dedup();
    let events = state.summands().iter().filter(|way| way.act == Act::Event);
    (state.origin, peers, events.map(|way| way.origin).collect())
}

impl Twins {
    pub fn fit(
        &mut self,
        rules: &Rules<'_>,
        Position { point, state, ties }: Position,
        budget: &mut Budget,
    ) -> Result<Option<Fit>, Exhausted> {
        let Node::Wait { wait, origin, .. } = rules.process.node(point) else { return Ok(None) };
        if rules.events(state).next().is_none() {
            return Ok(None);
        }
        let near = self.0.entry(state).or_default();
        if near.is_empty() {
            for id in rules.events(state).chain([state]) {
                budget.spend(4)?;
                near.entry(likeness(rules.machine.state(id))).or_default().push(id);
            }
        }
        let mut peers: Vec<Role> = wait.peers().iter().map(|peer| peer.role).collect();
        peers.dedup();
        let own = (*origin, peers, wait.events.iter().map(|way| way.origin).collect());
        let mut best: Option<Fit> = None;
        for &id in near.get(&own).into_iter().flatten() {
            budget.spend(8 * rules.machine.state(id).summands().len())?;
            let fit = rules.wait(wait, id, ties).filter(|fit| fit.mistake.is_none());
            best = best.into_iter().chain(fit).max_by_key(|fit| fit.steps.len());
        }
        Ok(best.map(|mut fit| {
            // Both lists end with the events, in one order.
            let nexts = rules.events(fit.state);
            fit.steps.iter_mut().rev().zip(nexts).for_each(|(step, next)| step.to.state = next);
            fit
        }))
    }
}
