//! Runs one search, and repeats it with senders running ahead if an abort released a sender that has a queue at run
//! time.

use super::findings::{amend_report, build_report};
use super::graph::Graph;
use super::reduction::{FutureWaits, RunAhead, SpareCapacity};
use crate::lowered::Program;
use crate::{Budget, Capacities, Exhausted, Level, Options, Report};

/// Runs `explore` once or twice, and returns the report and the last graph. If a queue overflowed in that graph, a
/// refusal is real but an acceptance proves nothing.
pub(crate) fn run(
    program: &Program<'_>,
    capacities: Option<&Capacities>,
    options: &Options,
    mut explore: impl FnMut(Option<&RunAhead>, Budget) -> Result<Graph, Exhausted>,
) -> Result<(Report, Graph), Exhausted> {
    let graph = explore(None, options.budget)?;
    let mut report = build_report(&graph, program, options);
    if !report.accepted
        || graph.released_senders.is_empty()
        || !graph.overflowed.is_empty()
        || options.level < Level::Live
    {
        return Ok((report, graph));
    }
    let spare = SpareCapacity::new(
        capacities.cloned().unwrap_or_else(|| options.capacities(program.system)),
        options.bound,
    );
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
    // After an overflow, a role may look stuck only because a post to it was skipped, so the second search's findings
    // are not trusted.
    if graph.overflowed.is_empty() {
        amend_report(&mut report, &graph, program, options);
    }
    Ok((report, graph))
}
