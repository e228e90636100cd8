//! Finds the traps of a graph: the sets of edges in which a fair run can stay for ever.
//!
//! In an abstract graph, one step can have several outcomes, and no role chooses among them. A fair run takes every
//! step of each state that it visits infinitely often. The edges that it takes infinitely often form a *trap*: they are
//! strongly connected, and include at least one outcome of every step of their states.
//!
//! So if a role passes a message in every trap, it can do so from every state. When each step has a single outcome, the
//! traps are the terminal strongly connected components.

use super::scc::cyclic_sccs;
use crate::{Budget, Exhausted};

/// An edge of the graph: one of the possible results of a step.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub from: u32,
    pub to: u32,
    /// Identifies the step among those that leave `from`. All outcomes of one step have the same value.
    pub step: u32,
}

/// A set of outcomes, as sorted indices into the list of all outcomes.
pub(crate) type OutcomeSet = Vec<usize>;

/// A callback that removes from a strongly connected set the outcomes that a real run could not repeat for ever inside
/// it.
pub(crate) type RecurrenceFilter<'a> = dyn FnMut(&mut OutcomeSet, &mut Budget) -> Result<(), Exhausted> + 'a;

/// Marks a state that is not in the set being split.
const OUTSIDE: usize = usize::MAX;

/// Finds traps in subsets of one graph's outcomes.
pub(crate) struct TrapFinder<'a> {
    outcomes: &'a [Outcome],
    /// How many steps leave each state.
    steps: Vec<usize>,
    /// Scratch space: each state's index within the set being split, or `OUTSIDE`.
    numbers: Vec<usize>,
}

impl<'a> TrapFinder<'a> {
    /// `outcomes` must be grouped by source state, and within a state by step. A state with no outcomes is in no trap.
    pub fn new(states: usize, outcomes: &'a [Outcome]) -> Self {
        let mut steps = vec![0; states];
        for step in outcomes.chunk_by(|a, b| (a.from, a.step) == (b.from, b.step)) {
            steps[step[0].from as usize] += 1;
        }
        Self { outcomes, steps, numbers: vec![OUTSIDE; states] }
    }

    /// The maximal traps inside `set`, after `recurrence` has removed the outcomes that cannot repeat.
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

    /// Whether some step has two outcomes in the trap. Only then can the trap contain a smaller one.
    pub fn has_branching_step(&self, trap: &OutcomeSet) -> bool {
        trap.windows(2).any(|pair| self.is_one_step(pair[0], pair[1]))
    }

    fn is_one_step(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.outcomes[a], self.outcomes[b]);
        (a.from, a.step) == (b.from, b.step)
    }

    /// Removes from `set` every state with a step whose outcomes all leave the set, and returns the strongly connected
    /// components of the rest.
    fn split(&mut self, set: &OutcomeSet) -> Vec<OutcomeSet> {
        let outcomes = self.outcomes;
        let states: Vec<&[usize]> = set.chunk_by(|&a, &b| outcomes[a].from == outcomes[b].from).collect();
        let id = |state: &[usize]| outcomes[state[0]].from as usize;
        states.iter().enumerate().for_each(|(number, state)| self.numbers[id(state)] = number);
        let target = |outcome: usize| self.numbers[outcomes[outcome].to as usize];

        // `staying` holds, for each step, its state and how many of its outcomes stay in the set. `sources` holds, for
        // each state, the steps that can lead to it.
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
