//! The paper's way to check a session's types: run them together one step at a time, collect the states in which the
//! runs stop (the *closure*), and look there for a deadlock or a mismatch.

use std::collections::HashSet;
use std::fmt;

use super::environment::{Environment, Move};
use super::oracle::{Oracle, Pick, fair_picks};
use crate::paper::term::Name;
use crate::{Budget, Exhausted};

/// One step of a session's types, once it is fixed who moves. The paper calls it a deterministic transition, and writes
/// it `Δ –α→ next ▶ continuation`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deterministic {
    /// What happens in the step: the paper's `α`.
    pub action: Move,
    /// The type of each participant after the step.
    pub next: Environment,
    /// The participants' types before the step, but without the label that was just exchanged, so that the other labels
    /// can be tried. The paper calls this the *sum continuation*. `None` (its `∇°`) means that no label is left to try.
    pub continuation: Option<Environment>,
}

/// The step that the participants in `pick` take: one enters its loop (rule Se-Rec-D), or two exchange their first
/// common label in lexicographic order (rule Se-Com-D). `None` if they cannot.
pub fn step(environment: &Environment, pick: &Pick) -> Option<Deterministic> {
    match pick {
        Pick::One(p) => {
            let next = environment.clone().with(p, environment.get(p)?.unfold()?);
            Some(Deterministic { action: Move::Unfold(p.clone()), next, continuation: None })
        }
        Pick::Two(p, q) => {
            let (action, next) = environment.synchronisations(p, q).next()?;
            let Move::Sync { label, .. } = &action else { return None };
            let remnants = environment.get(p)?.remnant(label).zip(environment.get(q)?.remnant(label));
            let continuation = remnants.map(|(a, b)| environment.clone().with(p, a).with(q, b));
            Some(Deterministic { action, next, continuation })
        }
    }
}

/// What [`closure`] does when the participants split into groups that no longer talk to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnSplit {
    /// Return an error when the participants split into independent groups, as the paper's rule C-Err does.
    Fail,
    /// Explore each independent group of participants on its own.
    Repartition,
}

/// Why [`closure`] could not find the states in which a session's runs stop.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClosureError {
    /// This participant's type breaks the paper's rules for types, as with an unbound variable or a repeated label.
    IllFormed(Name),
    /// The participants split into groups that no longer talk to each other, and [`OnSplit::Fail`] was given. The field
    /// holds their types at that point.
    NotMinimal(Environment),
    /// The [`Oracle`] that chooses who moves next chose participants that are not ready, or chose nobody although some
    /// are. The field holds the participants' types at that point.
    Unfair(Environment),
    /// The budget ran out.
    Exhausted(Exhausted),
}

impl From<Exhausted> for ClosureError {
    fn from(exhausted: Exhausted) -> Self {
        Self::Exhausted(exhausted)
    }
}

impl fmt::Display for ClosureError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::IllFormed(role) => {
                write!(f, "the type of `{role}` is not well-formed by the paper's rules")
            }
            Self::NotMinimal(environment) => write!(f, "the environment {environment} is not minimal"),
            Self::Unfair(environment) => write!(f, "the oracle is not fair to the environment {environment}"),
            Self::Exhausted(exhausted) => exhausted.fmt(f),
        }
    }
}

impl std::error::Error for ClosureError {}

/// Splits the participants into groups that never talk to each other, or returns `None` if they form one group. This
/// reads every type in full, and charges the budget for that.
fn split(environment: &Environment, budget: &mut Budget) -> Result<Option<Vec<Environment>>, Exhausted> {
    let size: usize = environment.iter().map(|(_, own)| own.subterms().count()).sum();
    budget.spend(8 + size + environment.iter().len().pow(2) / 8)?;
    Ok(Some(environment.minimal_partition()).filter(|blocks| blocks.len() > 1))
}

fn ill_formed(environment: &Environment) -> Option<&Name> {
    environment.iter().find(|(_, own)| !own.is_well_formed()).map(|(role, _)| role)
}

enum Task {
    Visit(Environment),
    /// Removes this state of the session from the current search path, after everything reachable from it has been
    /// visited.
    Restore(Environment),
}

/// Runs the participants' types together, with `oracle` choosing who moves, and returns the states in which the runs
/// stop: those with no step left, and those that a run reaches for the second time.
///
/// The paper tracks a shrinking set `D` of unvisited states. This keeps its complement, the states on the current path.
///
/// # Errors
///
/// See [`ClosureError`].
pub fn closure(
    environment: &Environment,
    oracle: &dyn Oracle,
    on_split: OnSplit,
    budget: &mut Budget,
) -> Result<Vec<Environment>, ClosureError> {
    if let Some(role) = ill_formed(environment) {
        return Err(ClosureError::IllFormed(role.clone()));
    }
    let (mut finals, mut found, mut removed) = (Vec::new(), HashSet::new(), HashSet::new());
    let mut tasks = vec![Task::Visit(environment.clone())];
    while let Some(task) = tasks.pop() {
        let environment = match task {
            Task::Visit(environment) => environment,
            Task::Restore(environment) => {
                removed.remove(&environment);
                continue;
            }
        };
        match (split(&environment, budget)?, on_split) {
            (None, _) => {}
            (Some(_), OnSplit::Fail) => return Err(ClosureError::NotMinimal(environment)),
            (Some(blocks), OnSplit::Repartition) => {
                tasks.extend(blocks.into_iter().rev().map(Task::Visit));
                continue;
            }
        }
        let pick = oracle.pick(&environment);
        let is_fair = |pick: &Pick| {
            let mirrored =
                if let Pick::Two(p, q) = pick { Pick::Two(q.clone(), p.clone()) } else { pick.clone() };
            fair_picks(&environment).any(|fair| fair == *pick || fair == mirrored)
        };
        if !pick.as_ref().map_or_else(|| fair_picks(&environment).next().is_none(), is_fair) {
            return Err(ClosureError::Unfair(environment));
        }
        match pick.filter(|_| !removed.contains(&environment)).and_then(|pick| step(&environment, &pick)) {
            // The paper's rule C-Rfl: nobody can move, or this run has been in this state before, so the run stops and
            // the state is added to the result.
            None => finals.extend(found.insert(environment.clone()).then_some(environment)),
            // The paper's rule C-Tra: explore the state after the step. Also explore the current state with the
            // exchanged label removed, so that every other label is tried too.
            Some(Deterministic { next, continuation, .. }) => {
                removed.insert(environment.clone());
                tasks.push(Task::Restore(environment));
                tasks.extend(continuation.into_iter().chain([next]).map(Task::Visit));
            }
        }
    }
    Ok(finals)
}

/// Whether the participants' types, run together, can never reach a deadlock or a mismatch: the paper's *compliance*,
/// `comp`. Groups that do not talk to each other are judged separately, and an ill-formed type gives `false`.
///
/// The paper asks this of every fair [`Oracle`], which chooses who moves next. A run visits a state only once, so any
/// sequence of fair choices belongs to some oracle, and it is enough to try every fair choice in every reachable state.
///
/// # Errors
///
/// When the budget runs out.
pub fn compliant(environment: &Environment, budget: &mut Budget) -> Result<bool, Exhausted> {
    if ill_formed(environment).is_some() {
        return Ok(false);
    }
    let (mut pending, mut seen) = (vec![environment.clone()], HashSet::new());
    while let Some(environment) = pending.pop() {
        if !seen.insert(environment.clone()) {
            continue;
        }
        if let Some(blocks) = split(&environment, budget)? {
            pending.extend(blocks);
        } else if environment.is_error() {
            return Ok(false);
        } else {
            let steps = fair_picks(&environment).filter_map(|pick| step(&environment, &pick));
            pending.extend(steps.flat_map(|step| step.continuation.into_iter().chain([step.next])));
        }
    }
    Ok(true)
}
