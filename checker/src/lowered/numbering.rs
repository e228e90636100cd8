//! Numbers the compiled states of one role, and compiles the transitions that lead to them.

use std::ops::Range;

use super::equivalence::representative_states;
use super::latches::{LatchUse, Latches};
use super::node::{Addressee, LocalNode, Op, Queueing, Transition, Variable};
use crate::model::StateTag;
use crate::{Act, Label, Machine, Peer, Role, Sort, StateId, Summand, System, Whom};

/// What one compiled state (a [`Node`]) is built from: a state of the role's `Machine`, a part of one, or the role's
/// having left.
#[derive(Clone)]
pub(super) enum NodeSource {
    State(StateId),
    /// Only the sends at these indices in the state's list of transitions (`summands`). The role is here once it has
    /// decided whom to send to.
    Committed(StateId, Range<usize>),
    /// The one final state of a role that may leave, whether it ended, aborted or left.
    Left,
    /// A state with no way out, which stands in for this one so that a proof fails if it is reached.
    Forbidden(StateId),
}

/// Numbers the states of one role's compiled state machine (its nodes), in the order in which transitions first lead to
/// them.
pub(super) struct Numbering<'a> {
    pub role: Role,
    pub machine: &'a Machine,
    latches: &'a Latches,
    pub may_leave: bool,
    /// For each state of `machine`, the state that is compiled in its place. States with identical transitions share
    /// one.
    representatives: Vec<StateId>,
    /// For each state of `machine` that is listed in `representatives`, its number in the compiled state machine, once
    /// it has one.
    numbers: Vec<Option<LocalNode>>,
    left: Option<LocalNode>,
    /// For each state of `machine`, whether no wait may lead to it. It is empty if any may.
    is_forbidden: Vec<bool>,
    /// What each compiled state is to be built from, indexed by its number.
    pub sources: Vec<NodeSource>,
}

impl<'a> Numbering<'a> {
    pub fn new(system: &'a System, latches: &'a Latches, role: Role) -> Self {
        let machine = system.machine(role);
        Self {
            role,
            machine,
            latches,
            may_leave: system.may_leave(role),
            representatives: representative_states(machine),
            numbers: vec![None; machine.states.len()],
            left: None,
            is_forbidden: Vec::new(),
            sources: Vec::new(),
        }
    }

    /// Makes it a fault for the outcome of a wait to leave the role no choice but to abort. A queue can change such an
    /// outcome, and the abort would excuse the message that the queue then loses.
    pub fn forbid_forced_aborts(&mut self) {
        if !self.may_leave {
            self.is_forbidden = self.machine.doomed_states();
        }
    }

    /// For each state of the role's `Machine`, the number of its compiled state, or `None` if it is unreachable.
    pub fn nodes_of_states(&self) -> Vec<Option<LocalNode>> {
        self.representatives.iter().map(|state| self.numbers[state.index()]).collect()
    }

    fn add(&mut self, source: NodeSource) -> LocalNode {
        self.sources.push(source);
        self.sources.len() as LocalNode - 1
    }

    /// The number of the compiled state in which the role has ended or left. It is assigned on first use.
    pub fn left(&mut self) -> LocalNode {
        let left = self.left.unwrap_or_else(|| self.add(NodeSource::Left));
        *self.left.insert(left)
    }

    /// The number of `state` in the compiled state machine. It is assigned on first use.
    pub fn node_of(&mut self, state: StateId) -> LocalNode {
        let state = self.representatives[state.index()];
        if let Some(node) = self.numbers[state.index()] {
            return node;
        }
        let has_left =
            self.may_leave && (self.machine.state(state).is_end() || self.machine.state(state).is_abort());
        let node = if has_left { self.left() } else { self.add(NodeSource::State(state)) };
        self.numbers[state.index()] = Some(node);
        node
    }

    /// A transition to `next` that names no peer and passes no message.
    pub fn plain(&self, op: Op, state: StateId, position: usize, next: LocalNode) -> Transition {
        Transition {
            op,
            role: self.role,
            peer: self.role,
            addressee: Addressee::Any,
            binds: None,
            label: Label(0),
            sort: Sort::UNIT,
            is_first_message: false,
            queueing: Queueing::Post,
            latches: LatchUse::default(),
            next,
            state,
            position: position as u32,
        }
    }

    /// Compiles the transition (`Summand`) at index `position` of the state `id`.
    pub fn lower_summand(&mut self, id: StateId, position: usize) -> Transition {
        let state = self.machine.state(id);
        let Summand { act, next, .. } = &state.summands()[position];
        let next = match act.is_wait() && self.is_forbidden.get(next.index()) == Some(&true) {
            true => self.add(NodeSource::Forbidden(*next)),
            false => self.node_of(*next),
        };
        let plain = Transition {
            latches: self.latches.used_by(state, act),
            ..self.plain(Op::Event, id, position, next)
        };
        let binds = || act.binds().map(Variable::Member);
        let is_first_message = matches!(state.tag, StateTag::Joined);
        match *act {
            Act::Send { peer, whom, label, sort } => {
                let addressee = picked_recipient(whom).map_or(whom.into(), Addressee::Member);
                Transition { op: Op::Send, peer, addressee, label, sort, is_first_message, ..plain }
            }
            Act::Post { peer, whom, label, sort }
            | Act::Defer { peer, whom, label, sort }
            | Act::SendArm { peer, whom, label, sort } => {
                let (addressee, binds) = (whom.into(), binds());
                let queueing = match act {
                    Act::Defer { .. } => Queueing::Defer,
                    Act::SendArm { .. } => Queueing::Arm,
                    _ => Queueing::Post,
                };
                let plain = Transition { queueing, ..plain };
                Transition { op: Op::Post, peer, addressee, binds, label, sort, is_first_message, ..plain }
            }
            Act::Receive { peer, whom, label, sort } => Transition {
                op: Op::Receive,
                peer,
                addressee: whom.into(),
                binds: binds(),
                label,
                sort,
                ..plain
            },
            Act::Closed(_) => Transition { op: Op::Closed, ..plain },
            Act::Event => plain,
            Act::MayNever => Transition { op: Op::MayNever, ..plain },
            Act::Cancel(_) | Act::Cancelled(_) | Act::NotCancelled(_) | Act::Close(_) => {
                Transition { op: Op::Latch, ..plain }
            }
            Act::End => Transition { op: Op::End, ..plain },
            Act::Pick { family, .. } => Transition { op: Op::Pick, peer: family, binds: binds(), ..plain },
            Act::Begin { family, name } => Transition { op: Op::Begin(name), peer: family, ..plain },
            Act::Next { family, name } => {
                Transition { op: Op::Next(name), peer: family, binds: binds(), ..plain }
            }
            Act::Done { family, name } => Transition { op: Op::Done(name), peer: family, ..plain },
        }
    }

    /// The transition by which the send to `to`, at index `position` of the state `id`, is queued.
    pub fn queued_send(&mut self, id: StateId, position: usize, to: Peer) -> Transition {
        let binds = self.machine.state(id).summands()[position].act.binds().map(Variable::Member);
        let send = self.lower_summand(id, position);
        Transition { op: Op::Post, queueing: Queueing::Send, addressee: to.whom.into(), binds, ..send }
    }

    /// If a member is about to join its family in the state `id`, and that family can be closed, the transition by
    /// which the member then gives up.
    pub fn barred(&mut self, id: StateId) -> Option<Transition> {
        let state = self.machine.state(id);
        let latches = LatchUse { needs: Some(self.latches.barring(state)?), ..LatchUse::default() };
        let end = if self.may_leave { self.left() } else { self.node_of(state.summands()[0].next) };
        Some(Transition { latches, ..self.plain(Op::Latch, id, 0, end) })
    }

    /// The transition by which the role decides to send to `to`. It leads to a new state that has only the sends to
    /// `to`, which are at `positions` in the `summands` of the state `id`.
    pub fn commit(&mut self, id: StateId, positions: Range<usize>, to: Peer) -> Transition {
        let (position, next) = (positions.start, self.add(NodeSource::Committed(id, positions)));
        match picked_recipient(to.whom) {
            None => self.plain(Op::Commit, id, position, next),
            binds => Transition { peer: to.role, binds, ..self.plain(Op::Pick, id, position, next) },
        }
    }
}

/// For a send to any member of a family, the variable that holds the member once the role has picked it.
fn picked_recipient(whom: Whom) -> Option<Variable> {
    match whom {
        Whom::Any(name) => Some(name.map_or(Variable::Recipient, Variable::Member)),
        Whom::Role | Whom::Member(_) => None,
    }
}
