//! The steps that name a member, and those by which one joins or leaves.

use super::expander::{Expander, StepResult};
use crate::Role;
use crate::algorithms::EMPTY;
use crate::views::graph::{EdgeInfo, Resource, StepId};
use crate::views::program::{ActorIndex, Decision, Head, Jump, Kind, Mask, Node, NodeId, Party, Who};
use crate::views::queues::{NO_QUEUES, QueueSets};
use crate::views::view::{ActorState, FirstMessage, ViewLayout};

/// Whether a role at this node can reach for a member that it has no name for.
pub(crate) fn reaches(node: &Node) -> bool {
    match &node.kind {
        Kind::Head(_) => true,
        Kind::Sum(sum) => {
            sum.awaited.iter().any(|peer_in| matches!(peer_in.who, Who::Any(_)))
                || sum.decisions.iter().any(|&(decision, _)| chosen_from(decision).is_some())
        }
        Kind::End | Kind::Abort | Kind::Offer(..) => false,
    }
}

fn chosen_from(decision: Decision) -> Option<Role> {
    match decision {
        Decision::Pick(family) | Decision::Post(Party { who: Who::Any(family), .. }, _) => Some(family),
        _ => None,
    }
}

/// As much of a stranger as the steps of a view can tell. Two that look alike lead to the same views.
pub(crate) fn observable(
    layout: &ViewLayout<'_>,
    queue_sets: &mut QueueSets,
    view: &[ActorState],
    unfollowed: ActorState,
) -> ActorState {
    let (program, node) = (layout.program, layout.node(unfollowed));
    let keeps = |jump: Jump| jump.binds & program.node(jump.next).watches != 0;
    // Any other node is no more than one at which it has not ended, and offers nothing.
    let other = NodeId::MAX - node.role.0;
    let mut seen =
        ActorState { node: other, queues: NO_QUEUES, bits: 0, first_message: FirstMessage::Passed };
    if let Kind::End = node.kind {
        seen.node = unfollowed.node;
    }
    for &single in &view[..layout.singles] {
        match &layout.node(single).kind {
            Kind::Head(head) if unfollowed.bits & head.unvisited != 0 => {
                if head.turns.iter().copied().any(keeps) {
                    return unfollowed;
                }
                seen.bits |= head.unvisited;
            }
            Kind::Sum(sum) => {
                if sum.decisions.iter().any(|&(it, jump)| chosen_from(it) == Some(node.role) && keeps(jump)) {
                    return unfollowed;
                }
                let Some(peer_in) = sum.awaited.iter().find(|peer_in| peer_in.who == Who::Any(node.role))
                else {
                    continue;
                };
                let queue = queue_sets.queue(unfollowed.queues, peer_in.link);
                if queue != EMPTY {
                    seen.queues = queue_sets.set(seen.queues, peer_in.link, queue);
                } else if matches!(node.kind, Kind::Offer(to, _) if to.link == peer_in.link) {
                    seen.node = unfollowed.node;
                } else {
                    continue;
                }
                if sum.takes.iter().any(|take| take.from == *peer_in && keeps(take.jump)) {
                    return unfollowed;
                }
            }
            _ => {}
        }
    }
    seen
}

impl Expander<'_> {
    /// Every step in which a role reaches for the last actor of the view, who is not part of it.
    pub fn with_unfollowed(&mut self) -> StepResult {
        self.budget.spend(2 + self.view.len() / 4)?;
        let (layout, candidate) = (self.layout, self.view.len() - 1);
        let family = layout.node(self.view[candidate]).role;
        self.candidate = Some(candidate);
        for actor in 0..layout.singles {
            match &layout.node(self.view[actor]).kind {
                Kind::Head(head) if head.family == family => self.visit(actor, head, candidate)?,
                Kind::Sum(sum) => {
                    if let Some(peer_in) = sum.awaited.iter().find(|peer_in| peer_in.who == Who::Any(family))
                    {
                        self.hear(actor, sum, candidate, peer_in.link)?;
                    }
                    for &(decision, jump) in &sum.decisions {
                        match decision {
                            _ if chosen_from(decision) != Some(family) => {}
                            Decision::Post(to, message) => {
                                self.post_to(actor, candidate, to.link, message, jump)?
                            }
                            _ => self.pick(actor, candidate, jump)?,
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn pick(&mut self, actor: ActorIndex, member: ActorIndex, jump: Jump) -> StepResult {
        let (info, mut after) = (self.step(actor, actor), self.view.to_vec());
        self.jump(&mut after, actor, jump, member);
        self.edge(after, info)
    }

    fn is_open(&self, state: ActorState) -> bool {
        self.layout.program.role_info(self.layout.node(state).role).is_open
    }

    fn is_gone(&self, state: ActorState) -> bool {
        self.is_open(state) && self.layout.has_ended(state) && state.queues == NO_QUEUES
    }

    pub(crate) fn begin(
        &mut self,
        actor: ActorIndex,
        family: Role,
        unvisited: Mask,
        next: NodeId,
    ) -> StepResult {
        let info = EdgeInfo { produces: Some(Resource::Iterations(unvisited)), ..self.step(actor, actor) };
        let mut after = self.view.to_vec();
        for member in &mut after[self.layout.singles..] {
            let is_unvisited = self.layout.node(*member).role == family && !self.is_gone(*member);
            member.bits = if is_unvisited { member.bits | unvisited } else { member.bits & !unvisited };
        }
        self.go(after, actor, next, info)
    }

    /// A member of `[..]` that ends before its turn may be visited or passed over.
    pub(crate) fn turn(&mut self, actor: ActorIndex, head: &Head) -> StepResult {
        self.movers.push(actor);
        let mut is_over = true;
        for member in self.layout.singles..self.view.len() {
            let state = self.view[member];
            if state.bits & head.unvisited != 0 {
                is_over &= self.is_open(state)
                    && self.layout.has_ended(state)
                    && self.queue(member, actor, head.link) == EMPTY;
                self.visit(actor, head, member)?;
            }
        }
        for &exit in head.exits.iter().filter(|_| is_over) {
            self.go(
                self.view.to_vec(),
                actor,
                exit,
                EdgeInfo { step: Some(actor as StepId), ..EdgeInfo::default() },
            )?;
        }
        Ok(())
    }

    fn visit(&mut self, actor: ActorIndex, head: &Head, member: ActorIndex) -> StepResult {
        if self.view[member].bits & head.unvisited == 0 {
            return Ok(());
        }
        let info = EdgeInfo {
            step: Some(actor as StepId),
            consumes: Some(Resource::Iterations(head.unvisited)),
            ..EdgeInfo::default()
        };
        for &jump in &head.turns {
            let mut after = self.view.to_vec();
            after[member].bits &= !head.unvisited;
            self.jump(&mut after, actor, jump, member);
            self.edge(after, info)?;
        }
        Ok(())
    }

    /// Leaving and joining find views, and make no edge.
    pub(crate) fn comes_or_goes(&mut self, actor: ActorIndex) -> StepResult {
        let (layout, state) = (self.layout, self.view[actor]);
        let role_info = layout.program.role_info(layout.node(state).role);
        if !role_info.may_leave {
            return Ok(());
        }
        let mut after = self.view.to_vec();
        if !layout.has_ended(state) {
            self.advance(&mut after, actor, role_info.end);
            if state.first_message == FirstMessage::Refused {
                self.last_step += 1;
                return self.edge(after, EdgeInfo { step: Some(self.last_step), ..EdgeInfo::default() });
            }
            self.find(after)?;
        } else if self.is_gone(state)
            && state.bits == 0
            && self.view[..layout.singles].iter().all(|single| single.bits & role_info.family == 0)
        {
            after[actor].first_message = FirstMessage::Unsent;
            self.advance(&mut after, actor, role_info.start);
            self.find(after)?;
        }
        Ok(())
    }
}
