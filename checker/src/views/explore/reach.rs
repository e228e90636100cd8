//! Finds every reachable *view*: a session state cut down to the single roles, one *followed* member that represents
//! each family, and the members that roles hold in variables.
//!
//! When a role deals with a member outside the view, that member may be in any state that a followed member has had
//! while the [rest of the view](ViewLayout::split) was the same. This covers every real run, since any member could
//! have been the followed one. So once no new view appears, the views cover every reachable state at every family size,
//! including any state in which a role gets a message that it does not accept.

use super::ample::AmpleNodes;
use super::expander::Expander;
use crate::Budget;
use crate::algorithms::{EMPTY, Interner};
use crate::views::graph::{Failure, Graph, SendMode, ViewId};
use crate::views::program::{NodeId, Selector, ViewTransition};
use crate::views::queues::{NO_QUEUES, QueueSets};
use crate::views::view::{ActorState, FirstMessage, ViewInterner, ViewLayout, latches};

/// What the search has found for one *core*. A core is the part of a graph state that leaves out each family's
/// representative member: chiefly the states of the single roles, and of the members that they name in variables such
/// as `w`.
#[derive(Default)]
struct CoreRecord {
    /// The graph states found so far that have this core, and in which some role can take a step with an arbitrary
    /// member of a family.
    views: Vec<ViewId>,
    /// The distinct states that a family's representative member has had in graph states with this core. Any other
    /// member of that family may be in any of them.
    members: Vec<ActorState>,
}

/// Builds the proof's state graph, by exploring from the start of the session until no new state appears. Fails if a
/// role can get a message that it does not accept, a queue grows too long to track, or the budget runs out.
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
            // Skip a member if the single roles cannot tell it, in one step, from a member that was already tried with
            // the same `core`.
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

/// The state of `outsider`, a member that is not in `view`, with everything erased that the single roles cannot observe
/// in one step. Two members with the same result lead to the same states, so only one has to be tried.
fn observable_part(
    layout: &ViewLayout<'_>,
    queue_sets: &mut QueueSets,
    view: &[ActorState],
    outsider: ActorState,
) -> ActorState {
    let (program, member) = (layout.program, layout.node(outsider));
    // Whether a transition stores `outsider` in a variable, such as `w`, that the role will later send to or wait on.
    // `outsider` then becomes part of the view, so none of its state can be erased.
    let brings_in = |it: &ViewTransition| it.jump.binds & program.node(it.jump.next).watches != 0;
    // A running member's exact state is not observable unless it is sending or can cancel, so use one dummy state for
    // each family.
    let can_cancel = member.latches.sets & !latches(view) != 0;
    let node =
        if layout.has_ended(outsider) || can_cancel { outsider.node } else { NodeId::MAX - member.role.0 };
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
