//! Finds every reachable view, as a fixed point.
//!
//! When a role interacts with an unfollowed member, that member may be in any state that a followed member has had
//! together with the same [core](ViewLayout::split). This covers every real run, since any member could have been
//! chosen as the followed one. So at the fixed point, every view of every reachable state has been found, for every
//! size. If a message can be refused, it is refused in one of those views.

use super::ample::AmpleNodes;
use super::expander::{Expander, SendMode};
use super::members::observable;
use crate::Budget;
use crate::algorithms::Interner;
use crate::views::graph::{Failure, Graph, ViewId};
use crate::views::queues::QueueSets;
use crate::views::view::{ActorState, ViewInterner, ViewLayout};

/// What has been found for one core: a view without its unnamed followed members.
#[derive(Default)]
struct CoreRecord {
    /// The views with this core in which a role can interact with an unfollowed member.
    views: Vec<ViewId>,
    members: Vec<ActorState>,
}

/// Builds the graph of all reachable views. Fails if a message is refused in one, or if a limit is reached.
pub(crate) fn explore(
    layout: &ViewLayout<'_>,
    ample: &AmpleNodes,
    queue_sets: QueueSets,
    mode: SendMode,
    budget: &mut Budget,
) -> Result<Graph, Failure> {
    let nodes = layout.program.nodes.len();
    let mut graph = Graph {
        views: ViewInterner::new(),
        edges: vec![Vec::new()],
        queue_sets,
        taken: Interner::new(),
        is_woken: vec![false; nodes],
        times_out: vec![false; nodes],
    };
    graph.views.intern(layout.start());
    let (mut cores, mut records) = (ViewInterner::new(), Vec::<CoreRecord>::new());
    let (mut members, mut on_record) = (ViewInterner::new(), Interner::new());
    let mut id = 0;
    while (id as usize) < graph.views.len() {
        let view = graph.views.get(id).to_vec();
        let mut steps = Expander::new(layout, &mut graph, budget, mode, id, &view);
        if steps.of_one_role(ample)? {
            id += 1;
            continue;
        }
        if steps.in_view()? {
            let (core, mut followed) = layout.split(&view);
            let core = cores.intern(core);
            records.resize_with(cores.len(), CoreRecord::default);
            let record = &mut records[core as usize];
            followed.retain(|&member| {
                let (observable, known) =
                    (observable(layout, &mut graph.queue_sets, &view, member), on_record.len());
                on_record.intern(core, members.intern(vec![observable])) as usize == known
            });
            let mut meet = |id: ViewId, unfollowed: ActorState| {
                let mut view = graph.views.get(id).to_vec();
                view.push(unfollowed);
                Expander::new(layout, &mut graph, budget, mode, id, &view).with_unfollowed()
            };
            record.views.push(id);
            record.members.iter().try_for_each(|&unfollowed| meet(id, unfollowed))?;
            for member in followed {
                record.members.push(member);
                record.views.iter().try_for_each(|&id| meet(id, member))?;
            }
        }
        id += 1;
    }
    Ok(graph)
}
