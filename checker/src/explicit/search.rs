//! Runs one search from start to report, with the queues that the caller chooses.

use super::explore::Explorer;
use super::semantics::{BoundedQueues, Rendezvous};
use super::{passes, unbounded};
use crate::lowered::Program;
use crate::{Capacities, CheckError, Level, Options, Progress, Report, System};

/// Searches a session that has no families. If it stands for one that has, `capacities` are that one's.
pub(crate) fn check(
    system: &System,
    capacities: Option<Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let (program, capacities) = (Program::new(system), capacities.as_ref());
    if program.has_posts() {
        return unbounded::check(&program, capacities, options, progress);
    }
    if options.level == Level::Compliant && options.bound > 0 {
        return Err(CheckError::CompliantWithBound);
    }
    if options.level == Level::Compliant && !program.is_paper {
        return Err(CheckError::CompliantBeyondThePaper);
    }
    let passed = match options.bound {
        0 => passes::run(&program, capacities, options, |ahead, budget| {
            Explorer::new(Rendezvous::new(&program), &program, ahead, budget).explore(progress)
        }),
        bound => passes::run(&program, capacities, options, |ahead, budget| {
            Explorer::new(BoundedQueues::new(&program, bound), &program, ahead, budget).explore(progress)
        }),
    };
    passed.map(|(report, _)| report).map_err(CheckError::Exhausted)
}
