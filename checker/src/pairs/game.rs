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

/// The steps that can be chosen at one position, each with all its outcomes. `None` if the position is a goal.
pub(super) type Position = Option<Vec<Vec<Outcome>>>;

/// For each position, whether some choice of steps leads from it to a goal, whatever their outcomes.
///
/// A strategy also wins if it can only avoid the goal by taking finite steps for ever. So this is a greatest fixed
/// point over the finite outcomes, around a least one over the others.
pub(super) fn winning(positions: &[Position], budget: &mut Budget) -> Result<Vec<bool>, Exhausted> {
    let mut hopeful = vec![true; positions.len()];
    // A position that loses once loses in every later round.
    let mut contested: Vec<usize> =
        (0..positions.len()).rev().filter(|&at| positions[at].is_some()).collect();
    loop {
        let mut wins: Vec<bool> = positions.iter().map(Option::is_none).collect();
        let (mut undecided, mut has_grown) = (contested.clone(), true);
        while std::mem::take(&mut has_grown) {
            budget.spend(1 + undecided.len())?;
            undecided.retain(|&at| {
                let is_good = |outcome: &Outcome| match *outcome {
                    Outcome::Goal => true,
                    Outcome::To(next) => wins[next],
                    Outcome::Finite(next) => hopeful[next],
                };
                wins[at] = positions[at].iter().flatten().any(|outcomes| outcomes.iter().all(is_good));
                has_grown |= wins[at];
                !wins[at]
            });
        }
        if undecided.is_empty() {
            return Ok(wins);
        }
        contested.retain(|&at| wins[at]);
        hopeful = wins;
    }
}
