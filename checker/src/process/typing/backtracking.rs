//! Decides which transition of a role's type a step of its body should be matched with, when several would do.
//!
//! A type may offer the same message after two different events, and only what the body does later shows which one is
//! meant. So the matching is solved as a two-player game: the body picks its next step, and the type answers with a
//! *fit*, one way to match that step.

use std::collections::{HashMap, HashSet};

use super::fit::Rules;
use super::position::Position;
use crate::process::analysis::closure::SilentClosure;
use crate::{Budget, Exhausted};

/// A step that the body can take in some state of its type, which the type must therefore match. `fits_left` holds the
/// ways to match it that are not yet known to lead to a mistake.
struct Obligation {
    /// The pairs of a place in the body and a state of the type from which the body can take this step next.
    predecessors: Vec<Position>,
    fits_left: HashSet<usize>,
}

/// The pairs of a place in the body and a state of its type from which the body can go on to break the type, however
/// its steps are matched with the type's transitions.
pub(crate) fn losing_positions(
    rules: &Rules<'_>,
    closure: &mut SilentClosure<'_>,
    budget: &mut Budget,
) -> Result<HashSet<Position>, Exhausted> {
    let mut obligations: HashMap<Position, Obligation> = HashMap::new();
    // For each `Position` (a place in the body and a state of the type): the steps of the body that can lead to it. A
    // step may match the type in several ways, so each comes with the index of the way that leads here.
    let mut sources: HashMap<Position, Vec<(Position, usize)>> = HashMap::new();
    let start = Position::start();
    let (mut pending, mut entered) = (vec![start], HashSet::from([start]));
    while let Some(from) = pending.pop() {
        for point in closure.next(&[from.point], budget)? {
            let at = Position { point, ..from };
            budget.spend(4)?;
            if let Some(obligation) = obligations.get_mut(&at) {
                obligation.predecessors.push(from);
                continue;
            }
            let mut fits = rules.fits(at, closure.deed(point).0, budget)?;
            fits.retain(|fit| fit.mistake.is_none());
            for (fit_index, fit) in fits.iter().enumerate() {
                for next in fit.steps.iter().map(|step| step.to) {
                    sources.entry(next).or_default().push((at, fit_index));
                    pending.extend(entered.insert(next).then_some(next));
                }
            }
            let obligation = Obligation { predecessors: vec![from], fits_left: (0..fits.len()).collect() };
            obligations.insert(at, obligation);
        }
    }

    let unmet = obligations.values().filter(|obligation| obligation.fits_left.is_empty());
    let mut pending: Vec<Position> = unmet.flat_map(|obligation| obligation.predecessors.clone()).collect();
    let mut losing = HashSet::new();
    while let Some(position) = pending.pop() {
        losing.insert(position);
        for (at, fit_index) in sources.remove(&position).unwrap_or_default() {
            if let Some(obligation) = obligations.get_mut(&at)
                && obligation.fits_left.remove(&fit_index)
                && obligation.fits_left.is_empty()
            {
                pending.extend(&obligation.predecessors);
            }
        }
    }
    Ok(losing)
}
