//! Which single roles may go first, so that not every order of independent steps is explored.
//!
//! A role may go first if nothing that the others do can take a step from it or give it another. That depends on the
//! single roles alone, so all views of a state agree, and they are the views of one reduced session. Enough nodes are
//! left out that no run goes first for ever, and so nobody is ignored.

use super::mail::Mailroom;
use super::program::{Decision, Kind, LinkId, MessageId, Node, NodeId, Program, Seat, Who};
use super::view::{Actor, Stage};
use crate::knots::knots;
use crate::search::backlog::EMPTY;
use crate::{Budget, Exhausted, Label};
use indexmap::IndexSet;

/// By node: whether it may take part in a step that goes first.
pub(super) struct Eager(Vec<bool>);

/// A way from one such node to another node.
struct Arc {
    from: usize,
    to: usize,
    sends: Option<(LinkId, MessageId)>,
    takes: Option<(LinkId, Label)>,
}

impl Eager {
    pub fn new(program: &Program<'_>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let mut eager: Vec<bool> = program.nodes.iter().map(|node| is_private(program, node)).collect();
        let nodes = program.nodes.iter().enumerate().filter(|&(id, _)| eager[id]);
        let mut arcs: Vec<Arc> = nodes.flat_map(|(id, node)| arcs(id, node)).collect();
        loop {
            keep_endless(program, &mut arcs, budget)?;
            // Stopping a source stops all that it feeds.
            let role = |arc: &Arc| program.nodes[arc.from].role;
            let mut roles = arcs.chunk_by(|a, b| role(a) == role(b));
            let source = roles.find(|arcs| arcs.iter().all(|arc| arc.takes.is_none()));
            let Some(&Arc { from, .. }) = source.unwrap_or(&arcs).first() else { return Ok(Self(eager)) };
            eager[from] = false;
            arcs.retain(|arc| arc.from != from);
        }
    }

    /// Whether it is settled what each peer that the role waits on has for it.
    #[inline(always)]
    pub fn may_go_first(&self, stage: &Stage<'_>, mailroom: &Mailroom, view: &[Actor], seat: Seat) -> bool {
        let actor = view[seat];
        if !self.0[actor.node as usize] {
            return false;
        }
        let Kind::Sum(sum) = &stage.node(actor).kind else { return stage.program.bound > 0 };
        let (ears, mut index) = (sum.ears.as_slice(), 0);
        while index < ears.len() {
            let Who::Single(peer) = ears[index].who else { return false };
            let is_settled = match &stage.node(view[peer]).kind {
                _ if peer == seat || mailroom.queue(actor.mail, ears[index].link) != EMPTY => true,
                Kind::End | Kind::Abort => true,
                Kind::Offer(to, _) => {
                    stage.program.bound == 0
                        && self.0[view[peer].node as usize]
                        && to.who == Who::Single(seat)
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
    let part = program.part(node.role);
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
        && part.family == 0
        && !part.may_leave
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
        let knots = knots(&next);
        arcs.retain(|arc| knots[arc.from].is_some() && knots[arc.from] == knots[arc.to]);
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
