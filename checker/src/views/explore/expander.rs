//! Step 4. A step among the actors in view is *certain*, and one that needs a stranger is only possible.
//!
//! A role does not choose which member a `for` visits next, nor what is at a queue's head. Each of those is one step
//! with several outcomes.

use super::ample::AmpleNodes;
use super::members;
use crate::Budget;
use crate::algorithms::EMPTY;
use crate::views::graph::{EdgeInfo, Failure, Graph, StepId, ViewId};
use crate::views::program::{ActorIndex, Decision, Jump, Kind, Mask, NodeId, Party, Sum, Who};
use crate::views::queues::NO_QUEUES;
use crate::views::view::{ActorState, FirstMessage, ViewLayout};

/// What a sender does whose receiver will never take its message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SendMode {
    Waits,
    RunsAhead,
}

pub(crate) type StepResult = Result<(), Failure>;

/// Adds the steps of one view to the graph.
pub(crate) struct Expander<'s> {
    pub layout: &'s ViewLayout<'s>,
    pub graph: &'s mut Graph,
    pub budget: &'s mut Budget,
    pub mode: SendMode,
    pub id: ViewId,
    pub view: &'s [ActorState],
    /// The seat of a stranger that has been added to the view, to be reached for.
    pub candidate: Option<ActorIndex>,
    /// The last that was given out. The turn of a `for` has the number of its role's seat.
    pub last_step: StepId,
    /// The actors that are known to have a step.
    pub movers: Vec<ActorIndex>,
}

impl<'s> Expander<'s> {
    pub fn new(
        layout: &'s ViewLayout<'s>,
        graph: &'s mut Graph,
        budget: &'s mut Budget,
        mode: SendMode,
        id: ViewId,
        view: &'s [ActorState],
    ) -> Self {
        let last_step = layout.singles as StepId;
        Self { layout, graph, budget, mode, id, view, candidate: None, last_step, movers: Vec::new() }
    }

    /// The steps of a single role that may go first, if there is one.
    pub fn of_one_role(&mut self, ample: &AmpleNodes) -> Result<bool, Failure> {
        self.budget.spend(4 + self.view.len())?;
        let mut actor = self.layout.singles;
        while actor > 0 {
            actor -= 1;
            if ample.is_ample(self.layout, &self.graph.queue_sets, self.view, actor) {
                self.of(actor)?;
                if !self.graph.edges[self.id as usize].is_empty() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Every step that needs no stranger. The result is whether some other step does, which depends on the core alone.
    pub fn in_view(&mut self) -> Result<bool, Failure> {
        let (mut actor, mut reaches) = (0, false);
        while actor < self.view.len() {
            self.of(actor)?;
            self.comes_or_goes(actor)?;
            reaches = reaches || members::reaches(self.layout.node(self.view[actor]));
            actor += 1;
        }
        if self.mode == SendMode::RunsAhead {
            self.run_ahead()?;
        }
        Ok(reaches)
    }

    pub fn of(&mut self, actor: ActorIndex) -> StepResult {
        match &self.layout.node(self.view[actor]).kind {
            Kind::End | Kind::Abort => Ok(()),
            Kind::Offer(to, sends) => self.send(actor, *to, sends),
            Kind::Head(head) => self.turn(actor, head),
            Kind::Sum(sum) => {
                self.listen(actor, sum)?;
                for (peers, next) in &sum.closeds {
                    self.closed(actor, peers, *next)?;
                }
                self.decide(actor, sum)
            }
        }
    }

    pub fn decide(&mut self, actor: ActorIndex, sum: &Sum) -> StepResult {
        for &(decision, jump) in &sum.decisions {
            match decision {
                Decision::Event | Decision::Commit => {
                    self.graph.times_out[self.view[actor].node as usize] |=
                        matches!(decision, Decision::Event);
                    let info = self.step(actor, actor);
                    self.go(self.view.to_vec(), actor, jump.next, info)?;
                }
                Decision::Begin(family, unvisited) => self.begin(actor, family, unvisited, jump.next)?,
                Decision::Pick(family) => {
                    for member in self.layout.all(self.view, Who::Any(family)) {
                        self.pick(actor, member, jump)?;
                    }
                }
                Decision::Post(to, message) => self.post(actor, to, message, jump)?,
            }
        }
        Ok(())
    }

    pub fn closed(&mut self, actor: ActorIndex, peers: &[Party], next: NodeId) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let (mut needs_ended, mut seen_closed): (Mask, Mask) = (0, 0);
        for &Party { who, link } in peers {
            let mut is_seen = false;
            for peer in layout.around(view, who) {
                if !layout.is(view, peer, who) {
                    continue;
                }
                if !layout.has_ended(view[peer]) || self.queue(peer, actor, link) != EMPTY {
                    return Ok(());
                }
                is_seen = true;
                if matches!(who, Who::Any(_)) && layout.followed.contains(&peer) {
                    let role_info = layout.program.role_info(layout.roles[peer]);
                    needs_ended |= role_info.family;
                    // Nobody can tell when the last handle is dropped, so let that be now.
                    seen_closed |= if role_info.is_open { role_info.family } else { 0 };
                }
            }
            if !is_seen && matches!(who, Who::Named(_)) {
                return Ok(());
            }
        }
        self.graph.is_woken[view[actor].node as usize] = true;
        let movers = self.movers.len();
        let info = EdgeInfo { needs_ended, ..self.step(actor, actor) };
        if needs_ended != 0 {
            self.movers.truncate(movers);
        }
        let mut after = view.to_vec();
        after[actor].bits |= seen_closed;
        self.go(after, actor, next, info)
    }

    /// A new step that needs these two actors.
    pub fn step(&mut self, one: ActorIndex, other: ActorIndex) -> EdgeInfo {
        let is_failing = |actor: ActorIndex| matches!(self.view[actor].first_message, FirstMessage::Refused);
        if self.candidate.is_some() || is_failing(one) || is_failing(other) {
            return EdgeInfo::default();
        }
        if let SendMode::RunsAhead = self.mode {
            self.movers.extend([one, other]);
        }
        self.last_step += 1;
        EdgeInfo { step: Some(self.last_step), ..EdgeInfo::default() }
    }

    /// Moves an actor on, and has it forget what it no longer needs.
    pub fn advance(&mut self, view: &mut [ActorState], actor: ActorIndex, next: NodeId) {
        let node = self.layout.program.node(next);
        view[actor].node = next;
        if node.keeps != Mask::MAX {
            view[self.layout.singles..].iter_mut().for_each(|member| member.bits &= node.keeps);
        }
        if let Kind::End = node.kind {
            self.drop_unread(view, actor);
        }
    }

    /// The same, and names a member.
    pub fn jump(&mut self, view: &mut [ActorState], actor: ActorIndex, jump: Jump, member: ActorIndex) {
        self.advance(view, actor, jump.next);
        if jump.binds != 0 {
            view[self.layout.singles..].iter_mut().for_each(|other| other.bits &= !jump.binds);
            view[member].bits |= jump.binds;
        }
    }

    /// What is queued for an actor that has ended is dropped, unless it is a send that should have been read.
    pub fn drop_unread(&mut self, view: &mut [ActorState], ended: ActorIndex) {
        let (layout, queue_sets) = (self.layout, &mut self.graph.queue_sets);
        let role = layout.node(view[ended]).role;
        let drops = layout.program.bound == 0 || layout.program.role_info(role).may_leave;
        for (actor, state) in view.iter_mut().enumerate() {
            if state.queues != NO_QUEUES
                && (actor == ended || ended < layout.singles && actor >= layout.singles)
            {
                for (link, _) in queue_sets.links(state.queues).to_vec() {
                    let holds_first_message = state.first_message == FirstMessage::Queued(link);
                    if layout.program.link(link).to == role && (drops || holds_first_message) {
                        state.queues = queue_sets.set(state.queues, link, EMPTY);
                        state.first_message =
                            if holds_first_message { FirstMessage::Refused } else { state.first_message };
                    }
                }
            }
            if matches!(state.first_message, FirstMessage::Unsent | FirstMessage::Refused)
                && layout.has_ended(*state)
            {
                state.first_message = FirstMessage::Passed;
            }
        }
    }

    pub fn go(
        &mut self,
        mut view: Vec<ActorState>,
        actor: ActorIndex,
        next: NodeId,
        info: EdgeInfo,
    ) -> StepResult {
        self.advance(&mut view, actor, next);
        self.edge(view, info)
    }

    pub fn edge(&mut self, view: Vec<ActorState>, mut info: EdgeInfo) -> StepResult {
        let to = self.find(view)?;
        let edges = &mut self.graph.edges[self.id as usize];
        if let Some(candidate) = self.candidate {
            info.reaches = self.layout.family(self.view[candidate]);
            if !self.layout.has_ended(self.view[candidate]) {
                info.needs_running = info.reaches;
            }
            self.budget.spend(edges.len() / 16)?;
            if edges.iter().any(|edge| edge.0 == to && edge.1 == info) {
                return Ok(());
            }
        }
        edges.push((to, info));
        Ok(())
    }

    pub fn find(&mut self, mut view: Vec<ActorState>) -> Result<ViewId, Failure> {
        self.budget.spend(12 + view.len() / 2 + std::mem::take(&mut self.graph.queue_sets.work))?;
        self.layout.normalize(&mut view);
        let id = self.graph.views.intern(view);
        if id as usize == self.graph.edges.len() {
            self.graph.edges.push(Vec::new());
        }
        Ok(id)
    }
}
