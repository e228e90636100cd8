//! Finds where a run could stay for ever, in a graph whose steps have outcomes that nobody chooses.
//!
//! Take a run that, wherever it comes again and again, takes each step again and again. The edges that it ends up
//! among are a *trap*: they are strongly connected, and keep one outcome of each step of their states. So if every
//! trap serves a role, it is served on some path from every state. Where each step has one outcome, the traps are the
//! terminal components.

use crate::scc::cyclic_sccs;
use crate::{Budget, Exhausted};

/// One outcome of a step.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub from: u32,
    pub to: u32,
    /// The same for all outcomes of one step, and for no other that leaves the state.
    pub step: u32,
}

/// Some outcomes, by their places in the list of all, in order.
pub(crate) type OutcomeSet = Vec<usize>;

/// Takes from a strongly connected set the outcomes that no run could take for ever while it stays there.
pub(crate) type RecurrenceFilter<'a> = dyn FnMut(&mut OutcomeSet, &mut Budget) -> Result<(), Exhausted> + 'a;

const OUTSIDE: usize = usize::MAX;

pub(crate) struct TrapFinder<'a> {
    outcomes: &'a [Outcome],
    /// By state: how many steps it has.
    steps: Vec<usize>,
    /// By state: its number within the set at hand.
    numbers: Vec<usize>,
}

impl<'a> TrapFinder<'a> {
    /// The outcomes of one state are together, and so are those of one step. A state with no step is in no trap.
    pub fn new(states: usize, outcomes: &'a [Outcome]) -> Self {
        let mut steps = vec![0; states];
        for step in outcomes.chunk_by(|a, b| (a.from, a.step) == (b.from, b.step)) {
            steps[step[0].from as usize] += 1;
        }
        Self { outcomes, steps, numbers: vec![OUTSIDE; states] }
    }

    /// The largest traps within a set.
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

    /// Whether a trap could hold a smaller one.
    pub fn has_branching_step(&self, trap: &OutcomeSet) -> bool {
        trap.windows(2).any(|pair| self.is_one_step(pair[0], pair[1]))
    }

    fn is_one_step(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.outcomes[a], self.outcomes[b]);
        (a.from, a.step) == (b.from, b.step)
    }

    /// The strongly connected parts of a set, less each state with a step that is certain to lead out of it.
    fn split(&mut self, set: &OutcomeSet) -> Vec<OutcomeSet> {
        let outcomes = self.outcomes;
        let states: Vec<&[usize]> = set.chunk_by(|&a, &b| outcomes[a].from == outcomes[b].from).collect();
        let id = |state: &[usize]| outcomes[state[0]].from as usize;
        states.iter().enumerate().for_each(|(number, state)| self.numbers[id(state)] = number);
        let target = |outcome: usize| self.numbers[outcomes[outcome].to as usize];

        // By step: its state, and how many of its outcomes stay. By state: the steps that can lead to it.
        let (mut staying, mut sources, mut doomed) = (Vec::new(), vec![Vec::new(); states.len()], Vec::new());
        for (number, state) in states.iter().enumerate() {
            let mut kept = 0;
            for step in state.chunk_by(|&a, &b| self.is_one_step(a, b)) {
                let targets = step.iter().map(|&outcome| target(outcome)).filter(|&to| to != OUTSIDE);
                let count = targets.inspect(|&to| sources[to].push(staying.len())).count();
                staying.push((number, count));
                kept += usize::from(count > 0);
            }
            if kept < self.steps[id(state)] {
                doomed.push(number);
            }
        }
        let mut is_kept = vec![true; states.len()];
        while let Some(number) = doomed.pop() {
            is_kept[number] = false;
            for step in std::mem::take(&mut sources[number]) {
                let (source, count) = &mut staying[step];
                *count -= 1;
                doomed.extend((*count == 0).then_some(*source));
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
