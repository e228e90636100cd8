//! Checks a session with posts, whose queues have no limit.
//!
//! An exact search decides if its queues stay short. Otherwise counted queues may prove the session, but what they
//! find need not be real. So a fault is reported only from an exact search, with longer and longer queues.

use indexmap::IndexSet;

use super::explore::Explorer;
use super::graph::{Finding, Graph};
use super::passes;
use super::semantics::{Clash, PostTables, Posts};
use crate::algorithms::{CountedQueues, ExactQueues};
use crate::lowered::{Program, TransitionId};
use crate::report::{PossibleQueueFault, Reason};
use crate::{
    Capacities, CheckError, Exhausted, Level, Options, Origin, Progress, Property, Report, Role, Unproved,
};

/// The longest queue of the first exact search. Each one after it doubles that.
const SHORTEST: u32 = 2;
const LONGEST: u32 = 256;

/// A search that may well be in vain gets one of this many parts of the budget.
const SMALL_SHARE: u64 = 16;

struct Searcher<'a> {
    tables: PostTables<'a>,
    capacities: Option<&'a Capacities>,
    /// Its budget is what is left.
    options: Options,
    progress: &'a mut dyn FnMut(Progress),
}

/// What an exact search found.
struct Exact {
    report: Report,
    longest: u32,
    overflowed: IndexSet<TransitionId>,
}

impl Exact {
    fn decides(&self) -> bool {
        self.overflowed.is_empty() || !self.report.accepted
    }
}

pub(crate) fn check(
    program: &Program<'_>,
    capacities: Option<&Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let posts = (0..).zip(&program.transitions).filter(|(_, transition)| transition.is_post());
    let origin = posts.map(|(id, _)| program.summand(id).origin).min().unwrap_or(Origin(0));
    if options.bound > 0 {
        return Err(CheckError::PostWithBound(origin));
    }
    if options.level != Level::Live {
        return Err(CheckError::PostAtLevel(options.level, origin));
    }
    let mut options = *options;
    let tables = PostTables::new(program, &mut options.budget).map_err(CheckError::Exhausted)?;
    let mut searcher = Searcher { tables, capacities, options, progress };
    let mut report = searcher.decide()?;
    report.leave_open(Property::DeadlockFree);
    report.leave_open(Property::Terminating);
    report.budget = searcher.options.budget;
    Ok(report)
}

impl Searcher<'_> {
    fn decide(&mut self) -> Result<Report, CheckError> {
        let exhausted = CheckError::Exhausted(Exhausted { limit: self.options.budget.limit() });
        let mut exact = self.exact(SHORTEST, 1).ok_or(exhausted)?;
        if exact.overflowed.is_empty() {
            return Ok(exact.report);
        }
        let counted = match self.counted(if exact.decides() { SMALL_SHARE } else { 2 }) {
            Some((report, _)) if report.accepted && !exact.decides() => return Ok(report),
            counted => counted,
        };
        while !exact.decides()
            && exact.longest < LONGEST
            && let Some(longer) = self.exact(2 * exact.longest, SMALL_SHARE)
        {
            exact = longer;
        }
        if !exact.decides() {
            let possible = counted.and_then(|(_, possible)| possible);
            return Err(possible
                .and_then(|possible| self.unproved(&exact, possible))
                .map_or(exhausted, CheckError::Unproved));
        }
        let mut report = exact.report;
        if !exact.overflowed.is_empty() {
            // Counting follows no run past a label that is refused, so it says nothing of `live` then.
            let (safe, live) = counted.map_or((false, false), |(it, _)| (it.safe, it.safe && it.live));
            for (property, is_proved) in [(Property::Safe, safe), (Property::Live, live)] {
                if report.holds(property) == Some(true) && !is_proved {
                    report.leave_open(property);
                }
            }
        }
        Ok(report)
    }

    fn exact(&mut self, longest: u32, parts: u64) -> Option<Exact> {
        let capacities = self.capacities;
        let (report, graph) = self.within(parts, |tables, options, progress| {
            passes::run(tables.program, capacities, options, |ahead, budget| {
                Explorer::new(Posts::new(tables, ExactQueues::new(longest)), tables.program, ahead, budget)
                    .explore(progress)
            })
        })?;
        Some(Exact { report, longest, overflowed: graph.overflowed })
    }

    fn counted(&mut self, parts: u64) -> Option<(Report, Option<PossibleQueueFault>)> {
        let capacities = self.capacities;
        let (report, graph) = self.within(parts, |tables, options, progress| {
            passes::run(tables.program, capacities, options, |ahead, budget| {
                Explorer::new(Posts::new(tables, CountedQueues::new()), tables.program, ahead, budget)
                    .explore_traps(progress)
            })
        })?;
        Some((report, possible(&graph, self.tables.program)))
    }

    /// Runs a search on one of `parts` parts of the budget, and pays for it. `None` if that was not enough.
    fn within(
        &mut self,
        parts: u64,
        search: impl FnOnce(
            &PostTables<'_>,
            &Options,
            &mut dyn FnMut(Progress),
        ) -> Result<(Report, Graph), Exhausted>,
    ) -> Option<(Report, Graph)> {
        let (whole, budget) = (self.options.budget, self.options.budget.share(parts));
        let progress =
            &mut |now: Progress| (self.progress)(Progress { budget: whole.after(now.budget.spent()), ..now });
        let found = search(&self.tables, &Options { budget, ..self.options }, progress).ok();
        self.options.budget =
            whole.after(found.as_ref().map_or(budget.limit(), |(report, _)| report.budget.spent()));
        found
    }

    fn unproved(&self, exact: &Exact, possible: PossibleQueueFault) -> Option<Unproved> {
        let program = self.tables.program;
        let &id = exact
            .overflowed
            .iter()
            .min_by_key(|&&post| (program.transition(post).peer != possible.role(), post))?;
        let post = (program.transition(id).role, program.transition(id).peer, program.transition(id).label);
        Some(Unproved {
            origin: program.summand(id).origin,
            searched: exact.longest,
            reason: Reason::Queue(post, possible),
        })
    }
}

/// The gravest thing that counting found.
fn possible(graph: &Graph, program: &Program<'_>) -> Option<PossibleQueueFault> {
    let doubts = graph.findings.iter().filter_map(|(_, finding)| match finding {
        Finding::Clash(Clash::SameDirection, _) | Finding::Cycle => None,
        Finding::Clash(_, role) => Some(PossibleQueueFault::Refuses(Role::at(*role))),
        Finding::Halt(halt) => match halt.roles.first() {
            Some(&role) => Some(PossibleQueueFault::Waits(Role::at(role))),
            None => {
                halt.unread.first().map(|&post| PossibleQueueFault::NeverReads(program.transition(post).peer))
            }
        },
    });
    doubts.min_by_key(|possible| !matches!(possible, PossibleQueueFault::Refuses(_)))
}
