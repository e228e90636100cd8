//! Finds every reachable view, as a fixed point.
//!
//! When a role interacts with an unfollowed member, that member may be in any state that a followed member has had
//! together with the same [core](ViewLayout::split). This covers every real run, since any member could have been
//! chosen as the followed one. So at the fixed point, every view of every reachable state has been found, for every
//! size. If a message can be refused, it is refused in one of those views.

use super::ample::AmpleNodes;
use super::expander::Expander;
use crate::Budget;
use crate::algorithms::{EMPTY, Interner};
use crate::views::graph::{Failure, Graph, SendMode, ViewId};
use crate::views::program::{NodeId, Selector, ViewTransition};
use crate::views::queues::{NO_QUEUES, QueueSets};
use crate::views::view::{ActorState, FirstMessage, ViewInterner, ViewLayout};

/// What has been found for one core: a view without its unnamed followed members.
#[derive(Default)]
struct CoreRecord {
    /// The views with this core in which a role can interact with an unfollowed member.
    views: Vec<ViewId>,
    /// The distinct states that followed members have had together with this core. An unfollowed member may be in any
    /// of them.
    members: Vec<ActorState>,
}

/// Builds the graph of all reachable views. Fails if a message is refused in one, or if a limit is reached.
pub(crate) fn reachable_views(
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
        received: Interner::new(),
        is_woken: vec![false; nodes],
        takes_event: vec![false; nodes],
    };
    graph.views.intern(layout.start());
    let (mut cores, mut records) = (ViewInterner::new(), Vec::<CoreRecord>::new());
    let (mut members, mut tried) = (ViewInterner::new(), Interner::new());
    let mut id = 0;
    while (id as usize) < graph.views.len() {
        let view = graph.views.get(id).to_vec();
        let mut steps = Expander::new(layout, &mut graph, budget, mode, id, &view);
        if steps.add_ample_steps(ample)? {
            id += 1;
            continue;
        }
        if steps.add_steps_in_view()? {
            let (core, mut followed) = layout.split(&view);
            let core = cores.intern(core);
            records.resize_with(cores.len(), CoreRecord::default);
            let record = &mut records[core as usize];
            // Keep the members that differ, in what a role can observe, from all those tried with this core.
            followed.retain(|&member| {
                let (observable, known) =
                    (observable_part(layout, &mut graph.queue_sets, &view, member), tried.len());
                tried.intern(core, members.intern(vec![observable])) as usize == known
            });
            let mut expand_with = |id: ViewId, outsider: ActorState| {
                let mut view = graph.views.get(id).to_vec();
                view.push(outsider);
                Expander::new(layout, &mut graph, budget, mode, id, &view).add_steps_with_outsider()
            };
            record.views.push(id);
            record.members.iter().try_for_each(|&outsider| expand_with(id, outsider))?;
            for member in followed {
                record.members.push(member);
                record.views.iter().try_for_each(|&id| expand_with(id, member))?;
            }
        }
        id += 1;
    }
    Ok(graph)
}

/// `outsider` with everything erased that the single roles of `view` cannot observe in one step. Two outsiders with
/// the same observable part lead to the same views, so only one of them has to be tried.
fn observable_part(
    layout: &ViewLayout<'_>,
    queue_sets: &mut QueueSets,
    view: &[ActorState],
    outsider: ActorState,
) -> ActorState {
    let (program, member) = (layout.program, layout.node(outsider));
    // A step that gives the outsider a watched name brings it into the view, so all of its state matters.
    let brings_in = |it: &ViewTransition| it.jump.binds & program.node(it.jump.next).watches != 0;
    // One made-up node for each family stands for all those at which a member is running and offers nothing.
    let node = if layout.has_ended(outsider) { outsider.node } else { NodeId::MAX - member.role.0 };
    let mut seen = ActorState { node, queues: NO_QUEUES, bits: 0, first_message: FirstMessage::Passed };
    for &single in &view[..layout.singles] {
        let node = layout.node(single);
        if !node.involves_any_member {
            continue;
        }
        if let Some(head) = node.loop_head().filter(|head| outsider.bits & head.loop_bit != 0) {
            if node.decisions.iter().any(brings_in) {
                return outsider;
            }
            seen.bits |= head.loop_bit;
        }
        if node.decisions.iter().any(|it| it.chooses_from() == Some(member.role) && brings_in(it)) {
            return outsider;
        }
        let Some(&from) = node.awaited.iter().find(|peer| peer.selector == Selector::Any(member.role)) else {
            continue;
        };
        let queue = queue_sets.queue(outsider.queues, from.link);
        if queue != EMPTY {
            seen.queues = queue_sets.set(seen.queues, from.link, queue);
        } else if member.recipient().is_some_and(|to| to.link == from.link) {
            seen.node = outsider.node;
        } else {
            continue;
        }
        if node.messages.iter().any(|receive| receive.peer == from && brings_in(receive)) {
            return outsider;
        }
    }
    seen
}
