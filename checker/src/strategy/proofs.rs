//! Runs the two proofs, by `views` and by `pairs`. Each can accept a session, but cannot show a real fault.

use std::borrow::Cow;

use super::attempt::Attempt;
use crate::lowered::Program;
use crate::report::{Concern, PossibleFault};
use crate::views::{Precision, Prover};
use crate::{Budget, Options, Report, System, pairs};

/// Like [`prove_by_views`], but if the session has tokens or send arms and the views are too many for a small share of
/// the budget, tries the proof by pairs before the rest.
pub(super) fn prove_every_size(system: &System, options: &mut Options) -> Result<Report, PossibleFault> {
    let system = with_single_role(system);
    let (program, whole) = (&Program::new(&system), *options);
    if options.bound == 0 && program.has_latches_or_arms() {
        let first = Attempt::ViewsBeforePairs.run(&mut options.budget, |budget| {
            let mut options = Options { budget: *budget, ..whole };
            let proof = prove_by_views(program, &mut options);
            *budget = options.budget;
            proof.ok()
        });
        if let Some(report) = first.or_else(|| prove_by_pairs(program, &mut options.budget)) {
            return Ok(Report { budget: options.budget, ..report });
        }
    }
    prove_by_views(program, options)
}

/// `system`, with one more role that has ended if all its roles are families. A view keeps its latches in a single
/// role.
pub(super) fn with_single_role(system: &System) -> Cow<'_, System> {
    let mut system = Cow::Borrowed(system);
    if system.sizes.iter().all(Option::is_some) {
        system.to_mut().add_ended_role();
    }
    system
}

/// Tries to prove, for every size of the session's families, that no role gets a message that it does not accept and
/// that nothing waits for ever. The work is charged to `options.budget`.
pub(crate) fn prove_by_views(lowered: &Program<'_>, options: &mut Options) -> Result<Report, PossibleFault> {
    let mut prover = Prover::new(lowered, options)?;
    let mut possible = PossibleFault { is_safe: false, at: None, concern: Concern::Budget };
    for precision in [Precision::Coarse, Precision::Normal, Precision::Fine] {
        match Attempt::Views(precision).run(&mut options.budget, |budget| prover.attempt(precision, budget)) {
            Some(Ok(proof)) => {
                return Ok(Report::proved(proof.views, options.budget, proof.meetings, proof.hidden));
            }
            Some(Err(failed)) => possible = failed,
            None => {}
        }
        // `Fine` costs more than `Normal`, so it has no chance if `Normal` ran out of budget.
        if matches!(precision, Precision::Normal) && possible.concern == Concern::Budget {
            break;
        }
    }
    Err(PossibleFault { is_safe: prover.is_safe(), ..possible })
}

/// Whether the proof by pairs alone shows that a session is safe and live at a bound of 0.
/// [`check`](crate::check) uses that proof only on large sessions, so the tests need this to reach it with small ones.
pub fn is_proved_by_pairs(system: &System) -> bool {
    prove_by_pairs(&Program::new(&with_single_role(system)), &mut Budget::default()).is_some()
}

pub(super) fn prove_by_pairs(program: &Program<'_>, budget: &mut Budget) -> Option<Report> {
    let states = Attempt::Pairs.run(budget, |budget| pairs::prove(program, budget)).ok()?;
    Some(Report::proved(states, *budget, Vec::new(), Vec::new()))
}
