//! Runs one search, and repeats it with senders running ahead if an abort released a sender that has a queue at run
//! time.

use super::ahead::{FutureWaits, RunAhead, SpareCapacity};
use super::graph::Graph;
use super::report::{Options, Report};
use super::table::Table;
use super::witness;
use crate::{Budget, Exhausted, Level};

/// Runs `explore` once or twice, and returns the report and the last graph. If a queue overflowed in that graph, a
/// refusal is real but an acceptance proves nothing.
pub(super) fn run(
    table: &Table<'_>,
    options: &Options,
    mut explore: impl FnMut(Option<&RunAhead>, Budget) -> Result<Graph, Exhausted>,
) -> Result<(Report, Graph), Exhausted> {
    let graph = explore(None, options.budget)?;
    let mut report = witness::report(&graph, table, options);
    if !report.accepted
        || graph.released_senders.is_empty()
        || !graph.overflowed.is_empty()
        || options.level < Level::Live
    {
        return Ok((report, graph));
    }
    let spare = SpareCapacity::new(table, options);
    if !graph
        .released_senders
        .iter()
        .any(|&(role, local)| spare.lets_run_ahead(role, table.node(role, local)))
    {
        return Ok((report, graph));
    }
    drop(graph);
    let ahead = RunAhead { spare, future_waits: FutureWaits::new(table, &mut report.budget)? };
    let graph = explore(Some(&ahead), report.budget)?;
    report.budget = graph.budget;
    // After an overflow, a role may look stuck only because a post to it was skipped, so the second search's findings
    // are not trusted.
    if graph.overflowed.is_empty() {
        witness::amend(&mut report, &graph, table, options);
    }
    Ok((report, graph))
}
