//! The decisions of a type that a process never takes.
//!
//! A search of the types counts on each of them being possible. Where no search will see what the process really does,
//! it has to keep them all, though it may leave out some labels of a send.

use std::collections::BTreeMap;

use super::closure::Closures;
use super::fit::{MistakeKind, Rules};
use super::game::Position;
use super::members::unnamed;
use super::{Delivery, Mistake, Output};
use crate::{Act, Budget, Exhausted, Name, Origin, Peer, StateId, Summand};
use indexmap::{IndexMap, IndexSet};

/// What a summand decides, which its label is no part of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Decision {
    Output(Delivery, Peer),
    Naming(Name),
    Event(StateId),
    End,
}

impl Decision {
    pub fn of(way: &Summand) -> Option<Self> {
        match way.act {
            Act::Pick { name, .. } | Act::Begin { name, .. } => Some(Self::Naming(name)),
            Act::Event => Some(Self::Event(way.next)),
            Act::End => Some(Self::End),
            _ => Output::of(&way.act).map(|output| Self::Output(output.delivery, unnamed(output.peer))),
        }
    }
}

/// Follows every fit that keeps clear of `lost`, since the process can be seen as taking any of them.
pub(super) fn neglected(
    rules: &Rules<'_>,
    closures: &mut Closures<'_>,
    lost: &IndexSet<Position>,
    budget: &mut Budget,
) -> Result<Vec<Mistake>, Exhausted> {
    // Each state that the process acts in or passes through, and where it first does.
    let (mut reached, mut taken) = (BTreeMap::<StateId, Origin>::new(), IndexSet::new());
    let (mut pending, mut entered) = (vec![Position::start()], IndexSet::from([Position::start()]));
    while let Some(from) = pending.pop() {
        let mut acted = Vec::new();
        for point in closures.next(&[from.point], budget)? {
            let (deed, origin) = closures.deed(point);
            for fit in rules.fits(Position { point, ..from }, deed, budget)? {
                if fit.mistake.is_none() && fit.steps.iter().all(|step| !lost.contains(&step.to)) {
                    acted.push((fit.state, origin));
                    taken.extend(fit.decision.map(|decision| (fit.state, decision)));
                    pending.extend(fit.steps.iter().map(|step| step.to).filter(|&to| entered.insert(to)));
                }
            }
        }
        let mut before: IndexMap<StateId, Vec<StateId>> = IndexMap::new();
        for state in rules.after_events(from.state, budget)? {
            rules.events(state).for_each(|next| before.entry(next).or_default().push(state));
        }
        while let Some((state, origin)) = acted.pop() {
            reached.entry(state).and_modify(|first| *first = origin.min(*first)).or_insert(origin);
            for earlier in before.swap_remove(&state).unwrap_or_default() {
                taken.insert((earlier, Decision::Event(state)));
                acted.push((earlier, origin));
            }
        }
    }

    let mut mistakes: Vec<Mistake> = Vec::new();
    for (state, origin) in reached {
        for way in rules.machine.state(state).summands() {
            if Decision::of(way).is_some_and(|decision| !taken.contains(&(state, decision)))
                && (way.act != Act::Event || leads_somewhere(rules, way.next, budget)?)
                && mistakes.iter().all(|known| known.origin != origin)
            {
                let kind = MistakeKind::Neglects(way.clone());
                mistakes.push(Mistake { kind, origin, state, after: None, choices: Vec::new() });
            }
        }
    }
    Ok(mistakes)
}

/// Whether a state can do more than abort or fall silent, which no process owes.
fn leads_somewhere(rules: &Rules<'_>, state: StateId, budget: &mut Budget) -> Result<bool, Exhausted> {
    let mut states = rules.after_events(state, budget)?.into_iter().map(|id| rules.machine.state(id));
    Ok(states.any(|state| state.is_end() || state.summands().iter().any(|way| way.act != Act::Event)))
}
