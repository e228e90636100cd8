//! One search, and a second with senders running ahead if an abort calls for it.

use super::ahead::{FutureWaits, RunAhead, SpareCapacity};
use super::graph::Graph;
use super::report::{Options, Report};
use super::table::Table;
use super::witness;
use crate::{Budget, Exhausted, Level};

/// Gives the verdict, and the last graph. If that is clipped, only a refusal is to be believed.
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
    // A role that waits for a post which was left out only seems to be stuck, so nobody may run ahead of it.
    if graph.overflowed.is_empty() {
        witness::amend(&mut report, &graph, table, options);
    }
    Ok((report, graph))
}
