//! Which of several fits a node should take.
//!
//! After its events a type may offer one message in two places, and only what the process does later tells which of
//! them it follows. So the typing is a game: the process picks a node, and the type answers with a fit.

use super::closure::Closures;
use super::fit::Rules;
use super::ties::Ties;
use super::{Point, Process};
use crate::{Budget, Exhausted, StateId};
use indexmap::{IndexMap, IndexSet};

/// Where a process and its type stand together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub point: Point,
    pub state: StateId,
    pub ties: Ties,
}

impl Position {
    pub fn start() -> Self {
        Self { point: Process::ENTRY, state: StateId::START, ties: Ties::default() }
    }
}

/// A node in a state, and the fits that may still answer it.
struct Question {
    /// The positions from which the process can pick this node.
    askers: Vec<Position>,
    answers: IndexSet<usize>,
}

/// The positions from which the process can reach a mistake, however the type answers.
pub(super) fn lost_positions(
    rules: &Rules<'_>,
    closures: &mut Closures<'_>,
    budget: &mut Budget,
) -> Result<IndexSet<Position>, Exhausted> {
    let mut questions: IndexMap<Position, Question> = IndexMap::new();
    // By position: each question and answer that leads to it.
    let mut sources: IndexMap<Position, Vec<(Position, usize)>> = IndexMap::new();
    let start = Position::start();
    let (mut pending, mut entered) = (vec![start], IndexSet::from([start]));
    while let Some(from) = pending.pop() {
        for point in closures.next(&[from.point], budget)? {
            let at = Position { point, ..from };
            budget.spend(4)?;
            if let Some(question) = questions.get_mut(&at) {
                question.askers.push(from);
                continue;
            }
            let mut fits = rules.fits(at, closures.deed(point).0, budget)?;
            fits.retain(|fit| fit.mistake.is_none());
            for (answer, fit) in fits.iter().enumerate() {
                for next in fit.steps.iter().map(|step| step.to) {
                    sources.entry(next).or_default().push((at, answer));
                    pending.extend(entered.insert(next).then_some(next));
                }
            }
            let question = Question { askers: vec![from], answers: (0..fits.len()).collect() };
            questions.insert(at, question);
        }
    }

    let unanswered = questions.values().filter(|question| question.answers.is_empty());
    let mut pending: Vec<Position> = unanswered.flat_map(|question| question.askers.clone()).collect();
    let mut lost = IndexSet::new();
    while let Some(position) = pending.pop() {
        lost.insert(position);
        for (asked, answer) in sources.swap_remove(&position).unwrap_or_default() {
            if let Some(question) = questions.get_mut(&asked)
                && question.answers.swap_remove(&answer)
                && question.answers.is_empty()
            {
                pending.extend(&question.askers);
            }
        }
    }
    Ok(lost)
}
