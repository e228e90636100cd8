//! Sessions that have families.
//!
//! Fixed sizes are searched [exactly](exact) where that is affordable. Anything else is for the [`views`], which prove
//! a session for every size at once. What they find need not be real, so a fault is reported only from an exact
//! search, at the [smallest] size that has one.

use super::smallest;
use super::smallest::Found;
use crate::explicit::Sizes;
use crate::explicit::instance::exact;
use crate::model::MAX_NAMES;
use crate::views::prove;
use crate::{
    CheckError, Exhausted, Level, Machine, Options, Progress, Property, Report, Role, Size, State, StateId,
    System, Unproved,
};

/// Before the views are tried, the search of fixed sizes gets one of this many parts of the budget.
const FIRST_SHARE: u64 = 128;

pub(crate) fn check(
    system: &System,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    if let Some(state) = system.machines.iter().find_map(Machine::overloaded) {
        return Err(CheckError::TooManyNames(MAX_NAMES, state.origin));
    }
    let summands = system.machines.iter().flat_map(|machine| &machine.states).flat_map(State::summands);
    let post = summands.filter(|summand| summand.act.post().is_some()).map(|summand| summand.origin).min();
    if let Some(origin) = post.filter(|_| options.bound > 0) {
        return Err(CheckError::PostWithBound(origin));
    }
    let varying = |wanted: fn(Size) -> bool| {
        let family = system.names.roles().find(|&role| system.size(role).is_some_and(wanted))?;
        Some(system.machine(family).state(StateId::START).origin)
    };
    let (open, unfixed) =
        (varying(|size| size == Size::Open), varying(|size| !matches!(size, Size::Exactly(_))));
    let sizes = sizes(system, options.size.unwrap_or(0));
    match (unfixed, options.size) {
        (None, _) => fixed(system, &sizes, options, progress),
        (Some(_), Some(_)) if open.is_none() => exact::check(system, &sizes, options, progress),
        (Some(origin), _) if options.level != Level::Live => {
            Err(CheckError::FamilyAtLevel(options.level, open.unwrap_or(origin)))
        }
        (Some(_), Some(_)) => exact::check(system, &sizes, options, progress).map(safe_and_live_only),
        (Some(_), None) => {
            by_views(system, options, |options| smallest::search(system, &sizes, options, progress))
        }
    }
}

/// The sizes when each family that has no fixed one has `size`, or as near to that as it can.
fn sizes(system: &System, size: u32) -> Sizes {
    let size = |role: Role| match system.size(role)? {
        Size::Exactly(members) => Some((role, members)),
        Size::Given => Some((role, size.max(1))),
        Size::Open => Some((role, size)),
    };
    system.names.roles().filter_map(size).collect()
}

fn fixed(
    system: &System,
    sizes: &Sizes,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    if options.level != Level::Live {
        return exact::check(system, sizes, options, progress);
    }
    let (whole, budget) = (options.budget, options.budget.share(FIRST_SHARE));
    if let Ok(mut report) = exact::check(system, sizes, &Options { budget, ..*options }, progress) {
        report.budget = whole.after(report.budget.spent());
        return Ok(report);
    }
    let options = Options { budget: whole.after(budget.limit()), ..*options };
    by_views(system, &options, |options| match exact::check(system, sizes, options, progress) {
        Ok(report) => Found::Verdict(report),
        Err(_) => Found::Nothing { largest: None },
    })
}

/// Proves the session by views, or else asks `search` for what is wrong with it.
fn by_views(
    system: &System,
    options: &Options,
    search: impl FnOnce(&Options) -> Found,
) -> Result<Report, CheckError> {
    let outcome = prove(system, options);
    let Some(doubt) = outcome.doubt else {
        return Ok(Report::proved(outcome.views, outcome.budget, outcome.meetings, outcome.hidden));
    };
    match search(&Options { budget: outcome.budget, ..*options }) {
        Found::Verdict(report) => Ok(report),
        Found::Fault(mut report) => {
            // What holds at this size may fail at another.
            if report.safe && !doubt.is_safe {
                report.leave_open(Property::Safe);
            }
            if report.live {
                report.leave_open(Property::Live);
            }
            Ok(safe_and_live_only(report))
        }
        Found::Nothing { largest: None } if doubt.at.is_none() => {
            Err(CheckError::Exhausted(Exhausted { limit: options.budget.limit() }))
        }
        Found::Nothing { largest } => {
            Err(CheckError::Unproved(Unproved::of_families(system, doubt, largest)))
        }
    }
}

fn safe_and_live_only(mut report: Report) -> Report {
    report.leave_open(Property::DeadlockFree);
    report.leave_open(Property::Terminating);
    report
}
