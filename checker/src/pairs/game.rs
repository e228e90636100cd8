//! Decides from which positions a goal can surely be reached, when some steps have several outcomes that nobody
//! chooses.

use crate::{Budget, Exhausted};

/// One possible result of a step.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Goal,
    /// The step leads to the position with this index.
    To(usize),
    /// Like `To`, for a step that can happen only finitely often, such as a read from a queue that nobody adds to.
    Finite(usize),
}

/// The steps that can be chosen at one position, each with all its outcomes.
pub(super) type Steps = Vec<Vec<Outcome>>;

/// For each position, whether some choice of steps leads from it to a goal, whatever their outcomes.
///
/// A strategy also wins if it can only avoid the goal by taking finite steps for ever. So this is a greatest fixed
/// point over the finite outcomes, around a least one over the others.
pub(super) fn winning(positions: &[Steps], budget: &mut Budget) -> Result<Vec<bool>, Exhausted> {
    let size: usize = positions.iter().map(|steps| 1 + steps.len()).sum();
    let mut hopeful = vec![true; positions.len()];
    loop {
        let mut wins = vec![false; positions.len()];
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            budget.spend(1 + size / 2)?;
            for (at, steps) in positions.iter().enumerate().rev() {
                let is_good = |outcome: &Outcome| match *outcome {
                    Outcome::Goal => true,
                    Outcome::To(next) => wins[next],
                    Outcome::Finite(next) => hopeful[next],
                };
                if !wins[at] && steps.iter().any(|outcomes| outcomes.iter().all(is_good)) {
                    (wins[at], has_grown) = (true, true);
                }
            }
        }
        if wins == hopeful {
            return Ok(wins);
        }
        hopeful = wins;
    }
}
