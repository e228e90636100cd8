//! The check of a session that has no families, or whose members have been made roles.

use super::attempt::Attempt;
use super::proofs::prove_by_pairs;
use crate::explicit::{CountedResult, ExactResult, PostSearch, Search};
use crate::lowered::Program;
use crate::{Act, Capacities, CheckError, Exhausted, Level, Options, Progress, Report, Summand, System};

/// The most posts that a queue may hold in the first search of a session with posts. Each retry with longer queues
/// doubles it.
const FIRST_QUEUE_LENGTH: u32 = 2;

/// The most posts that a queue may hold in the last retry with longer queues, after which the check gives up.
const LAST_QUEUE_LENGTH: u32 = 256;

/// Checks a session that has no families. `capacities` gives the links' capacities at run time, or is `None` to compute
/// them from `system`.
pub(super) fn check_roles(
    system: &System,
    capacities: Option<&Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    check_bound(system, options.bound)?;
    let program = &Program::new(system);
    let search = Search { program, capacities };
    // `capacities` is given if members have been made roles. `pairs` deals with whole families instead.
    let suits_pairs = capacities.is_none() && options.level == Level::Live && options.bound == 0;
    if !suits_pairs || !program.has_latches_or_arms() {
        return search_roles(search, options, progress);
    }
    let mut options = *options;
    let first =
        |options: &Options, progress: &mut dyn FnMut(Progress)| search_roles(search, options, progress);
    let report = Attempt::BeforePairs.search(&mut options, progress, |report| report, first);
    match report.or_else(|| prove_by_pairs(program, &mut options.budget)) {
        Some(report) => Ok(Report { budget: options.budget, ..report }),
        None => search_roles(search, &options, progress),
    }
}

/// Searches the states of a session that has no families.
fn search_roles(
    search: Search<'_>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let program = search.program;
    match (first_queueing(program.system), options.level) {
        (Some(_), Level::Live) => check_posts(search, *options, progress).map(Report::only_safe_and_live),
        (Some(arm), level) if arm.act.is_send_arm() => Err(CheckError::SendArmAtLevel(level, arm.origin)),
        (Some(post), level) => Err(CheckError::PostAtLevel(level, post.origin)),
        (None, Level::Compliant) if options.bound > 0 => Err(CheckError::CompliantWithBound),
        (None, Level::Compliant) if !program.is_paper => Err(CheckError::CompliantBeyondThePaper),
        (None, _) => search.run(options, progress).map_err(CheckError::Exhausted),
    }
}

/// Checks a session that has posts and no families.
fn check_posts(
    search: Search<'_>,
    mut options: Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let exhausted = CheckError::Exhausted(Exhausted { limit: options.budget.limit() });
    let search = PostSearch::new(search, &mut options.budget).map_err(CheckError::Exhausted)?;
    let search_exact =
        |attempt: Attempt, longest, options: &mut Options, progress: &mut dyn FnMut(Progress)| {
            attempt.search(
                options,
                progress,
                |it: &ExactResult| &it.report,
                |options, progress| search.exact(longest, options, progress),
            )
        };
    let decides = |exact: &ExactResult| exact.overflowed.is_empty() || !exact.report.accepted;

    let mut exact =
        search_exact(Attempt::ShortQueues, FIRST_QUEUE_LENGTH, &mut options, progress).ok_or(exhausted)?;
    if exact.overflowed.is_empty() {
        return Ok(Report { budget: options.budget, ..exact.report });
    }

    let attempt = if decides(&exact) { Attempt::CountedQueuesAfterFault } else { Attempt::CountedQueues };
    let counted = attempt.search(
        &mut options,
        progress,
        |it: &CountedResult| &it.report,
        |options, progress| search.counted(options, progress),
    );
    let counted = match counted {
        Some(CountedResult { report, .. }) if report.accepted && !decides(&exact) => {
            return Ok(Report { budget: options.budget, ..report });
        }
        counted => counted,
    };

    while !decides(&exact)
        && exact.longest < LAST_QUEUE_LENGTH
        && let Some(longer) = search_exact(Attempt::LongerQueues, 2 * exact.longest, &mut options, progress)
    {
        exact = longer;
    }
    if !decides(&exact) {
        let unproved = counted.and_then(|counted| search.unproved(&exact, counted.possible_fault?));
        return Err(unproved.map_or(exhausted, CheckError::Unproved));
    }
    let mut report = Report { budget: options.budget, ..exact.report };
    if !exact.overflowed.is_empty() {
        // The search that counts queued posts as "one" or "many" stops following a run at a message that the receiver
        // does not accept. So its verdict that nothing waits for ever (`live`) stands only if it met no such message
        // (`safe`).
        let (safe, live) =
            counted.map_or((false, false), |it| (it.report.safe, it.report.safe && it.report.live));
        report.keep_only_proved(safe, live);
    }
    Ok(report)
}

/// Fails if the session queues messages without a limit, which can be checked only at a bound of 0.
pub(super) fn check_bound(system: &System, bound: u32) -> Result<(), CheckError> {
    match first_queueing(system).filter(|_| bound > 0) {
        None => Ok(()),
        Some(Summand { act: Act::Defer { .. }, origin, .. }) => Err(CheckError::DeferWithBound(*origin)),
        Some(Summand { act: Act::SendArm { .. }, origin, .. }) => Err(CheckError::SendArmWithBound(*origin)),
        Some(post) => Err(CheckError::PostWithBound(post.origin)),
    }
}

/// The session's first post, defer or send arm.
fn first_queueing(system: &System) -> Option<&Summand> {
    system.summands().filter(|summand| summand.act.queued().is_some()).min_by_key(|summand| summand.origin)
}
