//! Finds the steps that can be taken from one state of the proof's state graph, with one case for each kind of
//! transition ([`Op`]).
//!
//! A step among the tracked roles and members is *certain*: a fair run can be relied on to take it. A step that needs a
//! member outside the view is only *possible*, since no such member may exist. A role chooses neither which member a
//! `for` visits next nor which message is first in a summarised queue, so each of those is one step with several
//! results.

use super::ample::AmpleNodes;
use super::expander::{Expander, StepResult};
use crate::lowered::{NodeKind, Op};
use crate::views::graph::{Failure, SendMode};
use crate::views::program::{ActorIndex, Selector};
use crate::views::view::latches;

impl Expander<'_> {
    /// Looks for a single role whose steps are *ample*: independent of all other steps, so that no other order needs
    /// exploring. If there is one, adds only that role's steps to the state graph, and returns true.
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

    /// Adds to the state graph every step that involves only the tracked roles and members. Returns whether a member
    /// that is not tracked could also change the view.
    pub fn add_steps_in_view(&mut self) -> Result<bool, Failure> {
        let (mut actor, mut needs_outsiders) = (0, false);
        while actor < self.view.len() {
            if self.layout.program.lowered.has_defers && actor >= self.layout.singles {
                self.check_deferred(actor)?;
            }
            self.add_steps_of(actor)?;
            self.join_or_leave(actor)?;
            needs_outsiders |= self.layout.node(self.view[actor]).involves_any_member;
            actor += 1;
        }
        self.cancel_by_handles()?;
        if self.mode == SendMode::RunsAhead {
            self.run_ahead()?;
        }
        Ok(needs_outsiders || self.layout.program.member_cancels & !latches(self.view) != 0)
    }

    /// Adds to the state graph every step that a single role can take with a member outside the view, and that
    /// member's cancels. The caller has appended the member to `self.view`.
    pub fn add_steps_with_outsider(&mut self) -> StepResult {
        self.budget.spend(2 + self.view.len() / 4)?;
        let (layout, outsider) = (self.layout, self.view.len() - 1);
        let family = layout.node(self.view[outsider]).role;
        self.outsider = Some(outsider);
        let unset = !latches(self.view);
        for cancel in
            layout.node(self.view[outsider]).decisions.iter().filter(|it| it.latches.sets & unset != 0)
        {
            self.use_latch(outsider, cancel)?;
        }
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

    /// Adds to the state graph the steps that the role or member at index `actor` can take, alone or with others that
    /// are tracked. A rendezvous is added as a step of its receiver.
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
                Op::Latch => self.use_latch(actor, decision)?,
                // No role may rely on the event, so no edge leads to the new state.
                Op::MayNever => {
                    self.graph.takes_event[self.view[actor].node as usize] = true;
                    let mut after = self.view.to_vec();
                    self.advance(&mut after, actor, decision.jump.next);
                    self.add_view(after)?;
                }
                Op::Event | Op::Commit | Op::End => {
                    self.graph.takes_event[self.view[actor].node as usize] |=
                        matches!(decision.op, Op::Event);
                    let info = self.new_step(actor, actor);
                    self.add_move(self.view.to_vec(), actor, decision.jump.next, info)?;
                }
                // These cannot occur here. A state with `Next` or `Done` was handled by `iterate` above, and
                // `node.decisions` never holds a `Send`, `Receive` or `Leave`.
                Op::Next(_) | Op::Done(_) | Op::Send | Op::Receive | Op::Leave => {}
            }
        }
        Ok(())
    }
}
