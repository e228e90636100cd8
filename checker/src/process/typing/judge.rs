//! Checks a role's body against its type, by walking the body's flow graph and the type's state machine together.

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
use crate::process::wait::Wait;
use crate::{Act, Budget, Exhausted, Machine, Origin, StateId};

/// The result of checking a role's body against its type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Typing {
    /// Where the body departs from its type. There is at most one mistake for each place in the body, and for each
    /// state of the type.
    pub mistakes: Vec<Mistake>,
    /// For the source location of each reachable send, receive and use of a token: the states of the type in which it
    /// runs and is allowed.
    pub sites: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The state machine of what the body really does, or `None` if there is a mistake. Two branches that begin with
    /// the same label stay separate, unlike in an inferred type, since merging them could hide that one of them never
    /// ends.
    pub behaviour: Option<Machine>,
}

/// The result of one pass of [`walk`], which checks a body against its type.
struct Walk {
    typing: Typing,
    log: StepLog,
    /// Whether some step of the body could match the type in several ways, so that a mistake may be due to a wrong
    /// guess.
    has_guessed: bool,
}

impl Process {
    /// Checks this body against the type `machine`. The body must handle every label and every peer's end that the type
    /// waits for. It may leave out branches that the type lets the role choose, and its conditionals stand for the
    /// type's events. It may return only where the type can end. A path that aborts need not keep to the type any
    /// further.
    ///
    /// A wait must have an arm for each token that the type waits for there, and for each peer that the type has a send
    /// arm to, and no such arm that the type lacks. A `may_never` arm stands for a `may_never` of the type, and never
    /// for an `event`. The type need not mention it in a state that only waits, if the arm leads back to that state.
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

    /// Checks this body against the type `machine`, as [`judge_in`](Self::judge_in) does with the default [`Setting`]:
    /// no peer waits for the role's end, and the level is at least `live`.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn judge(&self, machine: &Machine, budget: &mut Budget) -> Result<Typing, Exhausted> {
        self.judge_in(Setting::default(), machine, budget)
    }
}

/// Walks a body and its type together, and collects the mistakes. Where a step matches the type in several ways, this
/// takes the first that avoids `losing`, the positions known to lead to a mistake, or simply the first if `losing` is
/// `None`.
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
    while let Some((from, after, event)) = queue.pop_front() {
        if rules.machine.state(from.state).is_end() && !rules.setting.is_watched {
            log.ended.insert(from.point);
        }
        for point in
            closure.next_among(&[from.point], budget, |point| seen.insert(Position { point, ..from }))?
        {
            let at = Position { point, ..from };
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
                let arms = rules.process.node(point).wait().into_iter().flat_map(Wait::sites);
                for site in arms.chain([origin]) {
                    typing.sites.entry(site).or_default().insert(state);
                }
            }
            for step in steps {
                let message = step.label().map(|label| (label, step.origin));
                let event = matches!(step.act, Act::Event | Act::MayNever).then_some(step.origin);
                queue.push_back((step.to, message, event));
                log.pass(point, step);
            }
            // If the body omits one message, every step that can come next is wrong in the same state of the type, so
            // report only the first of them.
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
