//! The state of a running search, and the bookkeeping that each new state needs.

use std::collections::HashSet;

use super::activity::Activity;
use super::store::Store;
use super::terminal::TerminalScc;
use crate::explicit::graph::{Finding, GlobalState, Graph, GraphEdge};
use crate::explicit::reduction::{Dependencies, Ready, RunAhead, StubbornSearch};
use crate::explicit::semantics::{Change, Move, Semantics, mixed};
use crate::lowered::{LocalNode, NodeKind, Program, TransitionId};
use crate::{Budget, Exhausted, Role};

/// One state on the depth-first path, with what is needed to backtrack from it.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub state: GlobalState,
    /// Tarjan's low-link: the earliest state that this one is known to reach, among those whose strongly connected
    /// component is unfinished.
    pub low: GlobalState,
    /// The index in [`Explorer::moves`] at which this state's untried steps begin.
    pub moves: usize,
    /// Whether some edge found so far leads out of this state's strongly connected component, so that a run is not
    /// confined to it.
    pub has_exit: bool,
    /// Whether the step that led to this state passed a message.
    pub passed: bool,
    /// The changes that undo the step to this state.
    pub back: [Change; 2],
    pub store_mark: usize,
    pub ready_mark: usize,
}

impl Frame {
    /// The frame for the state that a depth-first search starts from.
    pub fn bottom(state: GlobalState) -> Self {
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

/// How far the depth-first search has got with a state's strongly connected component: unfinished (`Open`) or finished
/// (`Closed`).
#[derive(Clone, Copy)]
pub(crate) enum Visit {
    Open,
    /// The state's strongly connected component is unfinished, and the state has already been reported as lying on a
    /// cycle.
    Cyclic,
    Closed,
}

/// A running search through the states of one session. `S` says how messages are passed.
pub(crate) struct Explorer<'a, S> {
    pub semantics: S,
    pub program: &'a Program<'a>,
    pub budget: Budget,
    pub store: Store,
    pub ready: Ready,
    pub stubborn: StubbornSearch,
    pub dependencies: Dependencies,
    /// Set in a search where senders continue past messages that will never be read.
    pub ahead: Option<&'a RunAhead>,
    /// Whether every role talks to one peer at a time. If so, no step can disable another pair's, so in each state the
    /// search may take the steps of just one pair that is ready.
    pub is_pairwise: bool,
    /// The frames of the depth-first path, without that of the current state.
    pub path: Vec<Frame>,
    /// The steps that are scheduled and not yet taken, for all states on the path.
    pub moves: Vec<Move>,
    pub visits: Vec<Visit>,
    /// The stack of Tarjan's algorithm: the states whose strongly connected component is unfinished.
    pub open: Vec<GlobalState>,
    pub activity: Activity,
    pub edges: Vec<GraphEdge>,
    pub findings: Vec<(GlobalState, Finding)>,
    pub released_senders: HashSet<(usize, LocalNode)>,
    pub overflowed: HashSet<TransitionId>,
    /// The uncertain steps, such as leaving, that the search has yet to try, each with the state to try it in.
    pub pending_uncertain: Vec<(GlobalState, TransitionId)>,
}

impl<'a, S: Semantics> Explorer<'a, S> {
    pub fn new(semantics: S, program: &'a Program<'a>, ahead: Option<&'a RunAhead>, budget: Budget) -> Self {
        let (widths, roles) = (semantics.widths(), program.role_count());
        Self {
            semantics,
            program,
            budget,
            store: Store::new(&widths),
            ready: Ready::new(roles),
            stubborn: StubbornSearch::new(roles),
            dependencies: Dependencies::new(program),
            is_pairwise: program.is_paper && ahead.is_none(),
            ahead,
            path: Vec::new(),
            moves: Vec::new(),
            visits: vec![Visit::Open],
            open: vec![0],
            activity: Activity::new(widths.len(), roles),
            edges: Vec::new(),
            findings: Vec::new(),
            released_senders: HashSet::new(),
            overflowed: HashSet::new(),
            pending_uncertain: Vec::new(),
        }
    }

    pub fn finish(self) -> Graph {
        let Self { budget, edges, findings, released_senders, overflowed, .. } = self;
        Graph {
            states: self.store.states(),
            budget,
            edges,
            findings,
            released_senders,
            overflowed,
            is_counted: false,
            is_partial: false,
        }
    }

    /// Moves the search to `state`, which it has visited before.
    pub fn load(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        self.store.load(state);
        self.budget.spend(2 + self.store.cells.len() / 4)
    }

    #[inline(always)]
    pub fn kind(&self, role: usize) -> NodeKind {
        self.program.node(role, self.store.cells[role]).kind
    }

    /// Recomputes whether `role` can move in the current state. If it disagrees with a peer on the next message,
    /// records that in `findings`.
    #[inline(always)]
    pub fn refresh(&mut self, role: usize, state: GlobalState) -> Result<(), Exhausted> {
        let node = self.program.node(role, self.store.cells[role]);
        let status = if let NodeKind::Mixed = node.kind {
            mixed::status(self.program, &self.semantics, &self.store.cells, node, &mut self.budget)?
        } else {
            self.semantics.status(&self.store.cells, role)
        };
        if S::IS_RENDEZVOUS {
            self.ready.put(role, status.ready);
            if status.ready {
                self.ready.put(node.peer.index(), true);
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
            let other = self.program.node(node.peer.index(), self.store.cells[node.peer.index()]);
            let sender = if let NodeKind::Send = node.kind { node } else { other };
            self.budget.spend(sender.weight() / 4)?;
        }
        Ok(())
    }

    /// Recomputes whether `role` can move, like [`refresh`](Self::refresh), but also counts a send as possible if it is
    /// dropped because its receiver has ended. If `role` has a post whose queue is full, it adds that post to
    /// `overflowed`. It also records in `findings` a defer that comes too early.
    pub fn refresh_any(&mut self, role: usize, state: GlobalState) -> Result<(), Exhausted> {
        if S::HAS_POSTS
            && self.program.has_defers
            && let Some(early) = self.semantics.early_defer(&self.store.cells, Role::at(role))
        {
            self.findings.push((state, Finding::EarlyDefer(early)));
        }
        let node = self.program.node(role, self.store.cells[role]);
        if node.kind == NodeKind::Send && self.program.is_dropped(&self.store.cells, node.messages.start) {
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

    pub fn refresh_all(&mut self, state: GlobalState) -> Result<(), Exhausted> {
        for role in 0..self.program.role_count() {
            if self.is_pairwise { self.refresh(role, state)? } else { self.refresh_any(role, state)? }
        }
        Ok(())
    }

    /// A post of `role` that the search skips in the current state, because its queue is full.
    pub fn overflowing_post(&self, role: usize) -> Option<TransitionId> {
        let mut decisions = self.program.node(role, self.store.cells[role]).decisions.clone();
        decisions.find(|&transition| {
            mixed::overflows(self.program, &self.semantics, &self.store.cells, transition)
        })
    }

    /// Records in `findings` any role or message that is stuck for ever. The current state must be in a strongly
    /// connected set of states that a run can stay in for ever.
    ///
    /// The steps inside that set are those recorded in `activity` after `root`. Its edges are `steps` or, if that is
    /// `None`, the last edges taken.
    pub fn check_terminal(
        &mut self,
        state: GlobalState,
        root: GlobalState,
        steps: Option<&[GraphEdge]>,
    ) -> Result<(), Exhausted> {
        let has_overflow = !self.overflowed.is_empty()
            && (self.activity.overflowed > root
                || (0..self.program.role_count()).any(|role| self.overflowing_post(role).is_some()));
        let terminal = TerminalScc {
            program: self.program,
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
