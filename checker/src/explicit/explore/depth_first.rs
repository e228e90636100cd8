//! The depth-first search through a session's states. As it goes, it uses Tarjan's algorithm to find the strongly
//! connected components that no step leads out of, where roles may be stuck.
//!
//! An [uncertain] step, such as a peer's leaving, never counts as a way out. So each state that is reached by one
//! starts a separate depth-first search.
//!
//! The macro runs this code unoptimised, so the hot path uses indexing and `while` loops rather than iterators.

use super::explorer::{Explorer, Frame, Visit};
use crate::algorithms::cyclic_sccs;
use crate::explicit::graph::{Finding, GlobalState, Graph, GraphEdge};
use crate::explicit::semantics::{Move, Semantics, uncertain};
use crate::lowered::Op;
use crate::{Exhausted, Progress};

/// How many new states are found between two calls of the progress callback.
const PROGRESS_EVERY: usize = 1 << 15;

impl<S: Semantics> Explorer<'_, S> {
    /// Runs the whole search, and returns the states and steps that it visited, with the problems that it found.
    ///
    /// Tokens and send arms can multiply the states. So if a session has them and the budget runs out, a search that
    /// has found a fault still returns its graph.
    pub fn explore(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        match self.search(progress) {
            Ok(()) => self.note_uncertain_cycle(),
            Err(_)
                if self.program.has_latches_or_arms()
                    && self.ahead.is_none()
                    && self.findings.iter().any(|(_, finding)| !matches!(finding, Finding::Cycle)) =>
            {
                return Ok(Graph { is_partial: true, ..self.finish() });
            }
            Err(exhausted) => return Err(exhausted),
        }
        Ok(self.finish())
    }

    /// Adds to `findings` a cycle that passes a message, if there is one through an event that may never come. Such a
    /// cycle spans several depth-first searches, so none of them sees it.
    fn note_uncertain_cycle(&mut self) {
        if S::HAS_POSTS || !self.program.transitions.iter().any(|transition| transition.op == Op::MayNever) {
            return;
        }
        let mut successors = vec![Vec::new(); self.store.states()];
        self.edges.iter().for_each(|edge| successors[edge.from as usize].push(edge.to as usize));
        let sccs = cyclic_sccs(&successors);
        let repeats = |edge: &&GraphEdge| {
            let (from, to) = (sccs[edge.from as usize], sccs[edge.to as usize]);
            !edge.step.is_silent() && from.is_some() && from == to
        };
        self.findings.extend(self.edges.iter().find(repeats).map(|edge| (edge.to, Finding::Cycle)));
    }

    /// Visits the session's states from the start, trying only one order of steps that cannot affect each other.
    pub fn search(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        self.refresh_all(0)?;
        if !self.is_pairwise {
            self.schedule_near(&[], 0)?;
        } else if let Some(bit) = self.ready.first_bit() {
            self.schedule(bit % self.ready.roles)?;
        }
        self.descend(Frame::bottom(0), progress)?;
        self.explore_uncertain(progress)
    }

    /// Takes each step of `pending_uncertain`, and searches on from the resulting state.
    pub fn explore_uncertain(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        while let Some((from, id)) = self.pending_uncertain.pop() {
            self.load(from)?;
            let Some(step) = uncertain::step(self.program, &self.semantics, &self.store.cells, id) else {
                self.overflowed.insert(id);
                continue;
            };
            let (transition, known) = (self.program.transition(id), self.store.states() as GlobalState);
            let mut changes = match step.is_silent() {
                true => self.program.silent_effect(&self.store.cells, transition),
                false => self.semantics.effect(&self.store.cells, step).0,
            };
            let to = self.store.step(&mut changes);
            self.edges.push(GraphEdge { from, to, step });
            if to == known {
                self.visits.push(Visit::Open);
                self.open.push(to);
                self.refresh_all(to)?;
                self.schedule_near(&[transition.role.index()], to)?;
                self.descend(Frame::bottom(to), progress)?;
            }
        }
        Ok(())
    }

    /// Searches depth first from the current state, `top`: takes the steps that `moves` holds for it, and searches
    /// every new state that they lead to.
    pub fn descend(&mut self, mut top: Frame, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        loop {
            if self.moves.len() > top.moves
                && let Some(step) = self.moves.pop()
            {
                if self.fire(&mut top, step)? && self.store.states().is_multiple_of(PROGRESS_EVERY) {
                    progress(Progress { states: self.store.states(), budget: self.budget });
                }
                continue;
            }
            let root = top.low == top.state;
            if root && !top.has_exit {
                if self.schedule_ignored(top.state, top.state)? || self.schedule_past_a_poller(top.state)? {
                    continue;
                }
                if self.program.has_uncertain_steps {
                    let idle = self.idle_uncertain(top.state);
                    self.pending_uncertain.extend(idle.into_iter().map(|id| (top.state, id)));
                }
                self.check_terminal(top.state, top.state, None)?;
            }
            while root && let Some(member) = self.open.pop() {
                self.visits[member as usize] = Visit::Closed;
                if member == top.state {
                    break;
                }
            }
            let Some(mut parent) = self.path.pop() else {
                return Ok(());
            };
            // The step to `top` passed a message and lies on a cycle. Record that here, since `revisit` misses a cycle
            // whose closing step passes no message.
            if !self.is_pairwise && !root && top.passed {
                self.note_cycle(top.state);
            }
            self.store.undo(top.back, top.store_mark);
            self.ready.undo(top.ready_mark);
            parent.has_exit |= root || top.has_exit;
            if top.low < parent.low {
                parent.low = top.low;
            }
            top = parent;
        }
    }

    /// Takes `step` from the state `top`. If that reaches a new state, it becomes `top`, and the result is true.
    #[inline(always)]
    fn fire(&mut self, top: &mut Frame, step: Move) -> Result<bool, Exhausted> {
        let (known, store_mark) = (self.store.states() as GlobalState, self.store.mark());
        let (send, passed) = (self.program.transition(step.send), !step.is_silent());
        let (sender, receiver) = (send.role.index(), send.peer.index());
        let (mut changes, work) = if passed {
            let (changes, work) = self.semantics.effect(&self.store.cells, step);
            if S::HAS_POSTS {
                self.activity.note(self.program, step, changes[1].cell, known);
            } else {
                self.activity.served[changes[0].cell] = known;
                self.activity.served[changes[1].cell] = known;
            }
            (changes, work)
        } else {
            self.activity.silent_step[sender] = known;
            (self.program.silent_effect(&self.store.cells, send), 0)
        };
        let state = self.store.step(&mut changes);
        self.budget.spend(1 + work + self.store.mark() - store_mark)?;
        self.edges.push(GraphEdge { from: top.state, to: state, step });
        if state < known {
            self.store.undo(changes, store_mark);
            self.revisit(top, state, passed);
            return Ok(false);
        }

        self.visits.push(Visit::Open);
        self.open.push(state);
        self.path.push(*top);
        let (moves, ready_mark) = (self.moves.len(), self.ready.mark());
        *top = Frame {
            state,
            low: state,
            moves,
            has_exit: false,
            passed,
            back: changes,
            store_mark,
            ready_mark,
        };
        if self.is_pairwise {
            self.refresh(receiver, state)?;
            self.refresh(sender, state)?;
            if let Some(next) = self.ready.choose(receiver, sender) {
                self.schedule(next)?;
            }
        } else if step.is_inert_read {
            // The receiver read a post without changing state, so look at the sender's next steps first.
            self.schedule_after(&[sender, receiver], state)?;
        } else {
            if let Some(latch) = send.latches.sets {
                self.refresh_readers(latch, state)?;
            }
            self.schedule_after(&[receiver, sender][usize::from(!passed)..], state)?;
        }
        Ok(true)
    }

    /// Handles a step from `top` to `state`, which was already known. `passed` says that the step passed a message.
    #[inline(always)]
    fn revisit(&mut self, top: &mut Frame, state: GlobalState, passed: bool) {
        if let Visit::Closed = self.visits[state as usize] {
            return top.has_exit = true;
        }
        if passed {
            self.note_cycle(state);
        }
        if state < top.low {
            top.low = state;
        }
    }

    /// Adds to `findings`, once, that `state` lies on a cycle which passes a message.
    #[inline(always)]
    fn note_cycle(&mut self, state: GlobalState) {
        if let Visit::Open = self.visits[state as usize] {
            self.visits[state as usize] = Visit::Cyclic;
            self.findings.push((state, Finding::Cycle));
        }
    }
}
