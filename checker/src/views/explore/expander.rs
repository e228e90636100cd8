//! The basic operations for building the state graph of the proof for every family size: moving a role or member to its
//! next state, and adding an edge.

use crate::Budget;
use crate::algorithms::{EMPTY, QueueId};
use crate::lowered::{NodeKind, Queueing};
use crate::views::graph::{EdgeInfo, Failure, Graph, SendMode, StepId, ViewId};
use crate::views::program::{ActorIndex, Jump, LinkId, Mask, NodeId};
use crate::views::queues::NO_QUEUES;
use crate::views::view::{ActorState, FirstMessage, ViewLayout};

/// The result of adding steps to the proof's state graph. An error says why the proof fails at one of those steps.
pub(crate) type StepResult = Result<(), Failure>;

/// Works out the steps that can be taken from one state of the proof's state graph, and adds them to the graph as
/// edges.
pub(crate) struct Expander<'s> {
    pub layout: &'s ViewLayout<'s>,
    pub graph: &'s mut Graph,
    pub budget: &'s mut Budget,
    pub mode: SendMode,
    /// The id of the graph state whose outgoing edges are being added.
    pub id: ViewId,
    pub view: &'s [ActorState],
    /// If set, the index in `view` of an extra member that the state does not track. The caller has appended that
    /// member to try the steps that a role can take with it.
    pub outsider: Option<ActorIndex>,
    /// The last id given to a step from this state. Ids below the number of single roles are reserved: id `i` is the
    /// next iteration of the `for` loop of single role `i`.
    pub last_step: StepId,
    /// The indices of the roles and members that are known not to be blocked in this state. The list is complete only
    /// in the mode [`SendMode::RunsAhead`], which is the only mode that reads it.
    pub movers: Vec<ActorIndex>,
    /// Set if the step that is being built ends a role while a message that must be read is queued for it.
    pub lost: Option<Failure>,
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
        Self {
            layout,
            graph,
            budget,
            mode,
            id,
            view,
            outsider: None,
            last_step,
            movers: Vec::new(),
            lost: None,
        }
    }

    /// The contents of the queue on `link`, from the role or member at index `from` to the one at index `to`.
    #[inline(always)]
    pub fn queue(&self, from: ActorIndex, to: ActorIndex, link: LinkId) -> QueueId {
        self.graph.queue_sets.queue(self.view[self.layout.owner(from, to)].queues, link)
    }

    /// Creates the edge data for a new step by the roles or members at indices `one` and `other`, which may be the
    /// same. If the step involves a member that may not exist (`self.outsider`) or is about to fail, it gets no id, so
    /// it is never counted on to unblock a role.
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

    /// Moves the role or member at index `actor` of `view` to the state `next`. This clears its variables (such as `w`)
    /// that are no longer needed there and, if `next` is its end, calls `drop_unread`.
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

    /// Moves the role at index `actor` to the state `jump.next`. If `jump.binds` is the bit of a variable, such as `w`,
    /// that variable is set to the member at index `member`.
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

    /// Empties the queues to the role or member at index `ended`, which has just ended. With a bound above 0, the
    /// messages stay so that they are reported as unread, unless their receiver is one that may leave.
    fn drop_unread(&mut self, view: &mut [ActorState], ended: ActorIndex) {
        let (layout, queue_sets) = (self.layout, &mut self.graph.queue_sets);
        let role = layout.node(view[ended]).role;
        let drops = layout.program.bound == 0 || layout.program.role_info(role).left.is_some();
        let must_be_read = |message| layout.program.messages[message as usize].queueing == Queueing::Send;
        let end = view[ended].node;
        for (actor, state) in view.iter_mut().enumerate() {
            if state.queues != NO_QUEUES
                && (actor == ended || ended < layout.singles && actor >= layout.singles)
            {
                for (link, queue) in queue_sets.links(state.queues).to_vec() {
                    let holds_first_message = state.first_message == FirstMessage::Queued(link);
                    if layout.program.link(link).to == role && (drops || holds_first_message) {
                        let unread = queue_sets.find(link, queue, &must_be_read);
                        self.lost = self.lost.or(unread.map(|message| Failure::Unread(end, message)));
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

    /// Moves the role or member at index `actor` of `view` to the state `next`, and adds an edge to the resulting
    /// session state.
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

    /// Adds an edge to the proof's state graph, from the state being expanded to the state `view`.
    pub fn add_edge(&mut self, view: Vec<ActorState>, mut info: EdgeInfo) -> StepResult {
        let to = self.add_view(view)?;
        let edges = &mut self.graph.edges[self.id as usize];
        if let Some(outsider) = self.outsider {
            info.outsider_family = self.layout.family(self.view[outsider]);
            if !self.layout.has_ended(self.view[outsider]) {
                info.needs_running = info.outsider_family;
            }
            // Different members outside the view often give the same edge. Pay for a scan of the edges, and skip a
            // duplicate.
            self.budget.spend(edges.len() / 16)?;
            if edges.iter().any(|edge| edge.0 == to && edge.1 == info) {
                return Ok(());
            }
        }
        edges.push((to, info));
        Ok(())
    }

    /// Puts the state `view` in canonical form, adds it to the proof's state graph if it is new, and returns its id.
    pub fn add_view(&mut self, mut view: Vec<ActorState>) -> Result<ViewId, Failure> {
        if let Some(lost) = self.lost {
            return Err(lost);
        }
        self.budget.spend(12 + view.len() / 2 + std::mem::take(&mut self.graph.queue_sets.work))?;
        self.layout.normalize(&mut view);
        let id = self.graph.views.intern(view);
        if id as usize == self.graph.edges.len() {
            self.graph.edges.push(Vec::new());
        }
        Ok(id)
    }
}
