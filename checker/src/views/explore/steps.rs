//! Finds the steps out of one view, by dispatching on each transition's [`Op`].
//!
//! A step among the actors in the view is *certain*. A step that needs a member outside the view is only *possible*,
//! since no such member may exist. A role chooses neither which member a `for` visits next nor what is at the head of a
//! counted queue, so each of those is one step with several outcomes.

use super::ample::AmpleNodes;
use super::expander::{Expander, StepResult};
use crate::lowered::{NodeKind, Op};
use crate::views::graph::{Failure, SendMode};
use crate::views::program::{ActorIndex, Selector};

impl Expander<'_> {
    /// Adds the steps of one single role, if some role's steps are ample. Returns whether it found such a role.
    pub fn add_ample_steps(&mut self, ample: &AmpleNodes) -> Result<bool, Failure> {
        self.budget.spend(4 + self.view.len())?;
        let mut actor = self.layout.singles;
        while actor > 0 {
            actor -= 1;
            if ample.is_ample(self.layout, &self.graph.queue_sets, self.view, actor) {
                self.add_steps_of(actor)?;
                if !self.graph.edges[self.id as usize].is_empty() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Adds every step among the actors in the view. Returns whether a role could also interact with a member outside
    /// it.
    pub fn add_steps_in_view(&mut self) -> Result<bool, Failure> {
        let (mut actor, mut needs_outsiders) = (0, false);
        while actor < self.view.len() {
            self.add_steps_of(actor)?;
            self.join_or_leave(actor)?;
            needs_outsiders |= self.layout.node(self.view[actor]).involves_any_member;
            actor += 1;
        }
        if self.mode == SendMode::RunsAhead {
            self.run_ahead()?;
        }
        Ok(needs_outsiders)
    }

    /// Adds every step in which a single role interacts with the last actor, which the caller has appended to the view.
    pub fn add_steps_with_outsider(&mut self) -> StepResult {
        self.budget.spend(2 + self.view.len() / 4)?;
        let (layout, outsider) = (self.layout, self.view.len() - 1);
        let family = layout.node(self.view[outsider]).role;
        self.outsider = Some(outsider);
        for actor in 0..layout.singles {
            let node = layout.node(self.view[actor]);
            if !node.involves_any_member {
                continue;
            }
            if let Some(peer) = node.awaited.iter().find(|peer| peer.selector == Selector::Any(family)) {
                self.receive_from(actor, outsider, peer.link)?;
            }
            for decision in node.decisions.iter().filter(|it| it.peer.selector == Selector::Any(family)) {
                match decision.op {
                    Op::Post => self.post_to(actor, outsider, decision)?,
                    Op::Pick => self.pick(actor, outsider, decision)?,
                    Op::Next(_) => self.visit(actor, outsider, decision)?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Adds the steps that `actor` can take alone or with others in the view. A rendezvous counts as the receiver's.
    fn add_steps_of(&mut self, actor: ActorIndex) -> StepResult {
        let node = self.layout.node(self.view[actor]);
        match node.kind {
            NodeKind::End | NodeKind::Abort => return Ok(()),
            NodeKind::Send => return self.send(actor),
            NodeKind::Receive | NodeKind::Mixed => {}
        }
        if let Some(head) = node.loop_head() {
            return self.iterate(actor, head);
        }
        self.receive(actor)?;
        for decision in &node.decisions {
            match decision.op {
                Op::Closed => self.closed(actor, decision)?,
                Op::Post => self.post(actor, decision)?,
                Op::Begin(_) => self.begin(actor, decision)?,
                Op::Pick => {
                    for member in self.layout.select(self.view, decision.peer.selector) {
                        self.pick(actor, member, decision)?;
                    }
                }
                Op::Event | Op::Commit | Op::End => {
                    self.graph.takes_event[self.view[actor].node as usize] |=
                        matches!(decision.op, Op::Event);
                    let info = self.new_step(actor, actor);
                    self.add_move(self.view.to_vec(), actor, decision.jump.next, info)?;
                }
                // Only a loop's head has the first two, and the others are never among a node's decisions.
                Op::Next(_) | Op::Done(_) | Op::Send | Op::Receive | Op::Leave => {}
            }
        }
        Ok(())
    }
}
