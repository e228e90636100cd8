//! Checks a session with posts, whose queues have no limit.
//!
//! An exact search decides if its queues stay short. Otherwise counted queues may prove the session, but what they
//! find need not be real. So a fault is reported only from an exact search, with longer and longer queues.

use super::counted::Counted;
use super::error::{CheckError, Doubt, Reason, Unproved};
use super::explore::Explorer;
use super::fifo::Fifos;
use super::graph::{Finding, Graph};
use super::passes;
use super::posts::{Mailboxes, Posts};
use super::report::{Options, Progress, Property, Report};
use super::semantics::Clash;
use super::table::{ArcId, Table};
use crate::{Exhausted, Level, Origin, Role};
use indexmap::IndexSet;

/// The longest queue of the first exact search. Each one after it doubles that.
const SHORTEST: u32 = 2;
const LONGEST: u32 = 256;

/// A search that may well be in vain gets one of this many parts of the budget.
const SMALL_SHARE: u64 = 16;

struct Searcher<'a> {
    mailboxes: Mailboxes<'a>,
    /// Its budget is what is left.
    options: Options,
    progress: &'a mut dyn FnMut(Progress),
}

/// What an exact search found.
struct Exact {
    report: Report,
    longest: u32,
    clipped: IndexSet<ArcId>,
}

impl Exact {
    fn decides(&self) -> bool {
        self.clipped.is_empty() || !self.report.accepted
    }
}

pub(super) fn check(
    table: &Table<'_>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let posts = (0..).zip(&table.arcs).filter(|(_, arc)| arc.is_post);
    let origin = posts.map(|(id, _)| table.summand(id).origin).min().unwrap_or(Origin(0));
    if options.bound > 0 {
        return Err(CheckError::PostWithBound(origin));
    }
    if options.level != Level::Live {
        return Err(CheckError::PostAtLevel(options.level, origin));
    }
    let mut options = *options;
    let mailboxes = Mailboxes::new(table, &mut options.budget).map_err(CheckError::Exhausted)?;
    let mut searcher = Searcher { mailboxes, options, progress };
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
        if exact.clipped.is_empty() {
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
            let doubt = counted.and_then(|(_, doubt)| doubt);
            return Err(doubt
                .and_then(|doubt| self.unproved(&exact, doubt))
                .map_or(exhausted, CheckError::Unproved));
        }
        let mut report = exact.report;
        if !exact.clipped.is_empty() {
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
        let (report, graph) = self.within(parts, |mailboxes, options, progress| {
            passes::run(mailboxes.table, options, |ahead, budget| {
                Explorer::new(Posts::new(mailboxes, Fifos::new(longest)), mailboxes.table, ahead, budget)
                    .explore(progress)
            })
        })?;
        Some(Exact { report, longest, clipped: graph.clipped })
    }

    fn counted(&mut self, parts: u64) -> Option<(Report, Option<Doubt>)> {
        let (report, graph) = self.within(parts, |mailboxes, options, progress| {
            passes::run(mailboxes.table, options, |ahead, budget| {
                Explorer::new(Posts::new(mailboxes, Counted::new()), mailboxes.table, ahead, budget)
                    .explore_traps(progress)
            })
        })?;
        Some((report, doubt(&graph, self.mailboxes.table)))
    }

    /// Runs a search on one of `parts` parts of the budget, and pays for it. `None` if that was not enough.
    fn within(
        &mut self,
        parts: u64,
        search: impl FnOnce(
            &Mailboxes<'_>,
            &Options,
            &mut dyn FnMut(Progress),
        ) -> Result<(Report, Graph), Exhausted>,
    ) -> Option<(Report, Graph)> {
        let (whole, budget) = (self.options.budget, self.options.budget.share(parts));
        let progress =
            &mut |now: Progress| (self.progress)(Progress { budget: whole.after(now.budget.spent()), ..now });
        let found = search(&self.mailboxes, &Options { budget, ..self.options }, progress).ok();
        self.options.budget =
            whole.after(found.as_ref().map_or(budget.limit(), |(report, _)| report.budget.spent()));
        found
    }

    fn unproved(&self, exact: &Exact, doubt: Doubt) -> Option<Unproved> {
        let table = self.mailboxes.table;
        let &id = exact.clipped.iter().min_by_key(|&&post| (table.arc(post).peer != doubt.role().0, post))?;
        let post = (Role(table.arc(id).role), Role(table.arc(id).peer), table.arc(id).label);
        Some(Unproved {
            origin: table.summand(id).origin,
            searched: exact.longest,
            reason: Reason::Queue(post, doubt),
        })
    }
}

/// The gravest thing that counting found.
fn doubt(graph: &Graph, table: &Table<'_>) -> Option<Doubt> {
    let doubts = graph.findings.iter().filter_map(|(_, finding)| match finding {
        Finding::Clash(Clash::SameDirection, _) | Finding::Cycle => None,
        Finding::Clash(_, role) => Some(Doubt::Refuses(Role::at(*role))),
        Finding::Halt(halt) => match halt.roles.first() {
            Some(&role) => Some(Doubt::Waits(Role::at(role))),
            None => halt.unread.first().map(|&post| Doubt::NeverReads(Role(table.arc(post).peer))),
        },
    });
    doubts.min_by_key(|doubt| !matches!(doubt, Doubt::Refuses(_)))
}
