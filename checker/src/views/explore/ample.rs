//! Which single roles may go first, so that not every order of independent steps is explored.
//!
//! A role may go first if nothing that the others do can take a step from it or give it another. That depends on the
//! single roles alone, so all views of a state agree, and they are the views of one reduced session. Enough nodes are
//! left out that no run goes first for ever, and so nobody is ignored.

use indexmap::IndexSet;

use crate::algorithms::{EMPTY, cyclic_sccs};
use crate::views::program::{ActorIndex, Decision, Kind, LinkId, MessageId, Node, NodeId, Program, Who};
use crate::views::queues::QueueSets;
use crate::views::view::{ActorState, ViewLayout};
use crate::{Budget, Exhausted, Label};

/// By node: whether it may take part in a step that goes first.
pub(crate) struct AmpleNodes(Vec<bool>);

/// A way from one such node to another node.
struct Arc {
    from: usize,
    to: usize,
    sends: Option<(LinkId, MessageId)>,
    takes: Option<(LinkId, Label)>,
}

impl AmpleNodes {
    pub fn new(program: &Program<'_>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let mut ample: Vec<bool> = program.nodes.iter().map(|node| is_private(program, node)).collect();
        let nodes = program.nodes.iter().enumerate().filter(|&(id, _)| ample[id]);
        let mut arcs: Vec<Arc> = nodes.flat_map(|(id, node)| arcs(id, node)).collect();
        loop {
            keep_endless(program, &mut arcs, budget)?;
            // Stopping a source stops all that it feeds.
            let role = |arc: &Arc| program.nodes[arc.from].role;
            let mut roles = arcs.chunk_by(|a, b| role(a) == role(b));
            let source = roles.find(|arcs| arcs.iter().all(|arc| arc.takes.is_none()));
            let Some(&Arc { from, .. }) = source.unwrap_or(&arcs).first() else { return Ok(Self(ample)) };
            ample[from] = false;
            arcs.retain(|arc| arc.from != from);
        }
    }

    /// Whether it is settled what each peer that the role waits on has for it.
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
        let Kind::Sum(sum) = &layout.node(state).kind else { return layout.program.bound > 0 };
        let (awaited, mut index) = (sum.awaited.as_slice(), 0);
        while index < awaited.len() {
            let Who::Single(peer) = awaited[index].who else { return false };
            let is_settled = match &layout.node(view[peer]).kind {
                _ if peer == actor || queue_sets.queue(state.queues, awaited[index].link) != EMPTY => true,
                Kind::End | Kind::Abort => true,
                Kind::Offer(to, _) => {
                    layout.program.bound == 0
                        && self.0[view[peer].node as usize]
                        && to.who == Who::Single(actor)
                }
                Kind::Sum(_) | Kind::Head(_) => false,
            };
            if !is_settled {
                return false;
            }
            index += 1;
        }
        true
    }
}

/// Whether the node is a single role's that cannot leave, and concerns no member.
fn is_private(program: &Program<'_>, node: &Node) -> bool {
    let role_info = program.role_info(node.role);
    let is_single = |who: Who| matches!(who, Who::Single(_));
    let decides_alone = match &node.kind {
        Kind::End | Kind::Abort | Kind::Head(_) => false,
        Kind::Offer(..) => true,
        Kind::Sum(sum) => sum.decisions.iter().all(|(decision, _)| match decision {
            Decision::Event | Decision::Commit => true,
            Decision::Post(to, _) => is_single(to.who),
            Decision::Pick(_) | Decision::Begin(..) => false,
        }),
    };
    decides_alone
        && role_info.family == 0
        && !role_info.may_leave
        && node.awaited().iter().all(|peer| is_single(peer.who))
}

fn arcs(from: usize, node: &Node) -> Vec<Arc> {
    let arc = |to: NodeId, sends, takes| Arc { from, to: to as usize, sends, takes };
    match &node.kind {
        Kind::Offer(to, sends) => {
            sends.iter().map(|send| arc(send.next, Some((to.link, send.message)), None)).collect()
        }
        Kind::Sum(sum) => {
            let takes = sum
                .takes
                .iter()
                .map(|take| arc(take.jump.next, None, Some((take.from.link, take.edge.label))));
            let closeds = sum.closeds.iter().map(|&(_, next)| arc(next, None, None));
            let decisions = sum.decisions.iter().map(|&(decision, jump)| match decision {
                Decision::Post(to, message) => arc(jump.next, Some((to.link, message)), None),
                _ => arc(jump.next, None, None),
            });
            takes.chain(closeds).chain(decisions).collect()
        }
        Kind::End | Kind::Abort | Kind::Head(_) => Vec::new(),
    }
}

/// Keeps the arcs that a run of these alone could take for ever: they are on a cycle, and fed by others that are.
fn keep_endless(program: &Program<'_>, arcs: &mut Vec<Arc>, budget: &mut Budget) -> Result<(), Exhausted> {
    while !arcs.is_empty() {
        let before = arcs.len();
        budget.spend(program.nodes.len() + 2 * before)?;
        let mut next = vec![Vec::new(); program.nodes.len()];
        arcs.iter().for_each(|arc| next[arc.from].push(arc.to));
        let sccs = cyclic_sccs(&next);
        arcs.retain(|arc| sccs[arc.from].is_some() && sccs[arc.from] == sccs[arc.to]);
        let mut fed = IndexSet::new();
        for (link, message) in arcs.iter().filter_map(|arc| arc.sends) {
            fed.extend(program.messages[message as usize].sends.iter().map(|sent| (link, sent.label)));
        }
        arcs.retain(|arc| arc.takes.is_none_or(|takes| fed.contains(&takes)));
        if arcs.len() == before {
            break;
        }
    }
    Ok(())
}
