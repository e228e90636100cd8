//! Every search that the check of one session can run, and how much work each may do.
//!
//! | Search | When | Budget | If the budget runs out |
//! |---|---|---|---|
//! | The types | Always | [`main`], less what inferring types and comparing bodies with them used | Error |
//! | The types and then the bodies, at larger bounds | The types have a fault | [`main`] each | No `bound` is suggested |
//! | The bodies | The types have no fault | As for the types | Error |
//! | Each fix or blamed branch that is tried for an error's help | A fault is found | [`advice`] each | The fix is not offered as complete |
//! | The bodies, refusing labels that reach `unreachable!` | The bodies have no fault | [`lint`] | No warning |
//! | The bodies, for each loop that only a message can end | The bodies have no fault | [`lint`] each | No warning |
//! | Up to four models of a retried `try_send`, listed in `lints::retries` | The bodies have no fault | [`lint`] each | Warning |
//! | The types and the bodies with queues, in `queues` | Once, if the session is accepted and has a token or a send arm | The checker's own fixed limit | The links stay a rendezvous |
//!
//! `refine` may run all but the last several times, following more or fewer *details* of the bodies, such as flags.
//! Runs that test whether a detail is needed get [`with_fewer_details`] in place of [`main`]. If such a run exhausts
//! its budget, the detail counts as needed.

use isosession_checker::Budget;

use crate::parse::Session;

/// The budget of the searches that decide whether the session is accepted: the user's `budget` option.
pub fn main(session: &Session) -> Budget {
    session.options.check.budget
}

/// The budget of one search by a lint. It is only a quarter of the `budget` option, because lints add to the time of
/// builds that succeed.
pub fn lint(session: &Session) -> Budget {
    Budget::new(main(session).limit() / 4)
}

/// The budget of one search that tries out a fix for a fault. It is fixed, so that a large `budget` option does not
/// delay the error.
pub fn advice() -> Budget {
    Budget::new(1_000_000)
}

/// The budget of one trial run of the check, which ignores some flags or loop indices to see if the session is accepted
/// without them. `details` counts all such values. There are fewer than two trials per value, so all the trials
/// together get at most twice the `budget` option.
pub fn with_fewer_details(session: &Session, details: usize) -> Budget {
    Budget::new(main(session).limit() / details as u64)
}
