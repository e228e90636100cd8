//! Checks a process against a type, by a walk over the pairs of a node and a state of the type.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use super::backtracking::losing_positions;
use super::behaviour::StepLog;
use super::decisions::neglected;
use super::fit::Rules;
use super::mistake::Mistake;
use super::name_bindings::BindingTable;
use super::position::{Fit, Position};
use super::wait_index::WaitIndex;
use crate::process::analysis::closure::SilentClosure;
use crate::process::graph::Process;
use crate::process::terms::Setting;
use crate::{Act, Budget, Exhausted, Machine, Origin, StateId};

/// The result of checking a process against a type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Typing {
    /// Where the process departs from its type. There is at most one mistake for each place in the process, and for
    /// each state of the type.
    pub mistakes: Vec<Mistake>,
    /// For each reachable send and receive: the states of the type in which it runs and is allowed.
    pub sites: BTreeMap<Origin, BTreeSet<StateId>>,
    /// What the process really does, if there is no mistake. Unlike an inferred type, this keeps two branches that
    /// begin with the same label separate, because merging them can hide one that never ends.
    pub behaviour: Option<Machine>,
}

/// The result of one [`walk`].
struct Walk {
    typing: Typing,
    log: StepLog,
    /// Whether some node had several fits to choose from.
    has_guessed: bool,
}

impl Process {
    /// Checks the process against a type. The process must accept every label and every `closed` that the type waits
    /// on. It may make fewer decisions than the type allows, and its own choices stand for the type's events. It may
    /// return only where the type can end. A path that aborts need not follow the type any further.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn judge_in(
        &self,
        setting: Setting,
        machine: &Machine,
        budget: &mut Budget,
    ) -> Result<Typing, Exhausted> {
        let (rules, mut closure) = (
            Rules { process: self, machine, setting, table: BindingTable::new() },
            SilentClosure::new(self, budget)?,
        );
        let mut found = walk(&rules, &mut closure, None, budget)?;
        if found.has_guessed && !found.typing.mistakes.is_empty() {
            let losing = losing_positions(&rules, &mut closure, budget)?;
            found = walk(&rules, &mut closure, Some(&losing), budget)?;
        }
        if found.typing.mistakes.is_empty() && setting.keeps_decisions {
            let losing = losing_positions(&rules, &mut closure, budget)?;
            found.typing.mistakes = neglected(&rules, &mut closure, &losing, budget)?;
        }
        if found.typing.mistakes.is_empty() {
            let origin = machine.state(StateId::START).origin;
            found.typing.behaviour = Some(found.log.behaviour(closure, setting, origin, budget)?);
        }
        Ok(found.typing)
    }

    /// Like [`judge_in`](Self::judge_in) with the default [`Setting`]: no peer sees the role end, and the session must
    /// be live.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn judge(&self, machine: &Machine, budget: &mut Budget) -> Result<Typing, Exhausted> {
        self.judge_in(Setting::default(), machine, budget)
    }
}

/// Walks the process and its type together. Where a node has several fits, this takes the first that avoids the
/// `losing` positions, or simply the first if those are not given.
fn walk(
    rules: &Rules<'_>,
    closure: &mut SilentClosure<'_>,
    losing: Option<&HashSet<Position>>,
    budget: &mut Budget,
) -> Result<Walk, Exhausted> {
    let mut typing = Typing { mistakes: Vec::new(), sites: BTreeMap::new(), behaviour: None };
    let (mut log, mut has_guessed) = (StepLog::default(), false);
    let (mut seen, mut wait_index) = (HashSet::new(), WaitIndex::default());
    let mut queue = VecDeque::from([(Position::start(), None, None)]);
    while let Some((Position { point: from, state, bindings }, after, event)) = queue.pop_front() {
        if rules.machine.state(state).is_end() && !rules.setting.is_watched {
            log.ended.insert(from);
        }
        for point in
            closure.next_among(&[from], budget, |point| seen.insert(Position { point, state, bindings }))?
        {
            let at = Position { point, state, bindings };
            budget.spend(4)?;
            let (deed, origin) = closure.deed(point);
            let guess = if losing.is_none() { wait_index.fit(rules, at, budget)? } else { None };
            has_guessed |= guess.is_some();
            let mut fits = guess.map_or_else(|| rules.fits(at, deed, budget), |fit| Ok(vec![fit]))?;
            has_guessed |= fits.len() > 1;
            let wins = |fit: &Fit| {
                fit.steps.iter().all(|step| losing.is_none_or(|losing| !losing.contains(&step.to)))
            };
            let Fit { state, steps, mistake, .. } = fits.swap_remove(fits.iter().position(wins).unwrap_or(0));
            if !steps.is_empty() {
                let inputs = rules.process.node(point).wait().into_iter().flat_map(|wait| &wait.inputs);
                for site in inputs.map(|input| input.origin).chain([origin]) {
                    typing.sites.entry(site).or_default().insert(state);
                }
            }
            for step in steps {
                let message = step.label().map(|label| (label, step.origin));
                let event = (step.act == Act::Event).then_some(step.origin);
                queue.push_back((step.to, message, event));
                log.pass(point, step);
            }
            // One missing message makes every node that can follow it wrong, all in the same state, so report only the
            // first.
            let shown =
                |known: &Mistake| known.origin == origin || known.state == state && known.after == after;
            if let Some(kind) = mistake
                && !typing.mistakes.iter().any(shown)
            {
                budget.spend(typing.mistakes.len())?;
                let choices = closure.choices(point).chain(event).collect();
                typing.mistakes.push(Mistake { kind, origin, state, after, choices });
            }
        }
    }
    Ok(Walk { typing, log, has_guessed })
}
