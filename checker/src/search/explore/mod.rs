//! The depth-first search, with Tarjan's algorithm to find the terminal components as it goes.
//!
//! Leaving is never a way out, so it is no edge of a component. Each state that it leads to begins a search of its own.
//!
//! Users of the macro get this code unoptimised, so the hot path keeps to indexing and `while` loops.

mod pollers;
mod schedule;
mod traps;

use super::activity::Activity;
use super::ahead::Ahead;
use super::graph::{Finding, Global, Graph, Transition};
use super::mixed;
use super::ready::Ready;
use super::report::Progress;
use super::semantics::{Move, Semantics};
use super::store::{Change, Store};
use super::stubborn::Stubborn;
use super::table::{ArcId, Kind, Local, Table};
use super::terminal::Terminal;
use crate::{Budget, Exhausted};
use indexmap::IndexSet;

/// The states between two calls of the progress callback.
const PROGRESS_EVERY: usize = 1 << 15;

/// A state on the search's path.
#[derive(Clone, Copy)]
struct Frame {
    state: Global,
    low: Global,
    /// Where its untried steps begin in [`Explorer::moves`].
    moves: usize,
    /// Whether a step from its component, so far as that is known, leads to another component.
    escapes: bool,
    /// Whether the step to it passed a message.
    passed: bool,
    back: [Change; 2],
    store_mark: usize,
    ready_mark: usize,
}

impl Frame {
    /// The first state of a search.
    fn bottom(state: Global) -> Self {
        let back = [Change { cell: 0, value: 0 }; 2];
        Self {
            state,
            low: state,
            moves: 0,
            escapes: false,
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
    /// Open, and already reported as on a cycle.
    Cyclic,
    Closed,
}

pub(super) struct Explorer<'a, S> {
    semantics: S,
    table: &'a Table<'a>,
    budget: Budget,
    store: Store,
    ready: Ready,
    stubborn: Stubborn,
    /// Present when a sender runs on past a message that will never be read.
    ahead: Option<&'a Ahead>,
    /// Whether each role that is ready is a stubborn set with its peer, so that none need be looked for.
    is_plain: bool,
    /// The path to the current state, less that state.
    path: Vec<Frame>,
    moves: Vec<Move>,
    visits: Vec<Visit>,
    /// The states whose component is not complete.
    open: Vec<Global>,
    activity: Activity,
    transitions: Vec<Transition>,
    findings: Vec<(Global, Finding)>,
    held: IndexSet<(usize, Local)>,
    clipped: IndexSet<ArcId>,
    /// The states from which a role has yet to leave, each with that role's exit.
    departures: Vec<(Global, ArcId)>,
}

impl<'a, S: Semantics> Explorer<'a, S> {
    pub fn new(semantics: S, table: &'a Table<'a>, ahead: Option<&'a Ahead>, budget: Budget) -> Self {
        let (widths, roles) = (semantics.widths(), table.roles());
        Self {
            semantics,
            table,
            budget,
            store: Store::new(&widths),
            ready: Ready::new(roles),
            stubborn: Stubborn::new(roles),
            is_plain: table.is_paper && ahead.is_none(),
            ahead,
            path: Vec::new(),
            moves: Vec::new(),
            visits: vec![Visit::Open],
            open: vec![0],
            activity: Activity::new(widths.len(), roles),
            transitions: Vec::new(),
            findings: Vec::new(),
            held: IndexSet::new(),
            clipped: IndexSet::new(),
            departures: Vec::new(),
        }
    }

    pub fn explore(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        self.search(progress)?;
        Ok(self.finish())
    }

    fn finish(self) -> Graph {
        let Self { budget, transitions, findings, held, clipped, .. } = self;
        Graph { states: self.store.states(), budget, transitions, findings, held, clipped, is_counted: false }
    }

    fn search(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        self.refresh_all(0)?;
        if !self.is_plain {
            self.schedule_near(&[], 0)?;
        } else if let Some(bit) = self.ready.first_bit() {
            self.schedule(bit % self.ready.roles)?;
        }
        self.descend(Frame::bottom(0), progress)?;
        self.depart(progress)
    }

    /// Searches on from each leaving that is due.
    fn depart(&mut self, progress: &mut dyn FnMut(Progress)) -> Result<(), Exhausted> {
        while let Some((from, exit)) = self.departures.pop() {
            self.load(from)?;
            let (arc, known) = (self.table.arc(exit), self.store.states() as Global);
            let to = self.store.step(&mut [Change { cell: arc.role as usize, value: arc.next }; 2]);
            self.transitions.push(Transition { from, to, step: Move::silent(exit) });
            if to == known {
                self.visits.push(Visit::Open);
                self.open.push(to);
                self.refresh_all(to)?;
                self.schedule_near(&[arc.role as usize], to)?;
                self.descend(Frame::bottom(to), progress)?;
            }
        }
        Ok(())
    }

    fn load(&mut self, state: Global) -> Result<(), Exhausted> {
        self.store.load(state);
        self.budget.spend(2 + self.store.cells.len() / 4)
    }

    /// Takes the steps that are scheduled from the current state, and searches all that is new.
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
            if root && !top.escapes {
                if self.schedule_ignored(top.state, top.state)? || self.schedule_past_a_poller(top.state)? {
                    continue;
                }
                if self.table.has_leavers {
                    let exits = self.idle_exits(top.state);
                    self.departures.extend(exits.into_iter().map(|exit| (top.state, exit)));
                }
                self.judge(top.state, top.state, None)?;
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
            // The step that closes a cycle may be silent, and then only the way down shows that it has a message.
            if !self.is_plain && !root && top.passed {
                self.note_cycle(top.state);
            }
            self.store.undo(top.back, top.store_mark);
            self.ready.undo(top.ready_mark);
            parent.escapes |= root || top.escapes;
            if top.low < parent.low {
                parent.low = top.low;
            }
            top = parent;
        }
    }

    /// Takes a step from `top`. If the state that it reaches is new, that becomes `top` and the result is true.
    #[inline(always)]
    fn fire(&mut self, top: &mut Frame, step: Move) -> Result<bool, Exhausted> {
        let (known, store_mark) = (self.store.states() as Global, self.store.mark());
        let (send, passed) = (self.table.arc(step.send), !step.is_silent());
        let (sender, receiver) = (send.role as usize, send.peer as usize);
        let (mut changes, work) = if passed {
            let (changes, work) = self.semantics.effect(&self.store.cells, step);
            if S::POSTS {
                self.activity.note(self.table, step, changes[1].cell, known);
            } else {
                self.activity.served[changes[0].cell] = known;
                self.activity.served[changes[1].cell] = known;
            }
            (changes, work)
        } else {
            self.activity.stirred[sender] = known;
            ([Change { cell: sender, value: self.table.after_silent(&self.store.cells, send) }; 2], 0)
        };
        let state = self.store.step(&mut changes);
        self.budget.spend(1 + work + self.store.mark() - store_mark)?;
        self.transitions.push(Transition { from: top.state, to: state, step });
        if state < known {
            self.store.undo(changes, store_mark);
            self.revisit(top, state, passed);
            return Ok(false);
        }

        self.visits.push(Visit::Open);
        self.open.push(state);
        self.path.push(*top);
        let (moves, ready_mark) = (self.moves.len(), self.ready.mark());
        *top =
            Frame { state, low: state, moves, escapes: false, passed, back: changes, store_mark, ready_mark };
        if self.is_plain {
            self.refresh(receiver, state)?;
            self.refresh(sender, state)?;
            if let Some(next) = self.ready.choose(receiver, sender) {
                self.schedule(next)?;
            }
        } else if step.is_eager {
            // Reading changed nothing for the receiver, so the search stays with the poster.
            self.go_on(&[sender, receiver], state)?;
        } else {
            self.go_on(&[receiver, sender][usize::from(!passed)..], state)?;
        }
        Ok(true)
    }

    #[inline(always)]
    fn revisit(&mut self, top: &mut Frame, state: Global, passed: bool) {
        if let Visit::Closed = self.visits[state as usize] {
            return top.escapes = true;
        }
        if passed {
            self.note_cycle(state);
        }
        if state < top.low {
            top.low = state;
        }
    }

    #[inline(always)]
    fn note_cycle(&mut self, state: Global) {
        if let Visit::Open = self.visits[state as usize] {
            self.visits[state as usize] = Visit::Cyclic;
            self.findings.push((state, Finding::Cycle));
        }
    }

    #[inline(always)]
    fn kind(&self, role: usize) -> Kind {
        self.table.node(role, self.store.cells[role]).kind
    }

    /// Brings a role's readiness up to date, and notes a clash.
    #[inline(always)]
    fn refresh(&mut self, role: usize, state: Global) -> Result<(), Exhausted> {
        let node = self.table.node(role, self.store.cells[role]);
        let status = if let Kind::Mixed = node.kind {
            mixed::status(self.table, &self.semantics, &self.store.cells, node, &mut self.budget)?
        } else {
            self.semantics.status(&self.store.cells, role)
        };
        if S::TOGETHER {
            self.ready.put(role, status.ready);
            if status.ready {
                self.ready.put(node.peer as usize, true);
            }
        } else {
            let sends = matches!(node.kind, Kind::Send);
            self.ready.put(role, status.ready && !sends);
            self.ready.put(self.ready.roles + role, status.ready && sends);
        }
        if let Some(clash) = status.clash {
            self.findings.push((state, Finding::Clash(clash, role)));
            self.budget.spend(2)?;
        }
        if S::TOGETHER && (status.ready || status.clash.is_some()) {
            let other = self.table.node(node.peer as usize, self.store.cells[node.peer as usize]);
            let sender = if let Kind::Send = node.kind { node } else { other };
            self.budget.spend((sender.arcs.end - sender.arcs.start) as usize / 4)?;
        }
        Ok(())
    }

    /// [`refresh`](Self::refresh), where a send may be dropped or a post left out.
    fn refresh_any(&mut self, role: usize, state: Global) -> Result<(), Exhausted> {
        let node = self.table.node(role, self.store.cells[role]);
        if node.kind == Kind::Send && self.table.is_dropped(&self.store.cells, node.arcs.start) {
            self.ready.put(role, true);
            self.ready.put(self.ready.roles + role, false);
            return Ok(());
        }
        if S::POSTS
            && let Some(post) = self.clipped_post(role)
        {
            self.clipped.insert(post);
            self.activity.clipped = state + 1;
        }
        self.refresh(role, state)
    }

    fn refresh_all(&mut self, state: Global) -> Result<(), Exhausted> {
        for role in 0..self.table.roles() {
            if self.is_plain { self.refresh(role, state)? } else { self.refresh_any(role, state)? }
        }
        Ok(())
    }

    fn clipped_post(&self, role: usize) -> Option<ArcId> {
        let mut arcs = self.table.node(role, self.store.cells[role]).arcs.clone();
        arcs.find(|&arc| mixed::is_clipped(self.table, &self.semantics, &self.store.cells, arc))
    }

    /// Notes what is left unserved by the terminal component of the current state. Its activity is all since `root`,
    /// and its steps are the last that were taken, unless they are given.
    fn judge(&mut self, state: Global, root: Global, steps: Option<&[Transition]>) -> Result<(), Exhausted> {
        let is_clipped = !self.clipped.is_empty()
            && (self.activity.clipped > root
                || (0..self.table.roles()).any(|role| self.clipped_post(role).is_some()));
        let terminal = Terminal {
            table: self.table,
            is_rendezvous: S::TOGETHER,
            first_message: &|value| self.semantics.first_message(value),
            cells: &self.store.cells,
            activity: &self.activity,
            transitions: steps.unwrap_or(&self.transitions),
            root,
            is_clipped,
        };
        let halt = match self.ahead {
            None => terminal.halt(&mut self.budget, &mut self.held)?,
            Some(ahead) => terminal.stuck_senders(&ahead.slack, &mut self.budget)?,
        };
        self.findings.extend(halt.map(|halt| (state, Finding::Halt(Box::new(halt)))));
        Ok(())
    }
}
