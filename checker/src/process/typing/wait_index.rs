//! Finds, for a receive or `select!` in a body, the states of the inferred type that were made from it.
//!
//! A `select!` with ten `if` guards becomes a thousand nodes of the flow graph, one for each set of enabled arms, and
//! each node matches most of the type's thousand states. Trying first the state that was made from the node avoids
//! comparing every pair. That state is only a guess, and is verified like any other match.

use std::collections::HashMap;

use super::fit::Rules;
use super::position::{Fit, Position};
use crate::process::graph::Node;
use crate::{Act, Budget, Exhausted, Origin, Role, State, StateId};

/// Identifies a receive or `select!` by its source location, its peers, and the source locations of its arms for
/// events.
type WaitKey = (Origin, Vec<Role>, Vec<Origin>);

/// For each state of a type: that state and those one `event` away from it, grouped by the receive or `select!` that
/// they were inferred from.
#[derive(Default)]
pub(crate) struct WaitIndex(HashMap<StateId, HashMap<WaitKey, Vec<StateId>>>);

fn wait_key(state: &State) -> WaitKey {
    let mut peers: Vec<Role> =
        state.summands().iter().flat_map(|summand| summand.act.peers()).copied().collect();
    peers.sort();
    peers.dedup();
    let events = state.summands().iter().filter(|summand| summand.act == Act::Event);
    (state.origin, peers, events.map(|summand| summand.origin).collect())
}

impl WaitIndex {
    pub fn fit(
        &mut self,
        rules: &Rules<'_>,
        Position { point, state, bindings, is_after_may_never }: Position,
        budget: &mut Budget,
    ) -> Result<Option<Fit>, Exhausted> {
        let Node::Wait { wait, origin, .. } = rules.process.node(point) else { return Ok(None) };
        if is_after_may_never || rules.events(state).next().is_none() {
            return Ok(None);
        }
        let near = self.0.entry(state).or_default();
        if near.is_empty() {
            for id in rules.events(state).chain([state]) {
                budget.spend(4)?;
                near.entry(wait_key(rules.machine.state(id))).or_default().push(id);
            }
        }
        let own = (*origin, wait.roles(), wait.events.iter().map(|summand| summand.origin).collect());
        let mut best: Option<Fit> = None;
        for &id in near.get(&own).into_iter().flatten() {
            budget.spend(8 * rules.machine.state(id).summands().len())?;
            let fit = rules.wait(wait, id, bindings).filter(|fit| fit.mistake.is_none());
            best = best.into_iter().chain(fit).max_by_key(|fit| fit.steps.len());
        }
        Ok(best.map(|mut fit| {
            // Move the type along one of its `event` transitions for each event arm of the `select!`. `fit.steps` ends
            // with those arms in the order of the transitions, which `nexts` yields in reverse.
            let nexts = rules.events(fit.state);
            fit.steps.iter_mut().rev().zip(nexts).for_each(|(step, next)| step.to.state = next);
            fit
        }))
    }
}
