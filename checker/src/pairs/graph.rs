//! Finds the states that two roles can be in together, and fails if one can get a message that it does not accept.
//!
//! What passes between the two is followed, with [counted queues](CountedQueues). Any step with a third role is taken
//! to be possible at any time, and so is the setting of a latch that a third role can set.

use std::collections::HashMap;

use super::{LatchSet, NoProof};
use crate::Budget;
use crate::algorithms::{CountedQueues, EMPTY, Interner, QueueId, QueueStore};
use crate::lowered::{Latch, LocalNode, Node, NodeKind, Op, Program, Queueing, Transition, TransitionId};

/// The units of work charged to the budget for one step.
const STEP_WORK: usize = 6;

/// Which of the two roles of a pair: 0 or 1.
pub(super) type Side = usize;

/// The part of a session's state that concerns two roles.
#[derive(Clone, Copy)]
pub(super) struct PairState {
    pub nodes: [LocalNode; 2],
    /// The messages that each role has yet to read from the other.
    pub inboxes: [QueueId; 2],
    pub latches: LatchSet,
}

/// What it takes for a certain step of one role to happen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trigger {
    /// The role can take the step now. The transition identifies the step among those of its state.
    Own(TransitionId),
    /// The role can read from the other's queue now. The edges with this trigger are the possible results.
    Read,
    /// The step needs a third role, so it may not be possible.
    ThirdRole,
}

/// A certain step of the role at `side`. A rendezvous between the two has an edge for each of them.
#[derive(Clone, Copy)]
pub(super) struct PairEdge {
    pub side: Side,
    pub trigger: Trigger,
    pub transition: TransitionId,
    pub to: usize,
}

/// The states of one pair of roles.
pub(super) struct PairGraph {
    pub roles: [usize; 2],
    pub states: Vec<PairState>,
    /// The edges out of each state. Uncertain steps have none, since no role may rely on them.
    pub edges: Vec<Vec<PairEdge>>,
}

/// Builds the graph of each of `pairs`.
pub(super) fn explore_all(
    program: &Program<'_>,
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
        let (parts, numbers) = (Interner::new(), Interner::new());
        PairExplorer { program, messages: &messages, queues: &mut queues, budget, graph, parts, numbers }
            .run()
    };
    pairs.map(explore).collect()
}

pub(super) fn bit(latch: Latch) -> LatchSet {
    1 << latch.index()
}

struct PairExplorer<'a> {
    program: &'a Program<'a>,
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
        let (latches, roles) = (&self.program.latches, self.graph.roles);
        let is_set_outside =
            |&latch: &Latch| latches.users(latch).setters.iter().any(|role| !roles.contains(role));
        let outside: Vec<LatchSet> = latches.all().filter(is_set_outside).map(bit).collect();
        self.add_state(PairState { nodes: [0; 2], inboxes: [EMPTY; 2], latches: 0 })?;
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

    fn node(&self, state: PairState, side: Side) -> &'a Node {
        self.program.node(self.graph.roles[side], state.nodes[side])
    }

    fn add_state(&mut self, state: PairState) -> Result<usize, NoProof> {
        self.budget.spend(STEP_WORK)?;
        let PairState { nodes, inboxes, latches } = state;
        let (nodes, inboxes) =
            (self.parts.intern(nodes[0], nodes[1]), self.parts.intern(inboxes[0], inboxes[1]));
        let number = self.numbers.intern(nodes, self.parts.intern(inboxes, latches)) as usize;
        if number == self.graph.states.len() {
            self.graph.states.push(state);
        }
        Ok(number)
    }

    /// Moves the role at `side` along the transition `id`, and adds the resulting state. The step gets an edge if it
    /// has a `trigger`, and is otherwise uncertain.
    fn take(
        &mut self,
        mut state: PairState,
        side: Side,
        id: TransitionId,
        trigger: Option<Trigger>,
    ) -> Result<(), NoProof> {
        self.advance(&mut state, side, id)?;
        let to = self.add_state(state)?;
        if let (Some(trigger), Some(edges)) = (trigger, self.graph.edges.last_mut()) {
            edges.push(PairEdge { side, trigger, transition: id, to });
        }
        Ok(())
    }

    /// Fails if the role ends while a message that must be read is queued for it, unless it leaves.
    fn advance(&self, state: &mut PairState, side: Side, id: TransitionId) -> Result<(), NoProof> {
        let transition = self.program.transition(id);
        state.nodes[side] = transition.next;
        state.latches |= transition.latches.sets.map_or(0, bit);
        if self.node(*state, side).kind == NodeKind::End {
            let inbox = std::mem::replace(&mut state.inboxes[side], EMPTY);
            let must_be_read = |message| self.program.transition(message).queueing == Queueing::Send;
            if transition.op != Op::Leave && self.queues.find(inbox, &must_be_read).is_some() {
                return Err(NoProof);
            }
        }
        Ok(())
    }

    fn add_steps(&mut self, state: PairState, side: Side) -> Result<(), NoProof> {
        let (program, node, partner) = (self.program, self.node(state, side), self.graph.roles[1 - side]);
        if node.kind == NodeKind::End {
            return Ok(());
        }
        if let Some(leave) = program.roles[self.graph.roles[side]].leave {
            self.take(state, side, leave, None)?;
        }
        let has_left =
            self.node(state, 1 - side).kind == NodeKind::End && program.roles[partner].leave.is_some();
        for id in node.messages.clone() {
            match program.transition(id) {
                message if message.peer.index() != partner => {
                    self.take(state, side, id, Some(Trigger::ThirdRole))?
                }
                message if message.op == Op::Send && has_left => {
                    self.take(state, side, id, Some(Trigger::Own(id)))?
                }
                _ => {}
            }
        }
        if program.listens_to(node, crate::Role::at(partner)) {
            self.receive(state, side)?;
        }
        node.decisions.clone().try_for_each(|id| self.decide(state, side, id))
    }

    /// Adds the steps in which the role at `side`, which waits for the other, reads its queue or takes its send.
    fn receive(&mut self, state: PairState, side: Side) -> Result<(), NoProof> {
        let (inbox, sender) = (state.inboxes[side], self.node(state, 1 - side));
        for head in self.queues.heads(inbox).to_vec() {
            let mut after = state;
            after.inboxes[side] = self.queues.pop(inbox, head).0;
            for receive in self.receives(state, side, head.message)? {
                self.take(after, side, receive, Some(Trigger::Read))?;
            }
        }
        if inbox != EMPTY || sender.kind != NodeKind::Send || sender.peer.index() != self.graph.roles[side] {
            return Ok(());
        }
        for send in sender.messages.clone() {
            for receive in self.receives(state, side, send)? {
                let (mut sent, mut received) = (state, state);
                self.advance(&mut sent, 1 - side, send)?;
                self.take(sent, side, receive, Some(Trigger::Own(receive)))?;
                self.advance(&mut received, side, receive)?;
                self.take(received, 1 - side, send, Some(Trigger::Own(send)))?;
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
        let mut receives = self.node(state, side).messages.clone().collect::<Vec<_>>();
        receives.retain(|&id| {
            (program.transition(id).peer, program.transition(id).label) == (sent.role, sent.label)
        });
        let agrees = |&id: &TransitionId| program.transition(id).sort == sent.sort;
        if receives.is_empty() || !receives.iter().all(agrees) { Err(NoProof) } else { Ok(receives) }
    }

    /// Adds the step, if it is possible, in which the role at `side` takes the transition `id`, which is neither a send
    /// nor a receive.
    fn decide(&mut self, mut state: PairState, side: Side, id: TransitionId) -> Result<(), NoProof> {
        let (program, partner, other) =
            (self.program, self.graph.roles[1 - side], self.node(state, 1 - side));
        let (transition, own) = (program.transition(id), Some(Trigger::Own(id)));
        if !transition.latches.allows(|latch| state.latches & bit(latch) != 0) {
            return Ok(());
        }
        let trigger = match transition.op {
            Op::MayNever => None,
            Op::Closed => {
                let peers = program.summand(id).act.peers();
                let watches = peers.iter().any(|peer| peer.index() == partner);
                if watches && (other.kind != NodeKind::End || state.inboxes[side] != EMPTY) {
                    return Ok(());
                }
                if watches && peers.len() == 1 { own } else { Some(Trigger::ThirdRole) }
            }
            Op::Post if transition.peer.index() != partner => match transition.queueing {
                Queueing::Post | Queueing::Defer => own,
                Queueing::Arm => Some(Trigger::ThirdRole),
                Queueing::Send => None,
            },
            Op::Post if other.kind == NodeKind::End => match transition.queueing {
                Queueing::Post | Queueing::Defer => own,
                Queueing::Arm => None,
                Queueing::Send => return Ok(()),
            },
            Op::Post => {
                let inbox = state.inboxes[1 - side];
                state.inboxes[1 - side] = self.queues.push(inbox, self.messages[id as usize]).0;
                let is_awaited = inbox == EMPTY && program.listens_to(other, transition.role);
                own.filter(|_| !transition.queueing.needs_room() || transition.is_send_arm() && is_awaited)
            }
            _ => own,
        };
        self.take(state, side, id, trigger)
    }
}
