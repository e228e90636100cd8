//! Shrinks the proof's state graph by finding single roles that can go first, so that other orders of steps need not be
//! explored. This is known as partial-order reduction.
//!
//! A role can go first, and its steps are called *ample*, if nothing that others do can disable one of its steps or
//! enable another. That depends only on the single roles, so the choice is the same whichever members are tracked. Some
//! states are excluded so that no run can take only ample steps for ever, which would ignore the other roles.

use std::collections::HashSet;

use crate::algorithms::{EMPTY, MessageId, cyclic_sccs};
use crate::lowered::{NodeKind, Op, Queueing};
use crate::views::program::{ActorIndex, LinkId, Selector, ViewNode, ViewPeer, ViewProgram};
use crate::views::queues::QueueSets;
use crate::views::view::{ActorState, ViewLayout, latches};
use crate::{Budget, Exhausted, Label};

/// For each state of each role, whether the search may take that role's steps first, without trying the other roles'
/// steps before them. Such steps are called *ample*.
pub(crate) struct AmpleNodes(Box<[bool]>);

/// A transition out of a state in which the search might explore one role's steps alone, and put off the other roles. A
/// cycle of such transitions could put off the others for ever, so they are collected to find cycles.
struct CandidateEdge {
    from: usize,
    to: usize,
    sends: Option<(LinkId, MessageId)>,
    receives: Option<(LinkId, Label)>,
}

impl AmpleNodes {
    pub fn new(program: &ViewProgram<'_>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let mut ample: Box<[bool]> = program.nodes.iter().map(|node| is_candidate(program, node)).collect();
        let mut edges = Vec::new();
        for &from in program.nodes_by_state.iter().filter(|&&id| ample[id as usize]) {
            edges.extend(program.node(from).transitions().map(|transition| {
                CandidateEdge {
                    from: from as usize,
                    to: transition.jump.next as usize,
                    sends: matches!(transition.op, Op::Send | Op::Post)
                        .then_some((transition.peer.link, transition.message)),
                    receives: (transition.op == Op::Receive)
                        .then_some((transition.peer.link, transition.label)),
                }
            }));
        }
        loop {
            keep_endless(program, &mut edges, budget)?;
            // On a cycle of `edges`, the search could put off the other roles for ever. Break one by clearing `ample`
            // for one of its states. Prefer a role that receives nothing in `edges`, since stopping its sends also
            // breaks the cycles of the roles that it sends to.
            let role = |edge: &CandidateEdge| program.nodes[edge.from].role;
            let mut by_role = edges.chunk_by(|a, b| role(a) == role(b));
            let source = by_role.find(|edges| edges.iter().all(|edge| edge.receives.is_none()));
            let Some(&CandidateEdge { from, .. }) = source.unwrap_or(&edges).first() else {
                return Ok(Self(ample));
            };
            ample[from] = false;
            edges.retain(|edge| edge.from != from);
        }
    }

    /// Whether, in the state `view`, the search may explore only the steps of the single role at index `actor` and put
    /// off all others. No peer that the role waits on may be able to change the role's options, so each must, for
    /// example, have ended or have a message queued for the role already.
    #[inline(always)]
    pub fn is_ample(
        &self,
        layout: &ViewLayout<'_>,
        queue_sets: &QueueSets,
        view: &[ActorState],
        actor: ActorIndex,
    ) -> bool {
        let state = view[actor];
        if !self.0[state.node as usize] {
            return false;
        }
        let node = layout.node(state);
        if (node.latches.needs | node.latches.unless | node.latches.sets) & !latches(view) != 0 {
            return false;
        }
        if let NodeKind::Send = node.kind {
            return layout.program.bound > 0;
        }
        let mut index = 0;
        while index < node.awaited.len() {
            let ViewPeer { selector: Selector::Single(peer), link } = node.awaited[index] else {
                return false;
            };
            let other = layout.node(view[peer]);
            let is_settled = match other.kind {
                _ if peer == actor || queue_sets.queue(state.queues, link) != EMPTY => true,
                NodeKind::End | NodeKind::Abort => true,
                NodeKind::Send => {
                    layout.program.bound == 0
                        && self.0[view[peer].node as usize]
                        && other.awaited[0].selector == Selector::Single(actor)
                }
                NodeKind::Receive | NodeKind::Mixed => false,
            };
            if !is_settled {
                return false;
            }
            index += 1;
        }
        true
    }
}

/// Whether the search might explore only the steps of a role in the state `node`, and put off the other roles. The role
/// must be a single role that cannot leave, has not ended or aborted, and deals with no member in this state. It
/// must have no send arm there, and not be about to end while another role could still find room for a message to it.
fn is_candidate(program: &ViewProgram<'_>, node: &ViewNode) -> bool {
    let role = program.role_info(node.role);
    let is_single = |peer: &ViewPeer| matches!(peer.selector, Selector::Single(_));
    let can_end = node.transitions().any(|it| program.node(it.jump.next).kind == NodeKind::End);
    !matches!(node.kind, NodeKind::End | NodeKind::Abort)
        && (!can_end || program.lowered.roles[node.role.index()].room_seekers.is_empty())
        && node.decisions.iter().all(|decision| decision.queueing != Queueing::Arm)
        && role.family == 0
        && role.left.is_none()
        && node.awaited.iter().chain(node.decisions.iter().map(|decision| &decision.peer)).all(is_single)
}

/// Removes from `edges` the transitions that could not repeat for ever in a run that takes only `edges`. Each one kept
/// is on a cycle and, if it receives a message, another one kept sends that message.
fn keep_endless(
    program: &ViewProgram<'_>,
    edges: &mut Vec<CandidateEdge>,
    budget: &mut Budget,
) -> Result<(), Exhausted> {
    // Each pass of the loop below costs one unit of budget for each state that is not an end, and one for each role.
    let running = program.nodes.iter().filter(|node| !matches!(node.kind, NodeKind::End));
    let pass_work = if edges.is_empty() { 0 } else { running.count() + program.roles.len() };
    while !edges.is_empty() {
        let before = edges.len();
        budget.spend(pass_work + 2 * before)?;
        let mut successors = vec![Vec::new(); program.nodes.len()];
        edges.iter().for_each(|edge| successors[edge.from].push(edge.to));
        let sccs = cyclic_sccs(&successors);
        edges.retain(|edge| sccs[edge.from].is_some() && sccs[edge.from] == sccs[edge.to]);

        let mut sent = HashSet::new();
        for (link, message) in edges.iter().filter_map(|edge| edge.sends) {
            sent.extend(program.messages[message as usize].sends.iter().map(|send| (link, send.label)));
        }
        edges.retain(|edge| edge.receives.is_none_or(|message| sent.contains(&message)));
        if edges.len() == before {
            break;
        }
    }
    Ok(())
}
