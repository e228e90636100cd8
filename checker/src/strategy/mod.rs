//! Which searches a check tries, in which order, and with what share of the budget. Every retry is decided here.
//!
//! **No posts and no families.** One search of the session's states decides.
//!
//! **Posts**, whose queues have no limit:
//! 1. Search with short queues. That decides if no post finds its queue full, or if it finds a fault.
//! 2. Search with queues that count posts only as "one" or "many". That can prove the session, but cannot show a real
//!    fault.
//! 3. Search with longer and longer queues, for a real fault.
//!
//! A send arm counts as a post here, since its queue can have any capacity.
//!
//! **Tokens or send arms**, with which many roles can each stop by themselves:
//! 1. Proceed as above with a small share of the budget.
//! 2. Try to prove the session by `pairs`.
//! 3. Proceed as above with all that is left.
//!
//! **Families.** A search at given sizes makes each member a role, and then proceeds as above.
//! 1. If every family has a constant size, as in `[4]`, search at those sizes with a small share of the budget.
//! 2. Try to prove the session for every size with `views`, keeping more about each state at each attempt. With tokens
//!    or send arms, `pairs` gets a turn once the views have used a small share.
//! 3. Search for a real fault: at the constant sizes again with all that is left, or else from the smallest sizes up.
//!
//! **Proved queues** have a budget of their own. The proof is tried by `pairs`, and then by
//! `views`.
//!
//! `attempt.rs` has the share of each step.

mod attempt;
mod families;
mod proofs;
mod queues;
mod roles;

pub use proofs::is_proved_by_pairs;
#[cfg(all(test, feature = "formats"))]
pub(crate) use proofs::prove_by_views;
pub use queues::prove_queues;

use attempt::{Attempt, MAX_SUGGESTED_BOUND};
use families::check_families;
use roles::check_roles;

use crate::{Budget, CheckError, Options, Progress, Report, System};

/// Runs the check: decides which [properties](crate::Level) a session has, and finds the faults that keep it from
/// [`Options::level`].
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

/// Like [`check`], but calls `progress` from time to time during a long search.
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
        check_families(system, options, progress)
    } else {
        check_roles(system, None, options, progress)
    }
}

/// The smallest bound above `options.bound`, and at most 8, at which the session is accepted.
///
/// The result is only a hint for an error message, so this spends at most a quarter of the budget's limit.
pub fn smallest_bound(system: &System, options: &Options) -> Option<u32> {
    let budget = Attempt::LargerBound.share(&Budget::new(options.budget.limit()));
    (options.bound.saturating_add(1)..=MAX_SUGGESTED_BOUND)
        .map_while(|bound| Some((bound, check(system, &Options { bound, budget, ..*options }).ok()?)))
        .find_map(|(bound, report)| report.accepted.then_some(bound))
}
