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
//! 2. Try to prove the session for every size with `views`, keeping more about each state at each attempt.
//! 3. Search for a real fault: at the constant sizes again with all that is left, or else from the smallest sizes up.
//!
//! **Proved queues** have a budget of their own. The proof is tried by `pairs` if there is no family, and then by `views`.
//!
//! [`Attempt::share`] has the share of each step.

use std::borrow::Cow;
use std::collections::{HashSet, VecDeque};

use crate::explicit::{CountedResult, ExactResult, Instance, PostSearch, Search, Sizes};
use crate::lowered::{Program, Queueing};
use crate::model::MAX_NAMES;
use crate::report::{Concern, PossibleFault};
use crate::views::{Precision, Prover};
use crate::{
    Act, Budget, Capacities, CheckError, Exhausted, Level, Machine, Options, Progress, QueueProof, Report,
    Role, Size, StateId, Summand, System, Unproved, capacities, pairs,
};

/// The most posts that a queue may hold in the first search of a session with posts. Each retry with longer queues
/// doubles it.
const FIRST_QUEUE_LENGTH: u32 = 2;

/// The most posts that a queue may hold in the last retry with longer queues, after which the check gives up.
const LAST_QUEUE_LENGTH: u32 = 256;

/// The most members that an `[n]` or `[..]` family is given in the search for a fault.
const MAX_MEMBERS: u32 = 8;

/// How many members above the minimum, over all families together, still count as a small session. Nearly every fault
/// shows in one, so those searches get the larger share of the budget.
const FEW_MORE_MEMBERS: u32 = 2;

/// The largest bound that [`smallest_bound`] tries.
const MAX_SUGGESTED_BOUND: u32 = 8;

/// The work that [`prove_queues`] may do. It is fixed, so that a session's capacities do not depend on its budget.
const QUEUE_PROOF_BUDGET: u64 = 3_000_000;

/// A part of a check that is given up if it uses more than its share of the budget.
#[derive(Clone, Copy)]
enum Attempt {
    /// The first search of a session with posts, which lets each queue hold only [`FIRST_QUEUE_LENGTH`] of them.
    ShortQueues,
    /// The search that covers queues of any length by counting their posts as "one" or "many". It tries to prove a
    /// session in which no fault has been found.
    CountedQueues,
    /// The search that counts queued posts as "one" or "many", run after a fault has been found, only to learn which
    /// properties still hold.
    CountedQueuesAfterFault,
    /// One more search for a fault, which lets queues hold twice as many posts as the search before it.
    LongerQueues,
    /// The first search of a session with tokens or send arms, which decides if the session is small.
    BeforePairs,
    /// The proof that looks at two roles at a time.
    Pairs,
    /// The first search of a session whose families all have a constant size, as in `[4]`.
    SetSizes,
    /// One attempt to prove a session for every size of its families, keeping this much information about each state.
    Views(Precision),
    /// All the searches for a fault in which the families have at most [`FEW_MORE_MEMBERS`] members above their
    /// minimum.
    FewMembers,
    /// All the searches for a fault in which the families have more than [`FEW_MORE_MEMBERS`] members above their
    /// minimum.
    ManyMembers,
    /// A check with a larger bound than the user's, so that [`smallest_bound`] can suggest one that works.
    LargerBound,
}

impl Attempt {
    /// The attempt's budget, as a fraction of what is left of `budget`.
    fn share(self, budget: &Budget) -> Budget {
        budget.share(match self {
            Self::ShortQueues => 1,
            Self::CountedQueues => 2,
            Self::CountedQueuesAfterFault | Self::LongerQueues => 16,
            Self::BeforePairs | Self::SetSizes => 128,
            Self::Pairs => 3,
            Self::Views(Precision::Coarse) => 3,
            Self::Views(Precision::Normal) => 2,
            Self::Views(Precision::Fine) => 32,
            Self::FewMembers => 4,
            Self::ManyMembers => 128,
            Self::LargerBound => 4 * u64::from(MAX_SUGGESTED_BOUND),
        })
    }

    /// Runs `work` with this attempt's share of `budget`, and charges `budget` for what it spent.
    fn run<T>(self, budget: &mut Budget, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut share = self.share(budget);
        let result = work(&mut share);
        *budget = budget.after(share.spent().min(share.limit()));
        result
    }

    /// Runs `search` with this attempt's share of `options.budget`, and charges for what it spent. `report` finds the
    /// report in its result. A search that fails gives `None`, and is charged its whole share.
    fn search<T, E>(
        self,
        options: &mut Options,
        progress: &mut dyn FnMut(Progress),
        report: fn(&T) -> &Report,
        search: impl FnOnce(&Options, &mut dyn FnMut(Progress)) -> Result<T, E>,
    ) -> Option<T> {
        let whole = *options;
        let mut progress =
            |now: Progress| progress(Progress { budget: whole.budget.after(now.budget.spent()), ..now });
        self.run(&mut options.budget, |share| {
            let result = search(&Options { budget: *share, ..whole }, &mut progress).ok();
            *share = result.as_ref().map_or(share.after(share.limit()), |result| report(result).budget);
            result
        })
    }
}

/// Runs the check: decides which [properties](Level) a session has, and finds the faults that keep it from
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

/// The capacity of each link at run time, for a session that has been accepted at `bound` and the level `live`.
///
/// The rule of [`capacities`] makes most links a rendezvous in a session with a token. So if the session has a token or
/// a send arm, this checks it again with queues of any length on those links, where each queued send must still be
/// read. If that is safe and live, the links get `capacity`. [`Capacities::proof`] says how it went.
pub fn prove_queues(system: &System, bound: u32, capacity: u32) -> Capacities {
    let rule = capacities(system, bound, capacity);
    if capacity == 0 || !system.summands().any(|it| it.act.token().is_some() || it.act.is_send_arm()) {
        return rule;
    }
    let system = with_single_role(system);
    let program = Program::with_queues(&system, &rule);
    if !program.transitions.iter().any(|transition| transition.queueing == Queueing::Send) {
        return rule;
    }
    let budget = Budget::new(QUEUE_PROOF_BUDGET);
    let mut options = Options { capacity: Some(capacity), budget, ..Options::new(Level::Live, bound) };
    if !system.has_families() && prove_by_pairs(&program, &mut options.budget).is_some() {
        return rule.after(QueueProof::Proved);
    }
    rule.after(match prove_lowered_by_views(&program, &mut options) {
        Ok(_) => QueueProof::Proved,
        Err(PossibleFault { concern: Concern::Budget | Concern::Names, .. }) => QueueProof::TooMuchWork,
        Err(_) => QueueProof::Failed,
    })
}

/// Whether the proof by pairs alone shows that a session with no families is safe and live at a bound of 0. [`check`]
/// uses that proof only on large sessions, so the tests need this to reach it with small ones.
pub fn is_proved_by_pairs(system: &System) -> bool {
    !system.has_families() && prove_by_pairs(&Program::new(system), &mut Budget::default()).is_some()
}

fn prove_by_pairs(program: &Program<'_>, budget: &mut Budget) -> Option<Report> {
    let states = Attempt::Pairs.run(budget, |budget| pairs::prove(program, budget)).ok()?;
    Some(Report::proved(states, *budget, Vec::new(), Vec::new()))
}

/// Fails if the session queues messages without a limit, which can be checked only at a bound of 0.
fn check_bound(system: &System, bound: u32) -> Result<(), CheckError> {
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

/// Checks a session that has no families. `capacities` gives the links' capacities at run time, or is `None` to compute
/// them from `system`.
fn check_roles(
    system: &System,
    capacities: Option<&Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    check_bound(system, options.bound)?;
    let program = &Program::new(system);
    let search = Search { program, capacities };
    // `pairs` has no rules for the members of a family, which `capacities` is given for.
    let suits_pairs = capacities.is_none() && options.level == Level::Live && options.bound == 0;
    if !suits_pairs || !program.has_flags_or_arms() {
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

/// Checks a session that has families.
fn check_families(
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
    // `prove_by_views` decides only the level `live`, so any other level needs a search at these sizes.
    if options.level != Level::Live {
        return check_at_sizes(system, sizes, &options, progress);
    }
    let search = |options: &Options, progress: &mut dyn FnMut(Progress)| {
        check_at_sizes(system, sizes, options, progress)
    };
    if let Some(report) = Attempt::SetSizes.search(&mut options, progress, |report| report, search) {
        return Ok(Report { budget: options.budget, ..report });
    }
    prove_by_views(system, &mut options).or_else(|possible| {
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
    prove_by_views(system, &mut options).or_else(|possible| {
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

/// Tries to prove, for every size of the session's families, that no role gets a message that it does not accept and
/// that nothing waits for ever. The work is charged to `options.budget`.
pub(crate) fn prove_by_views(system: &System, options: &mut Options) -> Result<Report, PossibleFault> {
    prove_lowered_by_views(&Program::new(&with_single_role(system)), options)
}

/// `system`, with one more role that has ended if all its roles are families. A view keeps its flags in a single role.
fn with_single_role(system: &System) -> Cow<'_, System> {
    let mut system = Cow::Borrowed(system);
    if system.sizes.iter().all(Option::is_some) {
        system.to_mut().add_ended_role();
    }
    system
}

fn prove_lowered_by_views(lowered: &Program<'_>, options: &mut Options) -> Result<Report, PossibleFault> {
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
