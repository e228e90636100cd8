//! Finds the *traps* of a state graph: the sets of edges in which a run can stay for ever, even if it takes every step
//! of each state that it keeps visiting.
//!
//! When states are approximate, one step can have several possible results, its *outcomes*, and no role chooses among
//! them. A fair run takes every step of each state that it keeps returning to. The edges that it keeps taking form a
//! trap: they are strongly connected, and include at least one outcome of every step of their states.
//!
//! So if a role passes a message in every trap, it can do so from every state. When each step has a single outcome, the
//! traps are the strongly connected components that no edge leaves.

use super::scc::cyclic_sccs;
use crate::{Budget, Exhausted};

/// An edge of a state graph: one possible result of a step. A step has several if, say, it reads from a queue whose
/// first message is not known.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub from: u32,
    pub to: u32,
    /// Identifies the step among those that leave `from`. All possible results of one step have the same value.
    pub step: u32,
}

/// A set of edges of a state graph, as sorted indices into the list of all its edges.
pub(crate) type OutcomeSet = Vec<usize>;

/// A callback that is given a strongly connected set of edges, and removes those that a real run could not take again
/// and again while staying in the set.
pub(crate) type RecurrenceFilter<'a> = dyn FnMut(&mut OutcomeSet, &mut Budget) -> Result<(), Exhausted> + 'a;

/// In `TrapFinder::numbers`, marks a state that is outside the part of the graph being examined.
const OUTSIDE: usize = usize::MAX;

/// Finds the traps of one state graph: the strongly connected sets of edges that a run can stay in for ever, while
/// still taking every step of every state in the set.
pub(crate) struct TrapFinder<'a> {
    outcomes: &'a [Outcome],
    /// How many steps leave each state.
    steps: Vec<usize>,
    /// Scratch space for `split`: each state's index within the part of the graph being examined, or `OUTSIDE`.
    numbers: Vec<usize>,
}

impl<'a> TrapFinder<'a> {
    /// Prepares to search the graph that has `states` states and the edges `outcomes`. The edges must be grouped by
    /// source state, and within a state by step.
    pub fn new(states: usize, outcomes: &'a [Outcome]) -> Self {
        let mut steps = vec![0; states];
        for step in outcomes.chunk_by(|a, b| (a.from, a.step) == (b.from, b.step)) {
            steps[step[0].from as usize] += 1;
        }
        Self { outcomes, steps, numbers: vec![OUTSIDE; states] }
    }

    /// The largest subsets of the edges in `set` that a run can stay in for ever, while taking every step of their
    /// states. `recurrence` removes the edges that a real run could not repeat.
    pub fn traps(
        &mut self,
        set: OutcomeSet,
        recurrence: &mut RecurrenceFilter<'_>,
        budget: &mut Budget,
    ) -> Result<Vec<OutcomeSet>, Exhausted> {
        let (mut pending, mut traps) = (vec![set], Vec::new());
        while let Some(set) = pending.pop() {
            budget.spend(1 + set.len())?;
            for mut part in self.split(&set) {
                if part.len() == set.len() {
                    recurrence(&mut part, budget)?;
                }
                if part.len() == set.len() { traps.push(part) } else { pending.push(part) }
            }
        }
        Ok(traps)
    }

    /// Whether two of the edges in `trap` are different results of one step. Only then can a run that takes every step
    /// stay in a smaller part of `trap`.
    pub fn has_branching_step(&self, trap: &OutcomeSet) -> bool {
        trap.windows(2).any(|pair| self.is_one_step(pair[0], pair[1]))
    }

    fn is_one_step(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.outcomes[a], self.outcomes[b]);
        (a.from, a.step) == (b.from, b.step)
    }

    /// Removes from the edges in `set` those of every state that has a step whose results all lead out of `set`.
    /// Returns the strongly connected components of the rest.
    fn split(&mut self, set: &OutcomeSet) -> Vec<OutcomeSet> {
        let outcomes = self.outcomes;
        let states: Vec<&[usize]> = set.chunk_by(|&a, &b| outcomes[a].from == outcomes[b].from).collect();
        let id = |state: &[usize]| outcomes[state[0]].from as usize;
        states.iter().enumerate().for_each(|(number, state)| self.numbers[id(state)] = number);
        let target = |outcome: usize| self.numbers[outcomes[outcome].to as usize];

        // `staying` holds, for each step, its source state and how many of its edges stay in `set`. `sources` holds,
        // for each state, the steps that can lead to it.
        let (mut staying, mut sources, mut to_remove) =
            (Vec::new(), vec![Vec::new(); states.len()], Vec::new());
        for (number, state) in states.iter().enumerate() {
            let mut kept = 0;
            for step in state.chunk_by(|&a, &b| self.is_one_step(a, b)) {
                let targets = step.iter().map(|&outcome| target(outcome)).filter(|&to| to != OUTSIDE);
                let count = targets.inspect(|&to| sources[to].push(staying.len())).count();
                staying.push((number, count));
                kept += usize::from(count > 0);
            }
            if kept < self.steps[id(state)] {
                to_remove.push(number);
            }
        }
        let mut is_kept = vec![true; states.len()];
        while let Some(number) = to_remove.pop() {
            is_kept[number] = false;
            for step in std::mem::take(&mut sources[number]) {
                let (source, count) = &mut staying[step];
                *count -= 1;
                to_remove.extend((*count == 0).then_some(*source));
            }
        }

        let next = |(state, &is_kept): (&&[usize], &bool)| {
            state.iter().map(|&outcome| target(outcome)).filter(|&to| is_kept && to != OUTSIDE).collect()
        };
        let sccs = cyclic_sccs(&states.iter().zip(&is_kept).map(next).collect::<Vec<_>>());
        let mut parts = vec![Vec::new(); states.len()];
        for (state, scc) in states.iter().zip(&sccs) {
            if let Some(own) = scc {
                parts[own.0].extend(state.iter().filter(|&&outcome| sccs.get(target(outcome)) == Some(scc)));
            }
        }
        states.iter().for_each(|state| self.numbers[id(state)] = OUTSIDE);
        parts.retain(|part| !part.is_empty());
        parts
    }
}
