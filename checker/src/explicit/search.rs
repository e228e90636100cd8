//! Runs one search from start to report, with the queues that the caller chooses.

use super::explore::Explorer;
use super::semantics::{BoundedQueues, Rendezvous};
use super::{passes, unbounded};
use crate::lowered::Table;
use crate::{Capacities, CheckError, Level, Options, Progress, Report, System};

/// Searches a session that has no families. If it stands for one that has, `capacities` are that one's.
pub(crate) fn check(
    system: &System,
    capacities: Option<Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let mut table = Table::new(system);
    table.capacities = capacities;
    if table.has_posts() {
        return unbounded::check(&table, options, progress);
    }
    if options.level == Level::Compliant && options.bound > 0 {
        return Err(CheckError::CompliantWithBound);
    }
    if options.level == Level::Compliant && !table.is_paper {
        return Err(CheckError::CompliantBeyondThePaper);
    }
    let passed = match options.bound {
        0 => passes::run(&table, options, |ahead, budget| {
            Explorer::new(Rendezvous::new(&table), &table, ahead, budget).explore(progress)
        }),
        bound => passes::run(&table, options, |ahead, budget| {
            Explorer::new(BoundedQueues::new(&table, bound), &table, ahead, budget).explore(progress)
        }),
    };
    passed.map(|(report, _)| report).map_err(CheckError::Exhausted)
}
