//! Which of several fits a node should take.
//!
//! After its events a type may offer one message in two places, and only what the process does later tells which of
//! them it follows. So the typing is a game: the process picks a node, and the type answers with a fit.

use std::collections::{HashMap, HashSet};

use super::closure::Closures;
use super::fit::Rules;
use super::{Point, Process};
use crate::{Budget, Exhausted, StateId};

pub(super) type Position = (Point, StateId);

/// A node in a state, and the fits that may still answer it.
struct Question {
    /// The positions from which the process can pick this node.
    askers: Vec<Position>,
    answers: HashSet<usize>,
}

/// The positions from which the process can reach a mistake, however the type answers.
pub(super) fn lost_positions(
    rules: &Rules<'_>,
    closures: &mut Closures<'_>,
    budget: &mut Budget,
) -> Result<HashSet<Position>, Exhausted> {
    let mut questions: HashMap<Position, Question> = HashMap::new();
    // By position: each question and answer that leads to it.
    let mut sources: HashMap<Position, Vec<(Position, usize)>> = HashMap::new();
    let start = (Process::ENTRY, StateId::START);
    let (mut pending, mut entered) = (vec![start], HashSet::from([start]));
    while let Some((from, state)) = pending.pop() {
        for point in closures.next(&[from], budget)? {
            budget.spend(4)?;
            if let Some(question) = questions.get_mut(&(point, state)) {
                question.askers.push((from, state));
                continue;
            }
            let mut fits = rules.fits(point, closures.deed(point).0, state, budget)?;
            fits.retain(|fit| fit.mistake.is_none());
            for (answer, fit) in fits.iter().enumerate() {
                for next in fit.steps.iter().map(|step| (step.point, step.state)) {
                    sources.entry(next).or_default().push(((point, state), answer));
                    pending.extend(entered.insert(next).then_some(next));
                }
            }
            let question = Question { askers: vec![(from, state)], answers: (0..fits.len()).collect() };
            questions.insert((point, state), question);
        }
    }

    let unanswered = questions.values().filter(|question| question.answers.is_empty());
    let mut pending: Vec<Position> = unanswered.flat_map(|question| question.askers.clone()).collect();
    let mut lost = HashSet::new();
    while let Some(position) = pending.pop() {
        lost.insert(position);
        for (asked, answer) in sources.remove(&position).unwrap_or_default() {
            if let Some(question) = questions.get_mut(&asked)
                && question.answers.remove(&answer)
                && question.answers.is_empty()
            {
                pending.extend(&question.askers);
            }
        }
    }
    Ok(lost)
}
