//! Deterministic transitions, their closure, and compliance.

use std::collections::HashSet;
use std::fmt;

use super::{Environment, Move, Name, Oracle, Pick, fair_picks};
use crate::{Budget, Exhausted};

/// `Δ –α→ next ▶ continuation`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deterministic {
    /// `α`
    pub action: Move,
    /// The redex.
    pub next: Environment,
    /// The sum continuation, in which the two participants have only the labels not taken. `None` is `∇°`.
    pub continuation: Option<Environment>,
}

/// Se-Rec-D and Se-Com-D, for an oracle's pick. Labels are scheduled in lexicographic order.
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

/// What [`closure`] does with an environment that is not minimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnSplit {
    /// The paper's C-Err: the closure is undefined.
    Fail,
    /// Partition it again, and go on with each block.
    Repartition,
}

/// Why there is no closure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClosureError {
    /// This participant's type is not one of the paper's well-formed types.
    IllFormed(Name),
    /// This environment is not minimal.
    NotMinimal(Environment),
    /// The oracle's answer for this environment is not fair.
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

/// The blocks of an environment that is not minimal. Finding them reads every type whole, which is paid for here.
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
    /// Puts an environment back in the decreasing set, once all that follows it is done.
    Restore(Environment),
}

/// The final environments under one oracle: those that are stuck, or that a path meets for the second time.
///
/// The decreasing set `D` is kept as its complement, the environments on the path so far.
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
            // C-Rfl
            None => finals.extend(found.insert(environment.clone()).then_some(environment)),
            // C-Tra
            Some(Deterministic { next, continuation, .. }) => {
                removed.insert(environment.clone());
                tasks.push(Task::Restore(environment));
                tasks.extend(continuation.into_iter().chain([next]).map(Task::Visit));
            }
        }
    }
    Ok(finals)
}

/// `comp`, for each block of the minimal partition: no fair oracle has an error in its closure.
///
/// A path meets an environment once, so every sequence of fair picks is some oracle's, and an error that is reached
/// is final under the oracle that picks it. This therefore tries every fair pick, and each environment once.
/// An environment with a type that is not well-formed is not compliant.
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
