//! The check of a session that has families.

use std::collections::{HashSet, VecDeque};

use super::attempt::Attempt;
use super::proofs::prove_every_size;
use super::roles::{check_bound, check_roles};
use crate::explicit::{Instance, Sizes};
use crate::model::MAX_NAMES;
use crate::report::PossibleFault;
use crate::{
    CheckError, Exhausted, Level, Machine, Options, Progress, Report, Role, Size, StateId, System, Unproved,
};

/// The most members that an `[n]` or `[..]` family is given in the search for a fault.
const MAX_MEMBERS: u32 = 8;

/// How many members above the minimum, over all families together, still count as a small session. Nearly every fault
/// shows in one, so those searches get the larger share of the budget.
const FEW_MORE_MEMBERS: u32 = 2;

/// Checks a session that has families.
pub(super) fn check_families(
    system: &System,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    if let Some(state) = system.machines.iter().find_map(Machine::state_with_too_many_names) {
        return Err(CheckError::TooManyNames(MAX_NAMES, state.origin));
    }
    check_bound(system, options.bound)?;

    let first_family = |size: Size| system.names.roles().find(|&role| system.size(role) == Some(size));
    let open = first_family(Size::Open);
    let sizes = family_sizes(system, options.size.unwrap_or(0));
    match (open.or(first_family(Size::Given)), options.size) {
        (None, _) => check_set_sizes(system, &sizes, *options, progress),
        (Some(_), Some(_)) if open.is_none() => check_at_sizes(system, &sizes, options, progress),
        (Some(family), _) if options.level != Level::Live => {
            Err(CheckError::FamilyAtLevel(options.level, system.machine(family).state(StateId::START).origin))
        }
        (Some(_), Some(_)) => {
            check_at_sizes(system, &sizes, options, progress).map(Report::only_safe_and_live)
        }
        (Some(_), None) => check_every_size(system, sizes, *options, progress),
    }
}

/// The size of each family, if every `[n]` and `[..]` has `size` members. An `[n]` has at least one.
fn family_sizes(system: &System, size: u32) -> Sizes {
    let size = |role: Role| match system.size(role)? {
        Size::Exactly(members) => Some((role, members)),
        Size::Given => Some((role, size.max(1))),
        Size::Open => Some((role, size)),
    };
    system.names.roles().filter_map(size).collect()
}

/// Checks a session whose families have exactly `sizes`, by making each member a role.
fn check_at_sizes(
    session: &System,
    sizes: &Sizes,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let mut options = *options;
    let instance = Instance::new(session, sizes, &mut options.budget).map_err(CheckError::Exhausted)?;
    let capacities = instance.capacities(session, &options);
    instance.translate(session, check_roles(&instance.system, Some(&capacities), &options, progress))
}

/// Checks a session whose families all have a constant size, as in `[4]`.
fn check_set_sizes(
    system: &System,
    sizes: &Sizes,
    mut options: Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    // `prove_every_size` decides only the level `live`, so any other level needs a search at these sizes.
    if options.level != Level::Live {
        return check_at_sizes(system, sizes, &options, progress);
    }
    let search = |options: &Options, progress: &mut dyn FnMut(Progress)| {
        check_at_sizes(system, sizes, options, progress)
    };
    if let Some(report) = Attempt::SetSizes.search(&mut options, progress, |report| report, search) {
        return Ok(Report { budget: options.budget, ..report });
    }
    prove_every_size(system, &mut options).or_else(|possible| {
        search(&options, progress).map_err(|_| no_verdict(system, &options, possible, None))
    })
}

/// Checks a session that has an `[n]` or `[..]` family, for every size from `fewest` up.
fn check_every_size(
    system: &System,
    fewest: Sizes,
    mut options: Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    prove_every_size(system, &mut options).or_else(|possible| {
        match search_small_sizes(system, fewest, &options, progress) {
            SizeSearch::Refused(mut report) => {
                // A property that holds at the family sizes where the fault was found may still fail at other sizes.
                report.keep_only_proved(possible.is_safe, false);
                Ok(report.only_safe_and_live())
            }
            SizeSearch::NoFault { searched } => Err(no_verdict(system, &options, possible, searched)),
        }
    })
}

/// The result of [`search_small_sizes`].
enum SizeSearch {
    /// The report for the smallest family sizes at which the session is refused.
    Refused(Report),
    /// No fault was found. `searched` is the total number of members up to which every choice of family sizes was
    /// covered, or `None` if not even the smallest sizes were.
    NoFault { searched: Option<u32> },
}

/// Searches for a real fault with as few members as possible. It tries sizes from `fewest` up, in the order of the
/// total number of members in the `[n]` and `[..]` families.
fn search_small_sizes(
    system: &System,
    fewest: Sizes,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> SizeSearch {
    let varies = |family| !matches!(system.size(family), Some(Size::Exactly(_)));
    let total = |sizes: &Sizes| sizes.iter().filter(|size| varies(size.0)).map(|size| size.1).sum::<u32>();
    let (minimum, mut whole) = (total(&fewest), options.budget);
    let (mut few, mut many) = (Attempt::FewMembers.share(&whole), Attempt::ManyMembers.share(&whole));
    let (mut pending, mut seen) = (VecDeque::from([fewest]), HashSet::new());
    // The smallest total number of members for which some choice of family sizes has no verdict.
    let mut undecided = minimum.max(MAX_MEMBERS) + 1;
    while let Some(sizes) = pending.pop_front() {
        let pool = if total(&sizes) <= minimum + FEW_MORE_MEMBERS { &mut few } else { &mut many };
        let budget = pool.share(1);
        let result = check_at_sizes(system, &sizes, &Options { budget, ..*options }, progress);
        let is_decided = result.is_ok();
        let spent = match result {
            Ok(report) if !report.accepted => {
                return SizeSearch::Refused(Report { budget: whole.after(report.budget.spent()), ..report });
            }
            Ok(report) => report.budget.spent(),
            // The check at these family sizes gave no verdict, because a queue of posts grew too long. Charge only half
            // of the budget, since larger families may still show a fault while the queues are short.
            Err(CheckError::Unproved(_)) => budget.limit() / 2,
            Err(_) => budget.limit(),
        };
        // Also charge for the loop below, which copies `sizes` once for each family to give that family one more
        // member.
        let spent = spent + (sizes.len() as u64).pow(2);
        (*pool, whole) = (pool.after(spent), whole.after(spent));
        let is_spent = pool.spent() >= pool.limit();
        if is_spent || !is_decided {
            undecided = undecided.min(total(&sizes));
        }
        if is_spent {
            break;
        }
        for grown in (0..sizes.len()).filter(|&at| varies(sizes[at].0) && sizes[at].1 < MAX_MEMBERS) {
            let mut larger = sizes.clone();
            larger[grown].1 += 1;
            if seen.insert(larger.clone()) {
                pending.push_back(larger);
            }
        }
    }
    SizeSearch::NoFault { searched: (undecided > minimum).then(|| undecided - 1) }
}

/// The error for a session with families that could not be proved, though no fault was found with up to `searched`
/// members. If no search finished and `possible` has no place to point at, the error says that the budget ran out.
fn no_verdict(
    system: &System,
    options: &Options,
    possible: PossibleFault,
    searched: Option<u32>,
) -> CheckError {
    if searched.is_none() && possible.at.is_none() {
        CheckError::Exhausted(Exhausted { limit: options.budget.limit() })
    } else {
        CheckError::Unproved(Unproved::of_families(system, possible, searched))
    }
}
