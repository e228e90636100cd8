//! Runs one search from start to report, with the kind of queues that the caller chooses.

use super::explore::Explorer;
use super::findings::{amend_report, build_report};
use super::graph::{Finding, Graph};
use super::reduction::{FutureWaits, RunAhead, SpareCapacity};
use super::semantics::{BoundedQueues, Clash, PostTables, Posts, Rendezvous};
use crate::algorithms::{CountedQueues, ExactQueues};
use crate::lowered::{Program, TransitionId};
use crate::report::{PossibleQueueFault, Reason, Sent};
use crate::{Budget, Capacities, Exhausted, Level, Options, Progress, Report, Role, Unproved};

/// The search of a session that has no families.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub program: &'a Program<'a>,
    /// The links' capacities at run time, or `None` to compute them from `program`. They must be given if `program` is
    /// a session whose members were made roles, since its links keep their families' capacities.
    pub capacities: Option<&'a Capacities>,
}

impl Search<'_> {
    /// Checks a session that has no posts. Messages pass by rendezvous if `options.bound` is 0, and otherwise through
    /// queues of that length.
    pub fn run(self, options: &Options, progress: &mut dyn FnMut(Progress)) -> Result<Report, Exhausted> {
        let program = self.program;
        let (report, _) = self.run_passes(options, |ahead, budget| match options.bound {
            0 => Explorer::new(Rendezvous::new(program), program, ahead, budget).explore(progress),
            bound => {
                Explorer::new(BoundedQueues::new(program, bound), program, ahead, budget).explore(progress)
            }
        })?;
        Ok(report)
    }

    /// Runs the search `explore` once or twice, and returns the report with the state graph of the last run.
    ///
    /// A role that is blocked on a send may be released only by an abort, but with a queue at run time it would not
    /// have blocked. If the first search finds such a role, a second lets senders continue past sends that are never
    /// read, to check what they go on to send.
    fn run_passes(
        self,
        options: &Options,
        mut explore: impl FnMut(Option<&RunAhead>, Budget) -> Result<Graph, Exhausted>,
    ) -> Result<(Report, Graph), Exhausted> {
        let program = self.program;
        let graph = explore(None, options.budget)?;
        let mut report = build_report(&graph, program, options);
        if graph.is_partial {
            if report.accepted {
                return Err(Exhausted { limit: options.budget.limit() });
            }
            report.keep_only_proved(false, false);
            return Ok((report.only_safe_and_live(), graph));
        }
        if !report.accepted
            || graph.released_senders.is_empty()
            || !graph.overflowed.is_empty()
            || options.level < Level::Live
        {
            return Ok((report, graph));
        }
        let capacities = self.capacities.cloned().unwrap_or_else(|| options.capacities(program.system));
        let spare = SpareCapacity::new(capacities, options.bound);
        if !graph
            .released_senders
            .iter()
            .any(|&(role, local)| spare.lets_run_ahead(role, program.node(role, local)))
        {
            return Ok((report, graph));
        }
        drop(graph);

        let ahead = RunAhead { spare, future_waits: FutureWaits::new(program, &mut report.budget)? };
        let graph = explore(Some(&ahead), report.budget)?;
        report.budget = graph.budget;
        // If a full queue made the second search skip a post, a role may look stuck only for that reason. So its
        // findings are then ignored.
        if graph.overflowed.is_empty() {
            amend_report(&mut report, &graph, program, options);
        }
        Ok((report, graph))
    }
}

/// Checks a session that has posts and no families, either with queues of limited length or with summaries of queues of
/// any length.
pub(crate) struct PostSearch<'a> {
    search: Search<'a>,
    tables: PostTables<'a>,
}

/// The result of a search that kept the whole contents of each queue of posts, up to a limit on their length.
pub(crate) struct ExactResult {
    /// The verdict. If `overflowed` is not empty, some runs were not searched, so a refusal is real but an acceptance
    /// proves nothing.
    pub report: Report,
    /// The most posts that the search let one queue hold.
    pub longest: u32,
    /// The posts that were skipped in some state because their queue was full.
    pub overflowed: Vec<TransitionId>,
}

/// The result of a search that covers queues of any length, by counting the posts of each label only as "one" or
/// "many".
pub(crate) struct CountedResult {
    /// The verdict. An acceptance holds for queues of every length. A refusal may be a false alarm, and lists no
    /// faults.
    pub report: Report,
    /// The most severe fault that the search could not rule out.
    pub possible_fault: Option<PossibleQueueFault>,
}

impl<'a> PostSearch<'a> {
    pub fn new(search: Search<'a>, budget: &mut Budget) -> Result<Self, Exhausted> {
        Ok(Self { search, tables: PostTables::new(search.program, budget)? })
    }

    /// Searches every run in which no queue holds more than `longest` posts.
    pub fn exact(
        &self,
        longest: u32,
        options: &Options,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<ExactResult, Exhausted> {
        let (report, graph) = self.search.run_passes(options, |ahead, budget| {
            let semantics = Posts::new(&self.tables, ExactQueues::new(longest));
            Explorer::new(semantics, self.search.program, ahead, budget).explore(progress)
        })?;
        Ok(ExactResult { report, longest, overflowed: graph.overflowed.into_iter().collect() })
    }

    /// Searches with queues that [count](CountedQueues) the posts of each label only as "one" or "many". That covers
    /// every real run, and some impossible ones.
    pub fn counted(
        &self,
        options: &Options,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<CountedResult, Exhausted> {
        let program = self.search.program;
        let (report, graph) = self.search.run_passes(options, |ahead, budget| {
            let semantics = Posts::new(&self.tables, CountedQueues::new());
            Explorer::new(semantics, program, ahead, budget).explore_traps(progress)
        })?;
        let faults = graph.findings.iter().filter_map(|(_, finding)| match finding {
            Finding::Clash(Clash::SameDirection, _) | Finding::Cycle => None,
            Finding::Clash(_, role) => Some(PossibleQueueFault::Refuses(Role::at(*role))),
            Finding::EarlyDefer(early) => Some(PossibleQueueFault::Refuses(early.member)),
            Finding::Halt(halt) => match halt.roles.first() {
                Some(&role) => Some(PossibleQueueFault::Waits(Role::at(role))),
                None => halt
                    .unread
                    .first()
                    .map(|&post| PossibleQueueFault::NeverReads(program.transition(post).peer)),
            },
        });
        let possible_fault = faults.min_by_key(|fault| !matches!(fault, PossibleQueueFault::Refuses(_)));
        Ok(CountedResult { report, possible_fault })
    }

    /// The "could not be proved" error, for when the search with short queues (`exact`) found no fault, but the search
    /// of all lengths could not rule out `fault`. It points at a post that found its queue full, preferably one to the
    /// role of `fault`, and is `None` if there was no such post.
    pub fn unproved(&self, exact: &ExactResult, fault: PossibleQueueFault) -> Option<Unproved> {
        let program = self.search.program;
        let &id =
            exact.overflowed.iter().min_by_key(|&&id| (program.transition(id).peer != fault.role(), id))?;
        let post = program.transition(id);
        let reason = Reason::Queue(Sent { from: post.role, to: post.peer, label: post.label }, fault);
        Some(Unproved { origin: program.summand(id).origin, searched: exact.longest, reason })
    }
}
