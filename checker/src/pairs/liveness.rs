//! Shows from the graphs of all pairs that every role can always pass a message or end, and that every queue can be
//! read.
//!
//! Latches are only ever set, so each set of latches is dealt with by itself, and a run that sets one more has reached
//! every goal: the larger set has a proof of its own. So has a run that aborts, which releases every role.
//!
//! For one set of latches, two kinds of fact are derived from each other, until no new one follows. Each holds of every
//! reachable state of the session, by certain steps alone:
//! - a role *moves* from one of its states: it can be brought to take some step;
//! - a role *ends*: it can be brought to its end, or to an abort.
//!
//! A fact about a family holds of each of its members.
//!
//! A fact is only derived from earlier ones, so roles that wait for each other in a cycle get none.

use std::collections::{BTreeSet, VecDeque};

use super::game::{Outcome, Position, Repetition, winning};
use super::graph::{PairEdge, PairGraph, PairState, Side, Trigger};
use super::variables::{VariableSet, Variables, addressees};
use super::{LatchSet, NoProof, bit};
use crate::algorithms::EMPTY;
use crate::lowered::{Addressee, LocalNode, Node, NodeKind, Op, Program, Transition, TransitionId};
use crate::{Budget, Exhausted, Role};

/// Fails unless every role and queue can be shown to make progress.
pub(super) fn check(
    program: &Program<'_>,
    variables: &[Variables],
    graphs: &[PairGraph],
    budget: &mut Budget,
) -> Result<(), NoProof> {
    let mut graphs_of = vec![Vec::new(); program.role_count()];
    for graph in graphs {
        (0..2).for_each(|side| graphs_of[graph.roles[side]].push((graph, side)));
    }
    let sets: BTreeSet<LatchSet> =
        graphs.iter().flat_map(|graph| &graph.states).map(|state| state.latches).collect();
    let session = Session { program, variables, graphs_of: &graphs_of };
    for latches in sets {
        budget.spend(graphs.iter().map(|graph| graph.states.len() / 2).sum())?;
        let mut facts = Facts::new(session, latches);
        facts.derive(budget)?;
        if !facts.some_role_sets_a_latch(budget)? {
            (0..program.role_count()).try_for_each(|role| facts.check_progress(role, budget))?;
        }
    }
    Ok(())
}

fn is_over(node: &Node) -> bool {
    matches!(node.kind, NodeKind::End | NodeKind::Abort)
}

/// What the proof knows of a session, whichever latches are set.
#[derive(Clone, Copy)]
struct Session<'a> {
    program: &'a Program<'a>,
    variables: &'a [Variables],
    /// The graphs that each role is in, with its side.
    graphs_of: &'a [Vec<(&'a PairGraph, Side)>],
}

/// What is known of the session's states that have one set of latches.
struct Facts<'a> {
    session: Session<'a>,
    latches: LatchSet,
    /// For each role and each of its states, whether all of the role's graphs have that state with these latches.
    is_reached: Vec<Vec<bool>>,
    moves: Vec<Vec<bool>>,
    ends: Vec<bool>,
}

impl<'a> Facts<'a> {
    fn new(session: Session<'a>, latches: LatchSet) -> Self {
        let Session { program, graphs_of, .. } = session;
        let reached = |role: usize| {
            let mut in_all = vec![true; program.nodes_of(role).len()];
            for &(graph, side) in &graphs_of[role] {
                let mut in_this = vec![false; in_all.len()];
                for state in graph.states.iter().filter(|state| state.latches == latches) {
                    in_this[state.nodes[side] as usize] = true;
                }
                in_all.iter_mut().zip(in_this).for_each(|(all, this)| *all &= this);
            }
            in_all
        };
        let is_reached: Vec<Vec<bool>> = (0..program.role_count()).map(reached).collect();
        // A role is never in a state that is not reached, so any fact holds of that state.
        let moves =
            is_reached.iter().map(|nodes| nodes.iter().map(|is_reached| !is_reached).collect()).collect();
        Self { session, latches, moves, ends: vec![false; is_reached.len()], is_reached }
    }

    /// Derives every fact that follows.
    fn derive(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let mut pending: VecDeque<usize> = (0..self.session.program.role_count()).collect();
        let mut is_pending = vec![true; pending.len()];
        while let Some(role) = pending.pop_front() {
            is_pending[role] = false;
            let known = (self.moves[role].clone(), self.ends[role]);
            for local in 0..known.0.len() {
                self.moves[role][local] |= self.can_see_ends(role, local as LocalNode);
            }
            for &(graph, side) in &self.session.graphs_of[role] {
                if self.moves[role].contains(&false) {
                    let released = self.released_by_partner(graph, side, budget)?;
                    self.moves[role]
                        .iter_mut()
                        .zip(released)
                        .for_each(|(moves, released)| *moves |= released);
                }
            }
            self.ends[role] = self.ends[role] || self.always_reaches(role, is_over, |_, _| false, budget)?;
            if (&self.moves[role], self.ends[role]) != (&known.0, known.1) {
                let partners =
                    self.session.graphs_of[role].iter().map(|&(graph, side)| graph.roles[1 - side]);
                pending
                    .extend(partners.filter(|&partner| !std::mem::replace(&mut is_pending[partner], true)));
            }
        }
        Ok(())
    }

    /// Whether `role`, in its state `local`, waits for the end of roles that all end.
    fn can_see_ends(&self, role: usize, local: LocalNode) -> bool {
        let program = self.session.program;
        program.node(role, local).decisions.clone().any(|id| {
            program.transition(id).op == Op::Closed
                && !self.is_idle(program.transition(id), local)
                && program.summand(id).act.peers().iter().all(|peer| self.ends[peer.index()])
        })
    }

    /// Whether the transition leaves its role where it was, and passes no message. No strategy needs such a step, so it
    /// is no move, and no outcome of one.
    fn is_idle(&self, transition: &Transition, from: LocalNode) -> bool {
        transition.next == from && transition.link().is_none() && !self.sets_a_latch(transition)
    }

    fn sets_a_latch(&self, transition: &Transition) -> bool {
        transition.latches.sets.is_some_and(|latch| self.latches & bit(latch) == 0)
    }

    /// The outcome of `transition`, which leads to the position `to`. A strategy can begin by bringing to its end each
    /// role that ends, and there are then only finitely many messages to read from such a role.
    fn outcome(&self, transition: &Transition, to: usize) -> Outcome {
        let repetition = match transition.op {
            _ if self.sets_a_latch(transition) => return Outcome::Goal,
            Op::Receive if self.ends[transition.peer.index()] => Repetition::Finite,
            Op::Begin(_) => Repetition::Restart,
            Op::Next(_) => Repetition::Iteration,
            _ => Repetition::Plain,
        };
        Outcome::To(to, repetition)
    }

    /// For each state of the role at `side`, whether the role moves from there, by itself or by what its partner in
    /// `graph` can be brought to do.
    fn released_by_partner(
        &self,
        graph: &PairGraph,
        side: Side,
        budget: &mut Budget,
    ) -> Result<Vec<bool>, Exhausted> {
        let (role, partner) = (graph.roles[side], graph.roles[1 - side]);
        let is_open = |at: usize| {
            let state = graph.states[at];
            state.latches == self.latches
                && !self.moves[role][state.nodes[side] as usize]
                && self.is_reached[partner][state.nodes[1 - side] as usize]
        };
        let steps = |at| if is_open(at) { self.steps_to_release(graph, side, at) } else { None };
        budget.spend(graph.states.len())?;
        let wins = winning(&(0..graph.states.len()).map(steps).collect::<Vec<_>>(), budget)?;
        // For each state of the role, the variables that hold the partner in a lost game, or `None` if no game is lost.
        let nodes = self.session.program.nodes_of(role);
        let mut lost: Vec<Option<VariableSet>> = vec![None; nodes.len()];
        for (state, wins) in graph.states.iter().zip(wins) {
            // A partner that ends can be brought to its end first.
            let is_passed =
                self.ends[partner] && !is_over(self.session.program.node(partner, state.nodes[1 - side]));
            if !wins && !is_passed {
                *lost[state.nodes[side] as usize].get_or_insert(0) |= state.holders;
            }
        }
        // Any member can be the partner, so take it to be one that the role deals with by name.
        let is_released = |(node, lost): (&Node, Option<VariableSet>)| {
            node.kind != NodeKind::End
                && lost.is_none_or(|holders| self.names(role, node, partner) & !holders != 0)
        };
        Ok(nodes.iter().zip(lost).map(is_released).collect())
    }

    /// The variables that name a member of `family` which `role` sends to or waits for in the state `node`.
    fn names(&self, role: usize, node: &Node, family: usize) -> VariableSet {
        let peers = node
            .messages
            .clone()
            .chain(node.decisions.clone())
            .flat_map(|id| addressees(self.session.program, id));
        peers.fold(0, |names, (peer, addressee)| match addressee {
            Addressee::Member(variable) if peer.index() == family => {
                names | self.session.variables[role].bit(Some(variable))
            }
            _ => names,
        })
    }

    /// The steps that can be chosen in the state `at` of `graph`, in the game whose goal is a step of the role at
    /// `side`.
    fn steps_to_release(&self, graph: &PairGraph, side: Side, at: usize) -> Position {
        let (program, state, partner) = (self.session.program, graph.states[at], graph.roles[1 - side]);
        let mut edges = graph.edges[at].clone();
        edges.retain(|edge| !self.is_idle(program.transition(edge.transition), state.nodes[edge.side]));
        let is_aborted = program.node(partner, state.nodes[1 - side]).kind == NodeKind::Abort
            && program
                .awaited(program.node(graph.roles[side], state.nodes[side]))
                .any(|peer| peer == partner);
        if is_aborted || edges.iter().any(|edge| edge.side == side && edge.trigger != Trigger::ThirdRole) {
            return None;
        }
        edges.retain(|edge| edge.side != side);
        // The role at `side` does not move, so nothing is added to the queue that its partner reads.
        let outcome = |edge: &PairEdge| match edge.trigger {
            Trigger::Read => Outcome::To(edge.to, Repetition::Finite),
            _ => self.outcome(program.transition(edge.transition), edge.to),
        };
        let choices =
            edges.chunk_by(|a, b| a.trigger == b.trigger).filter(|it| it[0].trigger != Trigger::ThirdRole);
        let any_move = self.moves[partner][state.nodes[1 - side] as usize].then_some(&edges[..]);
        Some(choices.chain(any_move).map(|edges| edges.iter().map(outcome).collect()).collect())
    }

    /// For each state of `role`, whether the role can be brought from there to a state that passes `is_goal`, or to
    /// take a transition that, with the state that it leaves, passes `is_progress`.
    fn reaches(
        &self,
        role: usize,
        is_goal: impl Fn(&Node) -> bool,
        is_progress: impl Fn(LocalNode, &Transition) -> bool,
        budget: &mut Budget,
    ) -> Result<Vec<bool>, Exhausted> {
        let steps = |(local, node): (LocalNode, &Node)| {
            if !self.is_reached[role][local as usize] || is_goal(node) {
                return None;
            }
            let outcome = |it: &Transition| match is_progress(local, it) {
                true => Outcome::Goal,
                false => self.outcome(it, it.next as usize),
            };
            let all = self.session.program.transitions_of(node);
            let mut certain: Vec<&Transition> =
                all.filter(|it| it.is_send_arm() || !it.can_be_uncertain()).collect();
            certain.retain(|it| {
                it.latches.allows(|latch| self.latches & bit(latch) != 0) && !self.is_idle(it, local)
            });
            let is_own = |it: &&&Transition| {
                !matches!(it.op, Op::Send | Op::Receive | Op::Closed | Op::Next(_) | Op::Done(_))
                    && !it.is_send_arm()
            };
            let mut steps: Vec<_> = certain.iter().filter(is_own).map(|it| vec![outcome(it)]).collect();
            if self.moves[role][local as usize] {
                steps.push(certain.iter().map(|it| outcome(it)).collect());
            }
            Some(steps)
        };
        let nodes = self.session.program.nodes_of(role);
        budget.spend(4 * nodes.len())?;
        winning(&(0..).zip(nodes).map(steps).collect::<Vec<_>>(), budget)
    }

    fn always_reaches(
        &self,
        role: usize,
        is_goal: impl Fn(&Node) -> bool,
        is_progress: impl Fn(LocalNode, &Transition) -> bool,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        Ok(!self.reaches(role, is_goal, is_progress, budget)?.contains(&false))
    }

    /// Whether some role can always be brought to set another latch, or to abort.
    fn some_role_sets_a_latch(&self, budget: &mut Budget) -> Result<bool, Exhausted> {
        let unset = self.session.program.latches.all().filter(|&latch| self.latches & bit(latch) == 0);
        for &role in unset.flat_map(|latch| &self.session.program.latches.users(latch).setters) {
            if self.always_reaches(role, |node| node.kind == NodeKind::Abort, |_, _| false, budget)? {
                return Ok(true);
            }
        }
        for family in self.session.program.system.names.roles() {
            if self.handle_can_cancel(family, budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a call on a handle of `family` can cancel another token, unless a role has seen the family's end and can
    /// then be brought to set a latch itself.
    fn handle_can_cancel(&self, family: Role, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (program, is_set) = (self.session.program, |latch| self.latches & bit(latch) != 0);
        if program.latches.closed(family).is_some_and(is_set)
            || program.system.handle_cancels(family).all(|cancel| is_set(cancel.token.into()))
        {
            return Ok(false);
        }
        let sees_end = |&id: &TransitionId| {
            let is_whole = |&(peer, addressee): &(Role, Addressee)| {
                peer == family && matches!(addressee, Addressee::Any)
            };
            program.transition(id).op == Op::Closed && addressees(program, id).iter().any(is_whole)
        };
        for &watcher in &program.roles[family.index()].watchers {
            let sets = self.reaches(watcher, |node| node.kind == NodeKind::Abort, |_, _| false, budget)?;
            let decisions = program.nodes_of(watcher).iter().flat_map(|node| node.decisions.clone());
            let mut pending: Vec<LocalNode> =
                decisions.filter(sees_end).map(|id| program.transition(id).next).collect();
            pending.extend(program.roles[watcher].leave.map(|leave| program.transition(leave).next));
            let mut seen = BTreeSet::new();
            while let Some(local) = pending.pop() {
                if !sets[local as usize] {
                    return Ok(false);
                }
                if seen.insert(local) {
                    pending.extend(program.successors(program.node(watcher, local)));
                }
            }
        }
        Ok(true)
    }

    /// Fails unless `role` can always pass a message or end, and can always read each queue that has a message for it.
    fn check_progress(&self, role: usize, budget: &mut Budget) -> Result<(), NoProof> {
        let program = self.session.program;
        // A message for a role that has ended is dropped, which is no progress.
        let mut can_be_dropped = BTreeSet::new();
        for &(graph, side) in &self.session.graphs_of[role] {
            let partner = graph.roles[1 - side];
            let has_ended = |state: &&PairState| {
                state.latches == self.latches
                    && program.node(partner, state.nodes[1 - side]).kind == NodeKind::End
            };
            can_be_dropped
                .extend(graph.states.iter().filter(has_ended).map(|state| (state.nodes[side], partner)));
        }
        let passes_a_message = |from: LocalNode, it: &Transition| match it.op {
            Op::Receive => true,
            Op::Send if program.roles[it.peer.index()].leave.is_none() => true,
            Op::Send | Op::Post => it.is_send_arm() || !can_be_dropped.contains(&(from, it.peer.index())),
            _ => false,
        };
        if !self.always_reaches(role, is_over, passes_a_message, budget)? {
            return Err(NoProof);
        }
        for &(graph, side) in &self.session.graphs_of[role] {
            let sender = Role::at(graph.roles[1 - side]);
            let takes_any = |it: &Transition| {
                it.op == Op::Receive && it.peer == sender && matches!(it.addressee, Addressee::Any)
            };
            let reads = self.reaches(
                role,
                |node| is_over(node) || node.messages.clone().any(|id| takes_any(program.transition(id))),
                |_, _| false,
                budget,
            )?;
            let mut unread = graph
                .states
                .iter()
                .filter(|state| state.latches == self.latches && state.inboxes[side] != EMPTY);
            if unread.any(|state| !reads[state.nodes[side] as usize]) {
                return Err(NoProof);
            }
        }
        Ok(())
    }
}
