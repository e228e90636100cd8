//! The typing of a process, as a walk over pairs of a node and a state of its type.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::behaviour::Record;
use super::closure::Closures;
use super::decisions::neglected;
use super::fit::{Fit, MistakeKind, Rules};
use super::game::{Position, lost_positions};
use super::ties::Table;
use super::twins::Twins;
use super::{Process, Setting};
use crate::{Act, Budget, Exhausted, Label, Machine, Origin, StateId};
use indexmap::IndexSet;

/// The verdict on a process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Typing {
    /// Where it departs from its type. There is one at most for each place, and for each state of the type.
    pub mistakes: Vec<Mistake>,
    /// For each send and receive that is reached, the states of the type that it rightly runs in.
    pub sites: BTreeMap<Origin, BTreeSet<StateId>>,
    /// What the process really does, if there is no mistake. Unlike a type, this keeps apart two branches that
    /// begin with the same label, because merging them can hide one that never stops.
    pub behaviour: Option<Machine>,
}

/// A place where a process departs from its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// What is wrong.
    pub kind: MistakeKind,
    /// Where the process does it.
    pub origin: Origin,
    /// The state of the type at that point.
    pub state: StateId,
    /// The message just before, and where the process passes it. `None` at the start, and after a wait that
    /// something other than a message has ended.
    pub after: Option<(Label, Origin)>,
    /// The conditionals that it has passed since, latest first, and then the event that ended its wait, if one did.
    pub choices: Vec<Origin>,
}

/// What one walk finds.
struct Walk {
    typing: Typing,
    record: Record,
    /// Whether some node had several fits to choose from.
    has_guessed: bool,
}

impl Process {
    /// Checks the process against a type. It must take every label and every `closed` that the type waits on. It may
    /// make fewer decisions than the type allows, and its own choices stand for the type's events. It may return
    /// only where the type can end. A path that aborts owes nothing.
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
        let (rules, mut closures) =
            (Rules { process: self, machine, setting, table: Table::new() }, Closures::new(self, budget)?);
        let mut found = walk(&rules, &mut closures, None, budget)?;
        if found.has_guessed && !found.typing.mistakes.is_empty() {
            let lost = lost_positions(&rules, &mut closures, budget)?;
            found = walk(&rules, &mut closures, Some(&lost), budget)?;
        }
        if found.typing.mistakes.is_empty() && setting.keeps_decisions {
            let lost = lost_positions(&rules, &mut closures, budget)?;
            found.typing.mistakes = neglected(&rules, &mut closures, &lost, budget)?;
        }
        if found.typing.mistakes.is_empty() {
            let origin = machine.state(StateId::START).origin;
            found.typing.behaviour = Some(found.record.behaviour(closures, setting, origin, budget)?);
        }
        Ok(found.typing)
    }

    /// [`judge_in`](Self::judge_in), for a role that nobody watches in a session that must be live.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn judge(&self, machine: &Machine, budget: &mut Budget) -> Result<Typing, Exhausted> {
        self.judge_in(Setting::default(), machine, budget)
    }
}

/// Follows the type, and wherever it can choose takes the first fit that keeps clear of `lost`, if that is known.
fn walk(
    rules: &Rules<'_>,
    closures: &mut Closures<'_>,
    lost: Option<&IndexSet<Position>>,
    budget: &mut Budget,
) -> Result<Walk, Exhausted> {
    let mut typing = Typing { mistakes: Vec::new(), sites: BTreeMap::new(), behaviour: None };
    let (mut record, mut has_guessed) = (Record::default(), false);
    let (mut seen, mut twins) = (IndexSet::new(), Twins::default());
    let mut queue = VecDeque::from([(Position::start(), None, None)]);
    while let Some((Position { point: from, state, ties }, after, event)) = queue.pop_front() {
        if rules.machine.state(state).is_end() && !rules.setting.is_watched {
            record.ended.insert(from);
        }
        for point in
            closures.next_among(&[from], budget, |point| seen.insert(Position { point, state, ties }))?
        {
            let at = Position { point, state, ties };
            budget.spend(4)?;
            let (deed, origin) = closures.deed(point);
            let twin = if lost.is_none() { twins.fit(rules, at, budget)? } else { None };
            has_guessed |= twin.is_some();
            let mut fits = twin.map_or_else(|| rules.fits(at, deed, budget), |fit| Ok(vec![fit]))?;
            has_guessed |= fits.len() > 1;
            let wins =
                |fit: &Fit| fit.steps.iter().all(|step| lost.is_none_or(|lost| !lost.contains(&step.to)));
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
                record.pass(point, step);
            }
            // One missing message shows at everything that can follow it, but always in the same state.
            let shown =
                |known: &Mistake| known.origin == origin || known.state == state && known.after == after;
            if let Some(kind) = mistake
                && !typing.mistakes.iter().any(shown)
            {
                budget.spend(typing.mistakes.len())?;
                let choices = closures.choices(point).chain(event).collect();
                typing.mistakes.push(Mistake { kind, origin, state, after, choices });
            }
        }
    }
    Ok(Walk { typing, record, has_guessed })
}
