//! Decides which of several fits a node should take.
//!
//! After its events, a type may offer the same message in two places, and only what the process does later shows which
//! of them it follows. So the typing is solved as a two-player game: the process picks its next node, and the type
//! answers with a fit.

use std::collections::{HashMap, HashSet};

use super::fit::Rules;
use super::position::Position;
use crate::process::analysis::closure::SilentClosure;
use crate::{Budget, Exhausted};

/// A node at some state of the type, for which the type must have a fit, with the fits that are not yet known to lose.
struct Obligation {
    /// The positions from which the process can pick this node.
    predecessors: Vec<Position>,
    fits_left: HashSet<usize>,
}

/// The positions from which the process can reach a mistake, whichever fits the type takes.
pub(crate) fn losing_positions(
    rules: &Rules<'_>,
    closure: &mut SilentClosure<'_>,
    budget: &mut Budget,
) -> Result<HashSet<Position>, Exhausted> {
    let mut obligations: HashMap<Position, Obligation> = HashMap::new();
    // For each position: the obligations that lead to it, each with the index of the fit by which it does.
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
