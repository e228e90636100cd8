//! Adds to the proof's state graph the steps that choose a member, loop over a family, join or leave.

use super::expander::{Expander, StepResult};
use crate::algorithms::EMPTY;
use crate::lowered::Op;
use crate::views::graph::{EdgeInfo, Resource, StepId};
use crate::views::program::{ActorIndex, ViewTransition};
use crate::views::queues::NO_QUEUES;
use crate::views::view::{ActorState, FirstMessage, is_joinable};

impl Expander<'_> {
    /// Adds to the state graph the step in which the role at index `actor` chooses `member` and stores it in a
    /// variable.
    pub fn pick(&mut self, actor: ActorIndex, member: ActorIndex, pick: &ViewTransition) -> StepResult {
        let (info, mut after) = (self.new_step(actor, actor), self.view.to_vec());
        self.advance_and_bind(&mut after, actor, pick.jump, member);
        self.add_edge(after, info)
    }

    /// Adds to the state graph the step in which the role at index `actor` starts a `for` over a family. The step marks
    /// each current member of that family as not yet visited.
    pub fn begin(&mut self, actor: ActorIndex, begin: &ViewTransition) -> StepResult {
        let info =
            EdgeInfo { produces: Some(Resource::Iterations(begin.loop_bit)), ..self.new_step(actor, actor) };
        let mut after = self.view.to_vec();
        for (index, member) in after.iter_mut().enumerate().skip(self.layout.singles) {
            let is_present =
                self.layout.matches(self.view, index, begin.peer.selector) && !self.is_absent(*member);
            member.bits =
                if is_present { member.bits | begin.loop_bit } else { member.bits & !begin.loop_bit };
        }
        self.add_move(after, actor, begin.jump.next, info)
    }

    /// Adds to the state graph the step of the role at index `actor` at the top of a `for`: it visits a member that it
    /// has not visited, or exits if there is none. A member of an open family that has ended since the loop began may
    /// be either visited or skipped.
    pub fn iterate(&mut self, actor: ActorIndex, head: &ViewTransition) -> StepResult {
        self.movers.push(actor);
        let (decisions, mut may_exit) = (&self.layout.node(self.view[actor]).decisions, true);
        for member in self.layout.singles..self.view.len() {
            let state = self.view[member];
            if state.bits & head.loop_bit != 0 {
                may_exit &= self.is_open(state)
                    && self.layout.has_ended(state)
                    && self.queue(member, actor, head.peer.link) == EMPTY;
                for next in decisions.iter().filter(|it| matches!(it.op, Op::Next(_))) {
                    self.visit(actor, member, next)?;
                }
            }
        }
        for exit in decisions.iter().filter(|it| may_exit && !matches!(it.op, Op::Next(_))) {
            let info = EdgeInfo { step: Some(actor as StepId), ..EdgeInfo::default() };
            self.add_move(self.view.to_vec(), actor, exit.jump.next, info)?;
        }
        Ok(())
    }

    /// Adds the edge on which the `for` loop of the role at index `actor` visits `member` next. Does nothing if the
    /// loop has already visited that member.
    pub fn visit(&mut self, actor: ActorIndex, member: ActorIndex, next: &ViewTransition) -> StepResult {
        if self.view[member].bits & next.loop_bit == 0 {
            return Ok(());
        }
        let consumes = Some(Resource::Iterations(next.loop_bit));
        let mut after = self.view.to_vec();
        after[member].bits &= !next.loop_bit;
        self.advance_and_bind(&mut after, actor, next.jump, member);
        self.add_edge(after, EdgeInfo { step: Some(actor as StepId), consumes, ..EdgeInfo::default() })
    }

    /// Adds to the state graph the state in which the role or member at index `actor` has left. If that index holds an
    /// absent member of an open family, adds instead the state in which a new member has joined there.
    ///
    /// No role may rely on leaving or joining to get unstuck, so no edge leads to the new state. The exception is a
    /// member that must leave, because its first message will never be read.
    pub fn join_or_leave(&mut self, actor: ActorIndex) -> StepResult {
        let (layout, state) = (self.layout, self.view[actor]);
        let role = layout.program.role_info(layout.node(state).role);
        let Some(left) = role.left else { return Ok(()) };
        let mut after = self.view.to_vec();
        if !layout.has_ended(state) {
            self.advance(&mut after, actor, left);
            // A role that leaves may leave any message unread.
            self.lost = None;
            if state.first_message == FirstMessage::Refused {
                self.last_step += 1;
                return self.add_edge(after, EdgeInfo { step: Some(self.last_step), ..EdgeInfo::default() });
            }
            self.add_view(after)?;
        } else if self.is_absent(state)
            && state.bits == 0
            && is_joinable(&self.view[..layout.singles], role.family)
        {
            after[actor].first_message = FirstMessage::Unsent;
            self.advance(&mut after, actor, role.start);
            self.add_view(after)?;
        }
        Ok(())
    }

    /// Whether `state` belongs to a member of an open (`[..]`) family.
    fn is_open(&self, state: ActorState) -> bool {
        self.layout.program.role_info(self.layout.node(state).role).is_open
    }

    /// Whether `state` belongs to a member of an open family that has not joined, or has ended with nothing queued.
    fn is_absent(&self, state: ActorState) -> bool {
        self.is_open(state) && self.layout.has_ended(state) && state.queues == NO_QUEUES
    }
}
