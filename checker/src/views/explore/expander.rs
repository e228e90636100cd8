//! The primitives from which steps on a view are built: moving an actor, and adding an edge to the graph.

use crate::Budget;
use crate::algorithms::{EMPTY, QueueId};
use crate::lowered::NodeKind;
use crate::views::graph::{EdgeInfo, Failure, Graph, SendMode, StepId, ViewId};
use crate::views::program::{ActorIndex, Jump, LinkId, Mask, NodeId};
use crate::views::queues::NO_QUEUES;
use crate::views::view::{ActorState, FirstMessage, ViewLayout};

/// The result of adding steps to the graph. It is an error if the proof fails there.
pub(crate) type StepResult = Result<(), Failure>;

/// Adds the edges that leave one view to the graph.
pub(crate) struct Expander<'s> {
    pub layout: &'s ViewLayout<'s>,
    pub graph: &'s mut Graph,
    pub budget: &'s mut Budget,
    pub mode: SendMode,
    /// The id of the view being expanded.
    pub id: ViewId,
    pub view: &'s [ActorState],
    /// The index of a member that is not part of the view, and was appended to `view` so that a role can interact
    /// with it.
    pub outsider: Option<ActorIndex>,
    /// The last step id that was used. The ids below the number of single roles are reserved: each stands for the next
    /// iteration of that role's `for`.
    pub last_step: StepId,
    /// The actors that are known to have a certain step. It is complete only when senders run ahead.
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
        Self { layout, graph, budget, mode, id, view, outsider: None, last_step, movers: Vec::new() }
    }

    /// The contents of the queue from the actor `from` to the actor `to`, which is on `link`.
    #[inline(always)]
    pub fn queue(&self, from: ActorIndex, to: ActorIndex, link: LinkId) -> QueueId {
        self.graph.queue_sets.queue(self.view[self.layout.owner(from, to)].queues, link)
    }

    /// Starts a new step of two actors, which may be the same. The step is only possible, and not certain, if it
    /// involves an outsider or a member that is about to fail.
    pub fn new_step(&mut self, one: ActorIndex, other: ActorIndex) -> EdgeInfo {
        let is_failing = |actor: ActorIndex| matches!(self.view[actor].first_message, FirstMessage::Refused);
        if self.outsider.is_some() || is_failing(one) || is_failing(other) {
            return EdgeInfo::default();
        }
        if let SendMode::RunsAhead = self.mode {
            self.movers.extend([one, other]);
        }
        self.last_step += 1;
        EdgeInfo { step: Some(self.last_step), ..EdgeInfo::default() }
    }

    /// Moves `actor` to the node `next` in `view`, and clears the bits of its variables that are dead there.
    pub fn advance(&mut self, view: &mut [ActorState], actor: ActorIndex, next: NodeId) {
        let node = self.layout.program.node(next);
        view[actor].node = next;
        if node.keeps != Mask::MAX {
            view[self.layout.singles..].iter_mut().for_each(|member| member.bits &= node.keeps);
        }
        if let NodeKind::End = node.kind {
            self.drop_unread(view, actor);
        }
    }

    /// Like [`advance`](Self::advance), and also binds the jump's name to `member`.
    pub fn advance_and_bind(
        &mut self,
        view: &mut [ActorState],
        actor: ActorIndex,
        jump: Jump,
        member: ActorIndex,
    ) {
        self.advance(view, actor, jump.next);
        if jump.binds != 0 {
            view[self.layout.singles..].iter_mut().for_each(|other| other.bits &= !jump.binds);
            view[member].bits |= jump.binds;
        }
    }

    /// Empties the queues to an actor that has just ended. With a bound above 0 they hold sends, which are kept and so
    /// count as unread, unless the actor may leave.
    fn drop_unread(&mut self, view: &mut [ActorState], ended: ActorIndex) {
        let (layout, queue_sets) = (self.layout, &mut self.graph.queue_sets);
        let role = layout.node(view[ended]).role;
        let drops = layout.program.bound == 0 || layout.program.role_info(role).left.is_some();
        for (actor, state) in view.iter_mut().enumerate() {
            if state.queues != NO_QUEUES
                && (actor == ended || ended < layout.singles && actor >= layout.singles)
            {
                for (link, _) in queue_sets.links(state.queues).to_vec() {
                    let holds_first_message = state.first_message == FirstMessage::Queued(link);
                    if layout.program.link(link).to == role && (drops || holds_first_message) {
                        state.queues = queue_sets.set(state.queues, link, EMPTY);
                        if holds_first_message {
                            state.first_message = FirstMessage::Refused;
                        }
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

    /// Adds an edge to `view` with `actor` moved to the node `next`.
    pub fn add_move(
        &mut self,
        mut view: Vec<ActorState>,
        actor: ActorIndex,
        next: NodeId,
        info: EdgeInfo,
    ) -> StepResult {
        self.advance(&mut view, actor, next);
        self.add_edge(view, info)
    }

    /// Adds an edge from the view being expanded to `view`.
    pub fn add_edge(&mut self, view: Vec<ActorState>, mut info: EdgeInfo) -> StepResult {
        let to = self.add_view(view)?;
        let edges = &mut self.graph.edges[self.id as usize];
        if let Some(outsider) = self.outsider {
            info.outsider_family = self.layout.family(self.view[outsider]);
            if !self.layout.has_ended(self.view[outsider]) {
                info.needs_running = info.outsider_family;
            }
            // Different outsiders often give the same edge.
            self.budget.spend(edges.len() / 16)?;
            if edges.iter().any(|edge| edge.0 == to && edge.1 == info) {
                return Ok(());
            }
        }
        edges.push((to, info));
        Ok(())
    }

    /// Normalizes `view`, adds it to the graph if it is new, and returns its id.
    pub fn add_view(&mut self, mut view: Vec<ActorState>) -> Result<ViewId, Failure> {
        self.budget.spend(12 + view.len() / 2 + std::mem::take(&mut self.graph.queue_sets.work))?;
        self.layout.normalize(&mut view);
        let id = self.graph.views.intern(view);
        if id as usize == self.graph.edges.len() {
            self.graph.edges.push(Vec::new());
        }
        Ok(id)
    }
}
