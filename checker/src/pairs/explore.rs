//! Builds the graph of a pair of roles, and fails if one of them can get a message that it does not accept.
//!
//! What passes between the two is followed, with [counted queues](CountedQueues). Any step with a third role or another
//! member is taken to be possible at any time, and so is the setting of a latch that one of those can set.

use std::collections::HashMap;

use super::graph::{FirstMessage, PairEdge, PairGraph, PairState, Side, Trigger};
use super::variables::{Variables, addressees};
use super::{LatchSet, NoProof, bit};
use crate::algorithms::{CountedQueues, EMPTY, Interner, QueueStore};
use crate::lowered::{
    Addressee, Latch, Node, NodeKind, Op, Program, Queueing, Transition, TransitionId, Variable,
};
use crate::{Budget, Role, Size};

/// The units of work charged to the budget for one step.
const STEP_WORK: usize = 6;

/// Builds the graph of each of `pairs`. `variables` has those of each role.
pub(super) fn explore_all(
    program: &Program<'_>,
    variables: &[Variables],
    pairs: impl Iterator<Item = [usize; 2]>,
    budget: &mut Budget,
) -> Result<Vec<PairGraph>, NoProof> {
    let (mut queues, mut firsts) = (CountedQueues::new(), HashMap::new());
    let first_alike = |(id, it): (TransitionId, &Transition)| match it.op {
        Op::Post => *firsts.entry((it.role, it.peer, it.label, it.sort, it.queueing)).or_insert(id),
        _ => id,
    };
    let messages: Vec<TransitionId> = (0..).zip(&program.transitions).map(first_alike).collect();
    let explore = |roles| {
        let graph = PairGraph { roles, states: Vec::new(), edges: Vec::new() };
        let (parts, numbers, queues) = (Interner::new(), Interner::new(), &mut queues);
        PairExplorer { program, variables, messages: &messages, queues, budget, graph, parts, numbers }.run()
    };
    pairs.map(explore).collect()
}

/// Whom one role of a pair deals with in a step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Party {
    /// The other role of the pair.
    Partner,
    /// A third role, another member of the partner's family, or nobody.
    Other,
}

struct PairExplorer<'a> {
    program: &'a Program<'a>,
    variables: &'a [Variables],
    /// For each transition that queues a message, the first that queues the same one. Queues hold that id.
    messages: &'a [TransitionId],
    queues: &'a mut CountedQueues,
    budget: &'a mut Budget,
    graph: PairGraph,
    /// Numbers the parts of states, so that `numbers` can number a whole state by two of them.
    parts: Interner,
    numbers: Interner,
}

impl<'a> PairExplorer<'a> {
    fn run(mut self) -> Result<PairGraph, NoProof> {
        let (program, roles) = (self.program, self.graph.roles);
        let is_outside =
            |&role: &usize| !roles.contains(&role) || program.system.size(Role::at(role)).is_some();
        let is_set_outside = |&latch: &Latch| program.latches.users(latch).setters.iter().any(is_outside);
        let outside: Vec<LatchSet> = program.latches.all().filter(is_set_outside).map(bit).collect();
        // A member of an open family starts as if it had left, and can join from there.
        let start = |side| {
            self.leave(side).filter(|_| self.is_open(side)).map_or(0, |id| program.transition(id).next)
        };
        let (nodes, first_message) = ([0, 1].map(start), FirstMessage::Passed);
        self.add_state(PairState { nodes, inboxes: [EMPTY; 2], latches: 0, holders: 0, first_message })?;
        while let Some(&state) = self.graph.states.get(self.graph.edges.len()) {
            self.graph.edges.push(Vec::new());
            for latch in &outside {
                self.add_state(PairState { latches: state.latches | latch, ..state })?;
            }
            self.add_steps(state, 0)?;
            self.add_steps(state, 1)?;
        }
        Ok(self.graph)
    }

    fn role(&self, side: Side) -> Role {
        Role::at(self.graph.roles[side])
    }

    fn is_open(&self, side: Side) -> bool {
        self.program.system.size(self.role(side)) == Some(Size::Open)
    }

    fn leave(&self, side: Side) -> Option<TransitionId> {
        self.program.roles[self.graph.roles[side]].leave
    }

    fn node(&self, state: PairState, side: Side) -> &'a Node {
        self.program.node(self.graph.roles[side], state.nodes[side])
    }

    fn has_ended(&self, state: PairState, side: Side) -> bool {
        self.node(state, side).kind == NodeKind::End
    }

    /// Whom the role at `side` may mean by `peer` and `addressee`.
    fn parties(&self, state: PairState, side: Side, peer: Role, addressee: Addressee) -> &'static [Party] {
        match addressee {
            _ if peer != self.role(1 - side) => &[Party::Other],
            Addressee::Any if self.program.system.size(peer).is_some() => &[Party::Partner, Party::Other],
            Addressee::Member(variable) if !self.holds(state, side, variable) => &[Party::Other],
            _ => &[Party::Partner],
        }
    }

    fn holds(&self, state: PairState, side: Side, variable: Variable) -> bool {
        state.holders & self.variables[self.graph.roles[side]].bit(Some(variable)) != 0
    }

    /// Whether the transition `id` of the role at `side` sends to its partner, or waits for it.
    fn concerns_partner(&self, state: PairState, side: Side, id: TransitionId) -> bool {
        let mut addressees = addressees(self.program, id).into_iter();
        addressees.any(|(peer, addressee)| self.parties(state, side, peer, addressee)[0] == Party::Partner)
    }

    /// Whether the role at `side` waits for a message from its partner, or for its end.
    fn listens(&self, state: PairState, side: Side) -> bool {
        let node = self.node(state, side);
        let closings = node.decisions.clone().filter(|&id| self.program.transition(id).op == Op::Closed);
        let mut waits = node.messages.clone().chain(closings);
        self.program.listens_to(node, self.role(1 - side))
            && (self.program.system.size(self.role(1 - side)).is_none()
                || waits.any(|id| self.concerns_partner(state, side, id)))
    }

    fn add_state(&mut self, state: PairState) -> Result<usize, NoProof> {
        self.budget.spend(STEP_WORK)?;
        let PairState { nodes, inboxes, latches, holders, first_message } = state;
        let [nodes, inboxes, sets] =
            [nodes, inboxes, [latches, holders]].map(|[a, b]| self.parts.intern(a, b));
        let number =
            self.numbers.intern(nodes << 2 | first_message as u32, self.parts.intern(inboxes, sets)) as usize;
        if number == self.graph.states.len() {
            self.graph.states.push(state);
        }
        Ok(number)
    }

    /// Adds the state that follows when the role at `side` takes the transition `id` with `party`. The step gets an
    /// edge if it has a `trigger`, and is otherwise uncertain.
    fn take(
        &mut self,
        mut state: PairState,
        side: Side,
        id: TransitionId,
        party: Party,
        trigger: Option<Trigger>,
    ) -> Result<(), NoProof> {
        self.advance(&mut state, side, id, party)?;
        let to = self.add_state(state)?;
        if let (Some(trigger), Some(edges)) = (trigger, self.graph.edges.last_mut()) {
            edges.push(PairEdge { side, trigger, transition: id, to });
        }
        Ok(())
    }

    /// Moves the role at `side` along the transition `id`. Fails if the role ends while a message that must be read is
    /// queued for it, unless it leaves.
    fn advance(
        &self,
        state: &mut PairState,
        side: Side,
        id: TransitionId,
        party: Party,
    ) -> Result<(), NoProof> {
        let (transition, variables) = (self.program.transition(id), &self.variables[self.graph.roles[side]]);
        state.nodes[side] = transition.next;
        state.latches |= transition.latches.sets.map_or(0, bit);
        if self.program.system.size(self.role(side)).is_none() {
            let bound = variables.bit(transition.binds);
            state.holders =
                if party == Party::Partner { state.holders | bound } else { state.holders & !bound };
            state.holders &= variables.live_at(transition.next);
        }
        if self.is_open(side) && transition.link().is_some() && state.first_message == FirstMessage::Unsent {
            state.first_message = FirstMessage::Passed;
        }
        if !self.has_ended(*state, side) {
            return Ok(());
        }
        if self.is_open(side) {
            state.first_message = FirstMessage::Passed;
        } else if state.first_message == FirstMessage::Queued {
            state.first_message = FirstMessage::Refused;
        }
        let inbox = std::mem::replace(&mut state.inboxes[side], EMPTY);
        let must_be_read = |message| self.program.transition(message).queueing == Queueing::Send;
        if transition.op != Op::Leave && self.queues.find(inbox, &must_be_read).is_some() {
            Err(NoProof)
        } else {
            Ok(())
        }
    }

    fn add_steps(&mut self, state: PairState, side: Side) -> Result<(), NoProof> {
        let (program, node) = (self.program, self.node(state, side));
        if node.kind == NodeKind::End {
            return self.join(state, side);
        }
        if let Some(leave) = self.leave(side) {
            let trigger = self.must_fail(state, side).then_some(Trigger::Own(leave));
            self.take(state, side, leave, Party::Other, trigger)?;
        }
        let has_left = self.has_ended(state, 1 - side) && self.leave(1 - side).is_some();
        for id in node.messages.clone() {
            let Transition { op, peer, addressee, .. } = *program.transition(id);
            for &party in self.parties(state, side, peer, addressee) {
                match party {
                    Party::Other => self.take(state, side, id, party, Some(Trigger::ThirdRole))?,
                    Party::Partner if op == Op::Send && has_left => {
                        self.take(state, side, id, party, Some(Trigger::Own(id)))?
                    }
                    Party::Partner => {}
                }
            }
        }
        if self.listens(state, side) {
            self.receive(state, side)?;
        }
        node.decisions.clone().try_for_each(|id| self.decide(state, side, id))
    }

    /// If `side` has a member of an open family that has ended, adds the state in which the pair has a new member.
    fn join(&mut self, mut state: PairState, side: Side) -> Result<(), NoProof> {
        let closed = self.program.latches.closed(self.role(side)).map_or(0, bit);
        if !self.is_open(side) || state.latches & closed != 0 {
            return Ok(());
        }
        state.nodes[side] = 0;
        self.add_state(PairState {
            inboxes: [EMPTY; 2],
            holders: 0,
            first_message: FirstMessage::Unsent,
            ..state
        })
        .map(drop)
    }

    /// Whether the role at `side` is a new member whose first message its partner has ended without reading.
    fn must_fail(&self, state: PairState, side: Side) -> bool {
        let node = self.node(state, side);
        let sends_first =
            |it: &Transition| (it.op == Op::Send || it.is_send_arm()) && it.peer == self.role(1 - side);
        self.is_open(side)
            && match state.first_message {
                FirstMessage::Unsent => {
                    self.has_ended(state, 1 - side) && self.program.transitions_of(node).any(sends_first)
                }
                FirstMessage::Refused => true,
                FirstMessage::Queued | FirstMessage::Passed => false,
            }
    }

    /// Adds the steps in which the role at `side`, which waits for the other, reads its queue or takes its send.
    fn receive(&mut self, state: PairState, side: Side) -> Result<(), NoProof> {
        let (inbox, sender) = (state.inboxes[side], self.node(state, 1 - side));
        for head in self.queues.heads(inbox).to_vec() {
            let mut after = state;
            after.inboxes[side] = self.queues.pop(inbox, head).0;
            if self.is_open(1 - side) && state.first_message == FirstMessage::Queued {
                after.first_message = FirstMessage::Passed;
            }
            for receive in self.receives(state, side, head.message)? {
                self.take(after, side, receive, Party::Partner, Some(Trigger::Read))?;
            }
        }
        if inbox != EMPTY
            || sender.kind != NodeKind::Send
            || !self.concerns_partner(state, 1 - side, sender.messages.start)
        {
            return Ok(());
        }
        for send in sender.messages.clone() {
            for receive in self.receives(state, side, send)? {
                let (mut sent, mut received) = (state, state);
                self.advance(&mut sent, 1 - side, send, Party::Partner)?;
                self.take(sent, side, receive, Party::Partner, Some(Trigger::Own(receive)))?;
                self.advance(&mut received, side, receive, Party::Partner)?;
                self.take(received, 1 - side, send, Party::Partner, Some(Trigger::Own(send)))?;
            }
        }
        Ok(())
    }

    /// The receives of the role at `side` that accept the message of the transition `sent`. Fails if there is none, or
    /// if one names another payload type, which only an exact search may report.
    fn receives(
        &self,
        state: PairState,
        side: Side,
        sent: TransitionId,
    ) -> Result<Vec<TransitionId>, NoProof> {
        let (program, sent) = (self.program, self.program.transition(sent));
        let accepts = |&id: &TransitionId| {
            program.transition(id).label == sent.label && self.concerns_partner(state, side, id)
        };
        let receives: Vec<TransitionId> = self.node(state, side).messages.clone().filter(accepts).collect();
        let agrees = |&id: &TransitionId| program.transition(id).sort == sent.sort;
        if receives.is_empty() || !receives.iter().all(agrees) { Err(NoProof) } else { Ok(receives) }
    }

    /// Adds the steps in which the role at `side` takes the transition `id`, which is neither a send nor a receive.
    fn decide(&mut self, state: PairState, side: Side, id: TransitionId) -> Result<(), NoProof> {
        let (transition, own) = (self.program.transition(id), Some(Trigger::Own(id)));
        if !transition.latches.allows(|latch| state.latches & bit(latch) != 0) {
            return Ok(());
        }
        match transition.op {
            Op::MayNever => self.take(state, side, id, Party::Other, None),
            Op::Closed => self.see_ends(state, side, id),
            Op::Begin(name) | Op::Next(name) | Op::Done(name) => {
                self.iterate(state, side, id, Variable::Loop(name))
            }
            Op::Post | Op::Pick => {
                let parties = self.parties(state, side, transition.peer, transition.addressee);
                parties.iter().try_for_each(|&party| match (party, transition.queueing) {
                    (Party::Partner, _) if transition.is_post() => self.queue(state, side, id),
                    (Party::Partner, _) => self.take(state, side, id, party, own),
                    (Party::Other, Queueing::Send) => self.take(state, side, id, party, None),
                    // The partner may be the only member, so the role cannot count on choosing another.
                    (Party::Other, queueing) if queueing == Queueing::Arm || parties.len() > 1 => {
                        self.take(state, side, id, party, Some(Trigger::ThirdRole))
                    }
                    (Party::Other, _) => self.take(state, side, id, party, own),
                })
            }
            _ => self.take(state, side, id, Party::Other, own),
        }
    }

    /// Adds the step, if it is possible, in which the role at `side` sees that the peers of `id` have ended.
    fn see_ends(&mut self, state: PairState, side: Side, id: TransitionId) -> Result<(), NoProof> {
        let is_gone = self.has_ended(state, 1 - side) && state.inboxes[side] == EMPTY;
        if !is_gone && self.concerns_partner(state, side, id) {
            return Ok(());
        }
        let mut peers = addressees(self.program, id).into_iter();
        let is_partner =
            peers.all(|(peer, addressee)| self.parties(state, side, peer, addressee) == [Party::Partner]);
        self.take(
            state,
            side,
            id,
            Party::Other,
            Some(if is_partner { Trigger::Own(id) } else { Trigger::ThirdRole }),
        )
    }

    /// Adds the steps in which the role at `side` starts, continues or exits a `for` by the transition `id`.
    /// `unvisited` is the loop's variable.
    fn iterate(
        &mut self,
        mut state: PairState,
        side: Side,
        id: TransitionId,
        unvisited: Variable,
    ) -> Result<(), NoProof> {
        let (transition, trigger) = (self.program.transition(id), Some(Trigger::Iteration));
        let mark = self.variables[self.graph.roles[side]].bit(Some(unvisited));
        let is_absent =
            self.is_open(1 - side) && self.has_ended(state, 1 - side) && state.inboxes[side] == EMPTY;
        match (transition.op, self.holds(state, side, unvisited)) {
            (Op::Begin(_), _) => {
                let is_visited = transition.peer == self.role(1 - side) && !is_absent;
                state.holders = if is_visited { state.holders | mark } else { state.holders & !mark };
                self.take(state, side, id, Party::Other, Some(Trigger::Own(id)))
            }
            (Op::Next(_), true) => {
                self.take(
                    PairState { holders: state.holders & !mark, ..state },
                    side,
                    id,
                    Party::Partner,
                    trigger,
                )?;
                self.take(state, side, id, Party::Other, trigger)
            }
            (Op::Done(_), true) if !is_absent => Ok(()),
            _ => self.take(state, side, id, Party::Other, trigger),
        }
    }

    /// Adds the step, if it is possible, in which the role at `side` queues the message of `id` for its partner.
    fn queue(&mut self, mut state: PairState, side: Side, id: TransitionId) -> Result<(), NoProof> {
        let (queueing, inbox) = (self.program.transition(id).queueing, state.inboxes[1 - side]);
        let has_ended = self.has_ended(state, 1 - side);
        if has_ended && queueing == Queueing::Send {
            return Ok(());
        }
        let is_certain = !queueing.needs_room()
            || queueing == Queueing::Arm && inbox == EMPTY && self.listens(state, 1 - side);
        if !has_ended {
            state.inboxes[1 - side] = self.queues.push(inbox, self.messages[id as usize]).0;
        }
        if self.is_open(side) && state.first_message == FirstMessage::Unsent {
            state.first_message = if has_ended { FirstMessage::Refused } else { FirstMessage::Queued };
        }
        self.take(state, side, id, Party::Partner, is_certain.then_some(Trigger::Own(id)))
    }
}
