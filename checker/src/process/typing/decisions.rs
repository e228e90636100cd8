//! Finds the branches that a role's type lets it choose, but that its body never takes.
//!
//! The check assumes that the role can take each such branch. So when the check sees only the type, the body has to
//! take all of them, though it may omit some of the labels sent to a peer.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::fit::Rules;
use super::mistake::{Mistake, MistakeKind};
use super::position::{Decision, Position};
use crate::process::analysis::closure::SilentClosure;
use crate::{Act, Budget, Exhausted, Origin, StateId};

/// A mistake for each place where the type lets the role choose a branch that the body never takes. A branch counts as
/// taken if any step of the body matches it without leading into `losing`, the positions from which the body breaks its
/// type.
pub(crate) fn neglected(
    rules: &Rules<'_>,
    closure: &mut SilentClosure<'_>,
    losing: &HashSet<Position>,
    budget: &mut Budget,
) -> Result<Vec<Mistake>, Exhausted> {
    // `reached` holds each state of the type that the body gets to. With it is the earliest source location of a step
    // that the body takes in that state, or after `event` transitions from it.
    let (mut reached, mut taken) = (BTreeMap::<StateId, Origin>::new(), HashSet::new());
    let (mut pending, mut entered) = (vec![Position::start()], HashSet::from([Position::start()]));
    while let Some(from) = pending.pop() {
        let mut acted = Vec::new();
        for point in closure.next(&[from.point], budget)? {
            let (deed, origin) = closure.deed(point);
            for fit in rules.fits(Position { point, ..from }, deed, budget)? {
                if fit.mistake.is_none() && fit.steps.iter().all(|step| !losing.contains(&step.to)) {
                    acted.push((fit.state, origin));
                    taken.extend(fit.decision.map(|decision| (fit.state, decision)));
                    pending.extend(fit.steps.iter().map(|step| step.to).filter(|&to| entered.insert(to)));
                }
            }
        }
        let mut before: HashMap<StateId, Vec<StateId>> = HashMap::new();
        for state in rules.states(from, budget)? {
            rules.events(state).for_each(|next| before.entry(next).or_default().push(state));
        }
        while let Some((state, origin)) = acted.pop() {
            reached.entry(state).and_modify(|first| *first = origin.min(*first)).or_insert(origin);
            for earlier in before.remove(&state).unwrap_or_default() {
                taken.insert((earlier, Decision::Event(state)));
                acted.push((earlier, origin));
            }
        }
    }

    let mut mistakes: Vec<Mistake> = Vec::new();
    for (state, origin) in reached {
        for summand in rules.machine.state(state).summands() {
            if Decision::of(summand).is_some_and(|decision| !taken.contains(&(state, decision)))
                && (summand.act != Act::Event || leads_somewhere(rules, summand.next, budget)?)
                && mistakes.iter().all(|known| known.origin != origin)
            {
                let kind = MistakeKind::Neglects(summand.clone());
                mistakes.push(Mistake { kind, origin, state, after: None, choices: Vec::new() });
            }
        }
    }
    Ok(mistakes)
}

/// Whether the role can go on from `state` to do more than abort or loop without talking. A body need not take a branch
/// of its type that leads only to those.
fn leads_somewhere(rules: &Rules<'_>, state: StateId, budget: &mut Budget) -> Result<bool, Exhausted> {
    let mut states = rules.after_events(vec![state], budget)?.into_iter().map(|id| rules.machine.state(id));
    Ok(states.any(|state| state.is_end() || state.summands().iter().any(|summand| summand.act != Act::Event)))
}
