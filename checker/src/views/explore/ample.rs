//! Partial-order reduction for views: finds the single roles whose steps can be explored without the others'.
//!
//! A role's steps are *ample* if nothing that other actors do can disable one of them or enable another. That depends
//! only on the single roles, so all views of one state agree, and together they are the views of one reduced session.
//! Some nodes are excluded so that no run can take only ample steps for ever, which would ignore the other actors.

use std::collections::HashSet;

use crate::algorithms::{EMPTY, MessageId, cyclic_sccs};
use crate::lowered::{NodeKind, Op};
use crate::views::program::{ActorIndex, LinkId, Selector, ViewNode, ViewPeer, ViewProgram};
use crate::views::queues::QueueSets;
use crate::views::view::{ActorState, ViewLayout};
use crate::{Budget, Exhausted, Label};

/// For each node, whether a role at that node may take part in an ample step.
pub(crate) struct AmpleNodes(Box<[bool]>);

/// A transition out of a node that is still a candidate for ample steps.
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
            // Prefer to exclude a node of a role that receives nothing, since that also stops the roles that it feeds.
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

    /// Whether the steps of the single role `actor` are ample in `view`. That needs every peer that it waits on to have
    /// settled what it offers.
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

/// Whether the node belongs to a single role that cannot leave, and has steps of which none involves a member.
fn is_candidate(program: &ViewProgram<'_>, node: &ViewNode) -> bool {
    let role = program.role_info(node.role);
    let is_single = |peer: &ViewPeer| matches!(peer.selector, Selector::Single(_));
    !matches!(node.kind, NodeKind::End | NodeKind::Abort)
        && role.family == 0
        && role.left.is_none()
        && node.awaited.iter().chain(node.decisions.iter().map(|decision| &decision.peer)).all(is_single)
}

/// Keeps only the edges that a run of `edges` alone could take for ever: each is on a cycle and, if it receives a
/// message, another such edge sends it.
fn keep_endless(
    program: &ViewProgram<'_>,
    edges: &mut Vec<CandidateEdge>,
    budget: &mut Budget,
) -> Result<(), Exhausted> {
    // A pass is charged one unit for each running node, and one for each role.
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
