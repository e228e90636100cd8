//! The paper's deterministic transitions, their closure, and the compliance check.

use std::collections::HashSet;
use std::fmt;

use super::environment::{Environment, Move};
use super::oracle::{Oracle, Pick, fair_picks};
use crate::paper::term::Name;
use crate::{Budget, Exhausted};

/// A deterministic transition, which the paper writes `Δ –α→ next ▶ continuation`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deterministic {
    /// The label of the transition: the paper's `α`.
    pub action: Move,
    /// The environment after the transition.
    pub next: Environment,
    /// The *sum continuation*: the environment in which the two participants keep only the labels that were not taken.
    /// `None` is the paper's `∇°`, which means that no label is left to try.
    pub continuation: Option<Environment>,
}

/// The transition for an oracle's pick, by the rules Se-Rec-D and Se-Com-D. Labels are tried in lexicographic order.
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

/// What [`closure`] does with an environment that is not minimal, because it splits into independent groups of
/// participants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnSplit {
    /// Fail, as the paper's rule C-Err does.
    Fail,
    /// Split the environment into its independent blocks, and continue with each.
    Repartition,
}

/// Why [`closure`] could not be computed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClosureError {
    /// This participant's type is not one of the paper's well-formed types.
    IllFormed(Name),
    /// This environment splits into independent blocks, and [`OnSplit::Fail`] was given.
    NotMinimal(Environment),
    /// The oracle's answer for this environment is not one of its [`fair_picks`].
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

/// The independent blocks of an environment, or `None` if there is only one. This reads every type in full, and charges
/// the budget for that.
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
    /// Takes an environment off the current path, after everything reachable from it has been visited.
    Restore(Environment),
}

/// The final environments under one oracle: those that are stuck, or that a path reaches for the second time.
///
/// The paper tracks a decreasing set `D` of unvisited environments. This keeps its complement, the environments on the
/// current path.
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
            // Rule C-Rfl: the environment is final.
            None => finals.extend(found.insert(environment.clone()).then_some(environment)),
            // Rule C-Tra: continue with the next environment, and with the sum continuation.
            Some(Deterministic { next, continuation, .. }) => {
                removed.insert(environment.clone());
                tasks.push(Task::Restore(environment));
                tasks.extend(continuation.into_iter().chain([next]).map(Task::Visit));
            }
        }
    }
    Ok(finals)
}

/// The paper's compliance predicate `comp`: for each block of the minimal partition, no fair oracle's closure holds an
/// error.
///
/// A path visits an environment only once, so every sequence of fair picks belongs to some oracle. It is therefore
/// enough to try every fair pick in every reachable environment. An environment with an ill-formed type is not
/// compliant.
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
