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
    /// The lengths of the queues at run time. With `None` they are computed from the program's system, which is wrong
    /// for an [`Instance`](super::Instance), since its links have the capacities of the session that it came from.
    pub capacities: Option<&'a Capacities>,
}

impl Search<'_> {
    /// Decides a session that has no posts, by rendezvous or with queues of `options.bound` messages.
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

    /// Runs `explore`, and returns the report with the last graph.
    ///
    /// An abort releases a role that waits to send, but with a queue at run time that role would not have waited. If
    /// the first pass finds such a role, a second pass lets senders run ahead, to check what they go on to send.
    fn run_passes(
        self,
        options: &Options,
        mut explore: impl FnMut(Option<&RunAhead>, Budget) -> Result<Graph, Exhausted>,
    ) -> Result<(Report, Graph), Exhausted> {
        let program = self.program;
        let graph = explore(None, options.budget)?;
        let mut report = build_report(&graph, program, options);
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
        // After an overflow, a role may look stuck only because a post to it was skipped, so the second pass's findings
        // are not trusted.
        if graph.overflowed.is_empty() {
            amend_report(&mut report, &graph, program, options);
        }
        Ok((report, graph))
    }
}

/// The searches of a session that has posts and no families.
pub(crate) struct PostSearch<'a> {
    search: Search<'a>,
    tables: PostTables<'a>,
}

/// The result of a search whose queues of posts were exact, up to some length.
pub(crate) struct ExactResult {
    /// If a queue overflowed, a refusal here is real but an acceptance proves nothing.
    pub report: Report,
    /// The length at which a queue overflows.
    pub longest: u32,
    /// The posts that were skipped in some state because their queue was full.
    pub overflowed: Vec<TransitionId>,
}

/// The result of a search whose queues of posts were counted.
pub(crate) struct CountedResult {
    /// An acceptance here holds for queues of every length, but a refusal may not be real, and has no faults.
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

    /// Searches an over-approximation of every run, with [counted](CountedQueues) queues.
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

    /// The error for a session in which `exact` found no fault and counting could not rule out `fault`. It points at a
    /// post that overflowed, preferably one to the role of `fault`. `None` if no post overflowed.
    pub fn unproved(&self, exact: &ExactResult, fault: PossibleQueueFault) -> Option<Unproved> {
        let program = self.search.program;
        let &id =
            exact.overflowed.iter().min_by_key(|&&id| (program.transition(id).peer != fault.role(), id))?;
        let post = program.transition(id);
        let reason = Reason::Queue(Sent { from: post.role, to: post.peer, label: post.label }, fault);
        Some(Unproved { origin: program.summand(id).origin, searched: exact.longest, reason })
    }
}
