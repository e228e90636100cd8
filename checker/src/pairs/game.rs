//! Decides from which positions a goal can surely be reached, when some steps have several outcomes that nobody
//! chooses.

use crate::{Budget, Exhausted};

/// Whether a step can be repeated for ever. A run that never reaches the goal is real only if, of the kinds of step
/// that it keeps taking, the one that is listed last is `Plain` or `Restart`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Repetition {
    Plain,
    /// An iteration of a `for` over a family, of which there are finitely many between two restarts.
    Iteration,
    /// The start of a `for` over a family.
    Restart,
    /// A step that can happen only finitely often, such as a read from a queue that nobody adds to.
    Finite,
}

/// One possible result of a step.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Goal,
    /// The step leads to the position with this index.
    To(usize, Repetition),
}

/// The steps that can be chosen at one position, each with all its outcomes. `None` if the position is a goal.
pub(super) type Position = Option<Vec<Vec<Outcome>>>;

/// For each position, whether some choice of steps leads from it to a goal in every real run.
///
/// This is a parity game. It is solved by one fixed point for each [`Repetition`], with the last outermost: a greatest
/// one where a run cannot keep repeating the step, and a least one where it can.
pub(super) fn winning(positions: &[Position], budget: &mut Budget) -> Result<Vec<bool>, Exhausted> {
    let outcomes = || positions.iter().flatten().flatten().flatten();
    let occurs = |level: &Repetition| outcomes().any(|it| matches!(it, Outcome::To(_, own) if own == level));
    let levels = [Repetition::Finite, Repetition::Restart, Repetition::Iteration];
    let levels: Vec<Repetition> = levels.into_iter().filter(occurs).collect();
    Game { positions, assumed: Default::default(), budget }.solve(&levels, &vec![true; positions.len()])
}

struct Game<'a> {
    positions: &'a [Position],
    /// For each [`Repetition`], the positions that such a step is taken to win by leading to.
    assumed: [Vec<bool>; 4],
    budget: &'a mut Budget,
}

impl Game<'_> {
    /// The fixed points for `levels`, outermost first, and then for `Plain`. No position outside `hopeful` can win.
    fn solve(&mut self, levels: &[Repetition], hopeful: &[bool]) -> Result<Vec<bool>, Exhausted> {
        let goals = || self.positions.iter().map(Option::is_none).collect();
        let Some((&level, inner)) = levels.split_first() else { return self.attract(goals(), hopeful) };
        let is_least = level == Repetition::Restart;
        let mut wins = if is_least { goals() } else { hopeful.to_vec() };
        loop {
            self.assumed[level as usize].clone_from(&wins);
            let next = self.solve(inner, if is_least { hopeful } else { &wins })?;
            if next == wins {
                return Ok(wins);
            }
            wins = next;
        }
    }

    /// Adds to `wins` each position of `hopeful` from which plain steps surely lead to a win.
    fn attract(&mut self, mut wins: Vec<bool>, hopeful: &[bool]) -> Result<Vec<bool>, Exhausted> {
        let mut undecided: Vec<usize> =
            (0..wins.len()).rev().filter(|&at| hopeful[at] && !wins[at]).collect();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            self.budget.spend(1 + undecided.len())?;
            undecided.retain(|&at| {
                let is_good = |outcome: &Outcome| match *outcome {
                    Outcome::Goal => true,
                    Outcome::To(next, Repetition::Plain) => wins[next],
                    Outcome::To(next, level) => self.assumed[level as usize][next],
                };
                wins[at] = self.positions[at].iter().flatten().any(|outcomes| outcomes.iter().all(is_good));
                has_grown |= wins[at];
                !wins[at]
            });
        }
        Ok(wins)
    }
}
