//! The depth-first search, which finds terminal strongly connected components by Tarjan's algorithm as it goes.
//!
//! A role must not rely on a peer leaving to get unstuck, so leaving is never an edge of a component. Each state
//! reached by leaving starts a separate depth-first search.
//!
//! The macro runs this code unoptimised, so the hot path uses indexing and `while` loops rather than iterators.

mod pollers;
mod schedule;
mod traps;

use super::activity::Activity;
use super::ahead::RunAhead;
use super::graph::{Finding, GlobalState, Graph, GraphEdge};
use super::mixed;
use super::ready::Ready;
use super::report::Progress;
use super::semantics::{Move, Semantics};
use super::store::{Change, Store};
use super::stubborn::StubbornSearch;
use super::table::{LocalNode, NodeKind, Table, TransitionId};
use super::terminal::TerminalScc;
use crate::{Budget, Exhausted};
use indexmap::IndexSet;

/// How many new states are found between two calls of the progress callback.
const PROGRESS_EVERY: usize = 1 << 15;

/// One state on the depth-first path, with what is needed to backtrack from it.
#[derive(Clone, Copy)]
struct Frame {
    state: GlobalState,
    low: GlobalState,
    /// The index in [`Explorer::moves`] at which this state's untried steps begin.
    moves: usize,
    /// Whether an edge found so far leads from this state's component to another, so that the component is not
    /// terminal.
    has_exit: bool,
    /// Whether the step that led to this state passed a message.
    passed: bool,
    back: [Change; 2],
    store_mark: usize,
    ready_mark: usize,
}

impl Frame {
    /// The frame for the state that a depth-first search starts from.
    fn bottom(state: GlobalState) -> Self {
        let back = [Change { cell: 0, value: 0 }; 2];
        Self {
            state,
            low: state,
            moves: 0,
            has_exit: false,
            passed: false,
            back,
            store_mark: 0,
            ready_mark: 0,
        }
    }
}

#[derive(Clone, Copy)]
enum Visit {
    Open,
    /// The state's component is not finished, and the state has already been reported as lying on a cycle.
    Cyclic,
    Closed,
}

pub(super) struct Explorer<'a, S> {
    semantics: S,
    table: &'a Table<'a>,
    budget: Budget,
    store: Store,
    ready: Ready,
    stubborn: StubbornSearch,
    /// Set in a search where senders continue past messages that will never be read.
    ahead: Option<&'a RunAhead>,
    /// Whether every role talks to one peer at a time, as in the paper. Any ready pair is then a stubborn set, so none
    /// has to be searched for.
    is_pairwise: bool,
    /// The frames of the depth-first path, without that of the current state.
    path: Vec<Frame>,
    moves: Vec<Move>,
    visits: Vec<Visit>,
    /// Tarjan's stack: the states whose component is not finished.
    open: Vec<GlobalState>,
    activity: Activity,
    edges: Vec<GraphEdge>,
    findings: Vec<(GlobalState, Finding)>,
    released_senders: IndexSet<(usize, LocalNode)>,
    overflowed: IndexSet<TransitionId>,
    /// The leavings still to explore, each as a state and the transition by which a role leaves from it.
    pending_leaves: Vec<(GlobalState, TransitionId)>,
}

impl<'a, S: Semantics> Explorer<'a, S> {
    pub fn new(semantics: S, table: &'a Table<'a>, ahead: Option<&'a RunAhead>, budget: Budget) -> Self {
        let (widths, roles) = (semantics.widths(), table.roles());
        Self {
            semantics,
            table,
            budget,
            store: Store::new(&widths),
            ready: Ready::new(roles),
            stubborn: StubbornSearch::new(roles),
            is_pairwise: table.is_paper && ahead.is_none(),
            ahead,
            path: Vec::new(),
            moves: Vec::new(),
            visits: vec![Visit::Open],
            open: vec![0],
            activity: Activity::new(widths.len(), roles),
            edges: Vec::new(),
            findings: Vec::new(),
            released_senders: IndexSet::new(),
            overflowed: IndexSet::new(),
            pending_leaves: Vec::new(),
        }
    }

    pub fn explore(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        self.search(progress)?;
        Ok(self.finish())
    }

    fn finish(self) -> Graph {
        let Self { budget, edges, findings, released_senders, overflowed, .. } = self;
        Graph {
            states: self.store.states(),
            budget,
            edges,
            findings,
            released_senders,
            overflowed,
            is_counted: false,
        }
    }

    fn search(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        self.refresh_all(0)?;
        if !self.is_pairwise {
            self.schedule_near(&[], 0)?;
        } else if let Some(bit) = self.ready.first_bit() {
            self.schedule(bit % self.ready.roles)?;
        }
        self.descend(Frame::bottom(0), progress)?;
        self.explore_leaves(progress)
    }

    /// Takes each pending leaving, and searches from the state that it leads to.
    fn explore_leaves(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        while let Some((from, leave)) = self.pending_leaves.pop() {
            self.load(from)?;
            let (transition, known) = (self.table.transition(leave), self.store.states() as GlobalState);
            let to =
                self.store.step(&mut [Change { cell: transition.role as usize, value: transition.next }; 2]);
            self.edges.push(GraphEdge { from, to, step: Move::silent(leave) });
            if to == known {
                self.visits.push(Visit::Open);
                self.open.push(to);
                self.refresh_all(to)?;
                self.schedule_near(&[transition.role as usize], to)?;
                self.descend(Frame::bottom(to), progress)?;
            }
        }
        Ok(())
    }

    fn load(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        self.store.load(state);
        self.budget.spend(2 + self.store.cells.len() / 4)
    }

    /// Takes the steps that are scheduled in the current state, and searches every new state that they lead to.
    fn descend(&mut self, mut top: Frame, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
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
                if self.table.has_leavers {
                    let leaves = self.idle_leaves(top.state);
                    self.pending_leaves.extend(leaves.into_iter().map(|leave| (top.state, leave)));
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
            // A cycle may be closed by a silent step. Then only the edges of the path down show that the cycle passes a
            // message.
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
        let (send, passed) = (self.table.transition(step.send), !step.is_silent());
        let (sender, receiver) = (send.role as usize, send.peer as usize);
        let (mut changes, work) = if passed {
            let (changes, work) = self.semantics.effect(&self.store.cells, step);
            if S::HAS_POSTS {
                self.activity.note(self.table, step, changes[1].cell, known);
            } else {
                self.activity.served[changes[0].cell] = known;
                self.activity.served[changes[1].cell] = known;
            }
            (changes, work)
        } else {
            self.activity.silent_step[sender] = known;
            ([Change { cell: sender, value: self.table.after_silent(&self.store.cells, send) }; 2], 0)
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
            // An inert read leaves the receiver where it was, so continue with the sender first.
            self.schedule_after(&[sender, receiver], state)?;
        } else {
            self.schedule_after(&[receiver, sender][usize::from(!passed)..], state)?;
        }
        Ok(true)
    }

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

    #[inline(always)]
    fn note_cycle(&mut self, state: GlobalState) {
        if let Visit::Open = self.visits[state as usize] {
            self.visits[state as usize] = Visit::Cyclic;
            self.findings.push((state, Finding::Cycle));
        }
    }

    #[inline(always)]
    fn kind(&self, role: usize) -> NodeKind {
        self.table.node(role, self.store.cells[role]).kind
    }

    /// Recomputes whether `role` can move in the current state, and records a clash with its peer as a finding.
    #[inline(always)]
    fn refresh(&mut self, role: usize, state: GlobalState) -> Result<(), Exhausted> {
        let node = self.table.node(role, self.store.cells[role]);
        let status = if let NodeKind::Mixed = node.kind {
            mixed::status(self.table, &self.semantics, &self.store.cells, node, &mut self.budget)?
        } else {
            self.semantics.status(&self.store.cells, role)
        };
        if S::IS_RENDEZVOUS {
            self.ready.put(role, status.ready);
            if status.ready {
                self.ready.put(node.peer as usize, true);
            }
        } else {
            let sends = matches!(node.kind, NodeKind::Send);
            self.ready.put(role, status.ready && !sends);
            self.ready.put(self.ready.roles + role, status.ready && sends);
        }
        if let Some(clash) = status.clash {
            self.findings.push((state, Finding::Clash(clash, role)));
            self.budget.spend(2)?;
        }
        if S::IS_RENDEZVOUS && (status.ready || status.clash.is_some()) {
            let other = self.table.node(node.peer as usize, self.store.cells[node.peer as usize]);
            let sender = if let NodeKind::Send = node.kind { node } else { other };
            self.budget.spend((sender.transitions.end - sender.transitions.start) as usize / 4)?;
        }
        Ok(())
    }

    /// Like [`refresh`](Self::refresh), but also handles a send that is dropped and a post that overflows its queue.
    fn refresh_any(&mut self, role: usize, state: GlobalState) -> Result<(), Exhausted> {
        let node = self.table.node(role, self.store.cells[role]);
        if node.kind == NodeKind::Send && self.table.is_dropped(&self.store.cells, node.transitions.start) {
            self.ready.put(role, true);
            self.ready.put(self.ready.roles + role, false);
            return Ok(());
        }
        if S::HAS_POSTS
            && let Some(post) = self.overflowing_post(role)
        {
            self.overflowed.insert(post);
            self.activity.overflowed = state + 1;
        }
        self.refresh(role, state)
    }

    fn refresh_all(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        for role in 0..self.table.roles() {
            if self.is_pairwise { self.refresh(role, state)? } else { self.refresh_any(role, state)? }
        }
        Ok(())
    }

    fn overflowing_post(&self, role: usize) -> Option<TransitionId> {
        let mut transitions = self.table.node(role, self.store.cells[role]).transitions.clone();
        transitions
            .find(|&transition| mixed::overflows(self.table, &self.semantics, &self.store.cells, transition))
    }

    /// Records a finding if some role or message is stuck in the terminal component of the current state.
    ///
    /// The component's steps are those recorded in `activity` after `root`. Its edges are `steps` or, if that is
    /// `None`, the last edges taken.
    fn check_terminal(
        &mut self,
        state: GlobalState,
        root: GlobalState,
        steps: Option<&[GraphEdge]>,
    ) -> Result<(), Exhausted> {
        let has_overflow = !self.overflowed.is_empty()
            && (self.activity.overflowed > root
                || (0..self.table.roles()).any(|role| self.overflowing_post(role).is_some()));
        let terminal = TerminalScc {
            table: self.table,
            is_rendezvous: S::IS_RENDEZVOUS,
            first_message: &|value| self.semantics.first_message(value),
            cells: &self.store.cells,
            activity: &self.activity,
            edges: steps.unwrap_or(&self.edges),
            root,
            has_overflow,
        };
        let halt = match self.ahead {
            None => terminal.halt(&mut self.budget, &mut self.released_senders)?,
            Some(ahead) => terminal.stuck_senders(&ahead.spare, &mut self.budget)?,
        };
        self.findings.extend(halt.map(|halt| (state, Finding::Halt(Box::new(halt)))));
        Ok(())
    }
}
