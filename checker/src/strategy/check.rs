//! The way in: a session goes to the search, or first to [`families`] if it has any.

use super::families;
use crate::explicit::search;
use crate::{Budget, CheckError, Options, Progress, Report, System};

/// The largest bound that [`smallest_bound`] tries.
const SMALL_BOUND: u32 = 8;

/// Decides the five properties, and finds the faults that break the level.
///
/// A session with families is checked for every size, unless [`Options::size`] gives one.
///
/// # Errors
///
/// When the budget runs out, the level or the bound does not apply to the types, or a session with posts or families
/// can be neither proved nor refuted.
pub fn check(system: &System, options: &Options) -> Result<Report, CheckError> {
    check_with_progress(system, options, &mut |_| {})
}

/// [`check`], with a call to `progress` now and then.
///
/// # Errors
///
/// As for [`check`].
pub fn check_with_progress(
    system: &System,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    if system.has_families() {
        families::check(system, options, progress)
    } else {
        search::check(system, None, options, progress)
    }
}

/// The smallest bound above `options.bound`, and at most 8, at which the session is accepted.
///
/// It is a hint for an error message, so it spends a quarter of the budget at most.
pub fn smallest_bound(system: &System, options: &Options) -> Option<u32> {
    let budget = Budget::new(options.budget.limit() / (4 * u64::from(SMALL_BOUND)));
    (options.bound.saturating_add(1)..=SMALL_BOUND)
        .map_while(|bound| Some((bound, check(system, &Options { bound, budget, ..*options }).ok()?)))
        .find_map(|(bound, report)| report.accepted.then_some(bound))
}
