//! Builds the flow graph of one function.

use std::collections::HashMap;

use isosession_checker::process::Process;
use isosession_checker::{Name, Origin};
use proc_macro2::Ident;

use super::annotations::Remainders;
use super::builder::{FlagMarks, FnGraph, GraphBuilder, GraphContext, Input, Log};
use super::silent_paths::SilentPaths;
use super::yield_points::YieldPoints;
use crate::lower::tree::{CfgValues, MemberId, MemberSource, Tree};
use crate::resolve::FnId;

/// Builds the flow graph of one function from its tree. A `#[cfg]` that `cfg_values` does not decide becomes a branch.
/// `helpers` has the graphs of the functions that this one may call.
pub fn build(
    cx: &mut GraphContext<'_>,
    id: FnId,
    tree: &Tree,
    cfg_values: &CfgValues<'_>,
    helpers: &HashMap<FnId, FnGraph>,
) -> FnGraph {
    let (mut paths, first_mark) = (SilentPaths::default(), cx.annotations.next());
    let input = Input { id, tree, sites: cx.sites, precision: cx.precision, cfg_values, helpers };
    let mut builder = GraphBuilder {
        names: member_names(&input, &mut paths.process),
        flags: FlagMarks::new(cx.precision.flags(id, tree)),
        input,
        node_budget: &mut cx.node_budget,
        annotations: &mut cx.annotations,
        paths,
        at: Process::ENTRY,
        frames: Vec::new(),
        last_outcomes: None,
        log: Log::default(),
    };
    builder.nodes(&tree.nodes);
    builder.paths.end(builder.at, tree.end);
    for (site, arrivals) in std::mem::take(&mut builder.log.arrivals_by_site) {
        builder.connect(site, &arrivals);
    }
    builder.log.problems.doomed_operations = doomed_operations(&builder.paths.process, &builder.log);
    builder.follow_flags();
    let GraphBuilder { paths, names, log, annotations, .. } = builder;
    let yield_points = YieldPoints::of(&paths.process, annotations, first_mark, &log.spinning_loops);
    FnGraph {
        remainders: Remainders::of(&paths.process, annotations, first_mark),
        waits: tree.effects.waits || yield_points.polls || log.calls_waiting_helper,
        yield_points,
        has_operations: paths.has_operations(),
        process: paths.process,
        names: names.into_iter().flatten().collect(),
        is_complete: !log.lacks_a_helper,
        problems: log.problems,
    }
}

/// Gives an id in the checker to each variable or expression that names a member of a family, such as `w`. The member
/// that `for i in 0..worker.len()` visits gets an id only if the check follows `i`.
fn member_names(input: &Input<'_>, process: &mut Process) -> Vec<Option<Name>> {
    let mut names = Vec::new();
    for (index, member) in input.tree.members.iter().enumerate() {
        names.push(match member.source {
            MemberSource::IndexLoop if !input.follows_loop(MemberId(index)) => None,
            MemberSource::SameAs(index_loop) if input.follows_loop(index_loop) => names[index_loop.0],
            _ => Some(process.name(member.family)),
        });
    }
    names
}

/// For each helper call whose error is caught: the source location of the first send, receive or helper call that runs
/// only after that error, with the failed helper's name.
fn doomed_operations(process: &Process, log: &Log<'_>) -> Vec<(Origin, Ident)> {
    let (mut found, mut usual) = (Vec::<(Origin, Ident)>::new(), None);
    for &(start, helper) in &log.failures {
        let (usual, after) =
            (usual.get_or_insert_with(|| process.reach(vec![Process::ENTRY])), process.reach(vec![start]));
        let first = log.operations.iter().find(|(point, _)| after[point.index()] && !usual[point.index()]);
        let fresh = first.filter(|operation| found.iter().all(|known| known.0 != operation.1));
        found.extend(fresh.map(|&(_, origin)| (origin, helper.clone())));
    }
    found
}
