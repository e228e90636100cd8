//! The depth-first search, with Tarjan's algorithm to find the terminal components as it goes.
//!
//! Users of the macro get this code unoptimised, so the hot path keeps to indexing and `while` loops.

use super::Progress;
use super::ahead::Hearing;
use super::graph::{Finding, Global, Graph, Transition};
use super::mixed;
use super::ready::Ready;
use super::semantics::{Move, Semantics};
use super::store::{Change, Store};
use super::stubborn::{Reach, Scene, Stubborn};
use super::table::{Kind, Table};
use super::terminal::{Activity, Terminal};
use crate::{Budget, Exhausted};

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
    ahead: Option<Hearing>,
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
    holds_a_sender: bool,
}

impl<'a, S: Semantics> Explorer<'a, S> {
    pub fn new(semantics: S, table: &'a Table<'a>, ahead: Option<Hearing>, budget: Budget) -> Self {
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
            holds_a_sender: false,
        }
    }

    pub fn explore(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        for role in 0..self.table.roles() {
            self.refresh(role, 0)?;
        }
        if !self.is_plain {
            self.schedule_near(&[])?;
        } else if let Some(bit) = self.ready.first_bit() {
            self.schedule(bit % self.ready.roles)?;
        }
        let back = [Change { cell: 0, value: 0 }; 2];
        let mut top = Frame {
            state: 0,
            low: 0,
            moves: 0,
            escapes: false,
            passed: false,
            back,
            store_mark: 0,
            ready_mark: 0,
        };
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
                if self.schedule_ignored(top.state)? {
                    continue;
                }
                self.judge_terminal(top.state)?;
            }
            while root && let Some(member) = self.open.pop() {
                self.visits[member as usize] = Visit::Closed;
                if member == top.state {
                    break;
                }
            }
            let Some(mut parent) = self.path.pop() else {
                return Ok(Graph {
                    states: self.store.states(),
                    budget: self.budget,
                    transitions: self.transitions,
                    findings: self.findings,
                    holds_a_sender: self.holds_a_sender,
                });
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
            self.activity.served[changes[0].cell] = known;
            self.activity.served[changes[1].cell] = known;
            (changes, work)
        } else {
            self.activity.stirred[sender] = known;
            ([Change { cell: sender, value: send.next }; 2], 0)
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

    /// Brings up to date the roles of the last step and those that can see them, and schedules the next.
    fn go_on(&mut self, roles: &[usize], state: Global) -> Result<(), Exhausted> {
        let table = self.table;
        for &role in roles {
            self.refresh(role, state)?;
            let node = table.node(role, self.store.cells[role]);
            let seers = match node.kind {
                Kind::Send if S::TOGETHER => &[node.peer as usize][..],
                Kind::End => &table.watchers[role],
                _ => &[],
            };
            self.budget.spend(seers.len() / 4)?;
            for &seer in seers {
                if let Kind::Mixed = self.kind(seer) {
                    self.refresh(seer, state)?;
                }
            }
        }
        self.schedule_near(roles)
    }

    /// Schedules the stubborn set that is nearest to these roles. Asking first what the last message's receiver
    /// needs, and leaving all else alone, keeps one item in a pipeline at a time.
    fn schedule_near(&mut self, roles: &[usize]) -> Result<(), Exhausted> {
        let table = self.table;
        self.stubborn.clear();
        let mut found = false;
        for &role in roles {
            let seeds = if let Kind::End = self.kind(role) { &table.watchers[role][..] } else { &[role] };
            for &seed in seeds {
                found = found || self.look(seed, Reach::First)?;
            }
        }
        if !found && let Some(bit) = self.ready.first_bit() {
            self.look(bit % self.ready.roles, Reach::First)?;
        }
        self.schedule_chosen()
    }

    /// Whether there is a step among the roles that `seed` depends on.
    fn look(&mut self, seed: usize, reach: Reach) -> Result<bool, Exhausted> {
        let scene = Scene {
            table: self.table,
            semantics: &self.semantics,
            cells: &self.store.cells,
            ready: &self.ready,
            ahead: self.ahead.as_ref(),
        };
        self.budget.spend(self.stubborn.search(&scene, seed, reach) / 2)?;
        Ok(!self.stubborn.chosen.is_empty())
    }

    fn schedule_chosen(&mut self) -> Result<(), Exhausted> {
        while let Some(role) = self.stubborn.chosen.pop() {
            let (node, start) = (self.table.node(role, self.store.cells[role]), self.moves.len());
            match node.kind {
                Kind::Mixed => {
                    mixed::moves(self.table, &self.semantics, &self.store.cells, node, &mut self.moves)
                }
                Kind::Send if !self.ready.contains(role) => {
                    self.moves.extend(node.arcs.clone().map(Move::silent))
                }
                // The receiver is in the set too, and has the same steps.
                Kind::Send if S::TOGETHER => continue,
                _ => self.semantics.moves(&self.store.cells, role, &mut self.moves),
            }
            self.order_moves(start)?;
        }
        Ok(())
    }

    /// Adds the steps of a role that is ready, and not at a mixed node.
    #[inline(always)]
    fn schedule(&mut self, role: usize) -> Result<(), Exhausted> {
        let start = self.moves.len();
        self.semantics.moves(&self.store.cells, role, &mut self.moves);
        self.order_moves(start)
    }

    /// Has the steps from `start` on popped in the order of their labels.
    #[inline(always)]
    fn order_moves(&mut self, start: usize) -> Result<(), Exhausted> {
        if self.moves.len() > start + 1 {
            self.moves[start..].reverse();
        }
        self.budget.spend(1 + (self.moves.len() - start) / 4)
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

    /// Schedules a role that has a step throughout the terminal component with this root, which never fires it.
    fn schedule_ignored(&mut self, root: Global) -> Result<bool, Exhausted> {
        self.budget.spend(self.store.cells.len() / 8)?;
        for role in 0..self.table.roles() {
            if !self.activity.is_idle(role, root) {
                continue;
            }
            if self.is_plain {
                if self.ready.contains(role) {
                    return self.schedule(role).map(|()| true);
                }
                continue;
            }
            self.stubborn.clear();
            let found = if self.ready.contains(role) {
                self.look(role, Reach::All)?
            } else {
                let may_run_ahead = self.ahead.is_some() && self.kind(role) == Kind::Send;
                may_run_ahead && self.look(role, Reach::First)? && self.stubborn.chosen == [role]
            };
            if found {
                return self.schedule_chosen().map(|()| true);
            }
        }
        Ok(false)
    }

    fn judge_terminal(&mut self, root: Global) -> Result<(), Exhausted> {
        let terminal = Terminal {
            table: self.table,
            semantics: &self.semantics,
            cells: &self.store.cells,
            activity: &self.activity,
            transitions: &self.transitions,
            root,
        };
        let halt = match self.ahead {
            None => terminal.halt(&mut self.budget, &mut self.holds_a_sender)?,
            Some(_) => terminal.stuck_senders(&mut self.budget)?,
        };
        self.findings.extend(halt.map(|halt| (root, Finding::Halt(Box::new(halt)))));
        Ok(())
    }
}
