//! The depth-first search, with Tarjan's algorithm to find the terminal components as it goes.
//!
//! Users of the macro get this code unoptimised, so the hot path keeps to indexing and `while` loops.

use super::Progress;
use super::semantics::{Clash, Move, Semantics};
use super::store::{Change, Store};
use super::table::{ArcId, Kind, Table};
use crate::{Budget, Direction, Exhausted};

/// The states between two calls of the progress callback.
const PROGRESS_EVERY: usize = 1 << 15;

/// A state of the whole session, numbered in the order found. The start is 0.
pub(super) type Global = u32;

#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub from: Global,
    pub to: Global,
    pub step: Move,
}

/// Something that breaks a property.
pub(super) enum Finding {
    /// This role disagrees with its peer.
    Clash(Clash, usize),
    /// Some roles or messages never move again.
    Halt(Halt),
    /// The state is on a cycle.
    Cycle,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// Nothing can move.
    Session,
    /// A block of the minimal partition cannot move, though another can.
    Block,
    /// Every block can move.
    Starved,
}

pub(super) struct Halt {
    pub extent: Extent,
    /// The roles that wait for ever.
    pub roles: Vec<usize>,
    /// The first message of each queue that is never read again.
    pub unread: Vec<ArcId>,
    /// The roles that decide the fate of the others: those in the same blocks.
    pub cast: Vec<usize>,
}

pub(super) struct Graph {
    pub states: usize,
    pub budget: Budget,
    pub transitions: Vec<Transition>,
    pub findings: Vec<(Global, Finding)>,
}

/// The roles that can move. Receivers sort before senders, since draining a queue first keeps it short.
struct Ready {
    roles: usize,
    words: Box<[u64]>,
    /// Each bit that was flipped.
    trail: Vec<u32>,
}

impl Ready {
    #[inline(always)]
    fn has(&self, bit: usize) -> bool {
        self.words[bit / 64] >> (bit % 64) & 1 == 1
    }

    #[inline(always)]
    fn put(&mut self, bit: usize, on: bool) {
        if self.has(bit) != on {
            self.words[bit / 64] ^= 1 << (bit % 64);
            self.trail.push(bit as u32);
        }
    }

    #[inline(always)]
    fn contains(&self, role: usize) -> bool {
        self.has(role) || self.has(self.roles + role)
    }

    #[inline(always)]
    fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark
            && let Some(bit) = self.trail.pop()
        {
            self.words[bit as usize / 64] ^= 1 << (bit % 64);
        }
    }

    fn first_bit(&self) -> Option<usize> {
        let mut word = 0;
        while word < self.words.len() {
            if self.words[word] != 0 {
                return Some(word * 64 + self.words[word].trailing_zeros() as usize);
            }
            word += 1;
        }
        None
    }
}

/// A state on the search's path.
#[derive(Clone, Copy)]
struct Frame {
    state: Global,
    low: Global,
    /// Where its untried steps begin in [`Explorer::moves`].
    moves: usize,
    /// Whether a step from its component, so far as that is known, leads to another component.
    escapes: bool,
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
    /// The path to the current state, less that state.
    path: Vec<Frame>,
    moves: Vec<Move>,
    visits: Vec<Visit>,
    /// The states whose component is not complete.
    open: Vec<Global>,
    /// By cell: the number of states known when a step last touched it.
    touched: Box<[u32]>,
    transitions: Vec<Transition>,
    findings: Vec<(Global, Finding)>,
}

impl<'a, S: Semantics> Explorer<'a, S> {
    pub fn new(semantics: S, table: &'a Table<'a>, budget: Budget) -> Self {
        let (widths, roles) = (semantics.widths(), table.roles());
        Self {
            semantics,
            table,
            budget,
            store: Store::new(&widths),
            ready: Ready { roles, words: vec![0; (2 * roles).div_ceil(64)].into(), trail: Vec::new() },
            path: Vec::new(),
            moves: Vec::new(),
            visits: vec![Visit::Open],
            open: vec![0],
            touched: vec![0; widths.len()].into(),
            transitions: Vec::new(),
            findings: Vec::new(),
        }
    }

    pub fn explore(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        for role in 0..self.table.roles() {
            self.refresh(role, 0)?;
        }
        if let Some(bit) = self.ready.first_bit() {
            self.schedule(bit % self.ready.roles)?;
        }
        let back = [Change { cell: 0, value: 0 }; 2];
        let mut top =
            Frame { state: 0, low: 0, moves: 0, escapes: false, back, store_mark: 0, ready_mark: 0 };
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
                if let Some(ignored) = self.ignored(top.state)? {
                    self.schedule(ignored)?;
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
                });
            };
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
        let (mut changes, work) = self.semantics.effect(&self.store.cells, step);
        self.touched[changes[0].cell] = known;
        self.touched[changes[1].cell] = known;
        let state = self.store.step(&mut changes);
        self.budget.spend(1 + work + self.store.mark() - store_mark)?;
        self.transitions.push(Transition { from: top.state, to: state, step });
        if state < known {
            self.store.undo(changes, store_mark);
            self.revisit(top, state);
            return Ok(false);
        }

        self.visits.push(Visit::Open);
        self.open.push(state);
        self.path.push(*top);
        let (moves, ready_mark) = (self.moves.len(), self.ready.trail.len());
        let send = self.table.arc(step.send);
        debug_assert!(send.direction == Direction::Send);
        let (sender, receiver) = (send.role as usize, send.peer as usize);
        self.refresh(receiver, state)?;
        self.refresh(sender, state)?;
        *top = Frame { state, low: state, moves, escapes: false, back: changes, store_mark, ready_mark };
        if let Some(next) = self.choose(receiver, sender) {
            self.schedule(next)?;
        }
        Ok(true)
    }

    #[inline(always)]
    fn revisit(&mut self, top: &mut Frame, state: Global) {
        match self.visits[state as usize] {
            Visit::Closed => return top.escapes = true,
            Visit::Open => {
                self.visits[state as usize] = Visit::Cyclic;
                self.findings.push((state, Finding::Cycle));
            }
            Visit::Cyclic => {}
        }
        if state < top.low {
            top.low = state;
        }
    }

    /// Following the message that was just passed keeps a pipeline linear.
    #[inline(always)]
    fn choose(&self, receiver: usize, sender: usize) -> Option<usize> {
        let ready = &self.ready;
        if ready.has(receiver) {
            return Some(receiver);
        }
        if ready.has(sender) {
            return Some(sender);
        }
        Some(match ready.first_bit()? {
            bit if bit < ready.roles => bit,
            _ if ready.contains(receiver) => receiver,
            _ if ready.contains(sender) => sender,
            bit => bit - ready.roles,
        })
    }

    /// Adds a role's steps, so that they are popped in the order of their labels.
    #[inline(always)]
    fn schedule(&mut self, role: usize) -> Result<(), Exhausted> {
        let start = self.moves.len();
        self.semantics.moves(&self.store.cells, role, &mut self.moves);
        if self.moves.len() > start + 1 {
            self.moves[start..].reverse();
        }
        self.budget.spend(1 + (self.moves.len() - start) / 4)
    }

    /// Brings a role's readiness up to date, and notes a clash.
    #[inline(always)]
    fn refresh(&mut self, role: usize, state: Global) -> Result<(), Exhausted> {
        let node = self.table.node(role, self.store.cells[role]);
        let status = self.semantics.status(&self.store.cells, role);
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

    /// Whether no step of the terminal component with this root touches the cell.
    fn idle(&self, cell: usize, root: Global) -> bool {
        self.touched[cell] <= root
    }

    /// A role that is ready throughout a terminal component, which never fires it.
    fn ignored(&mut self, root: Global) -> Result<Option<usize>, Exhausted> {
        self.budget.spend(self.touched.len() / 8)?;
        Ok((0..self.table.roles()).find(|&role| self.idle(role, root) && self.ready.contains(role)))
    }

    /// What a terminal component leaves idle is idle in every run from there.
    fn judge_terminal(&mut self, root: Global) -> Result<(), Exhausted> {
        let (cells, count) = (&self.store.cells, self.table.roles());
        let unfinished = |role: &usize| self.table.node(*role, cells[*role]).kind != Kind::End;
        let mut roles: Vec<usize> =
            (0..count).filter(|&role| self.idle(role, root)).filter(unfinished).collect();
        let idle_queues = (count..cells.len()).filter(|&cell| self.idle(cell, root));
        let mut unread: Vec<ArcId> =
            idle_queues.filter_map(|cell| self.semantics.first_message(cells[cell])).collect();
        if roles.is_empty() && unread.is_empty() {
            return Ok(());
        }
        self.budget.spend(count + 4)?;
        let released = self.released(&roles);
        roles.retain(|&role| !released[role]);
        unread.retain(|&arc| !released[self.table.arc(arc).peer as usize]);
        if roles.is_empty() && unread.is_empty() {
            return Ok(());
        }
        let halt = if self.ready.first_bit().is_none() {
            Halt { extent: Extent::Session, roles, unread, cast: Vec::new() }
        } else {
            let blocks = self.blocks()?;
            let mut moving = vec![false; count];
            (0..count).filter(|&role| self.ready.contains(role)).for_each(|role| moving[blocks[role]] = true);
            let stuck = S::TOGETHER && roles.iter().any(|&role| !moving[blocks[role]]);
            if stuck {
                roles.retain(|&role| !moving[blocks[role]]);
                unread.clear();
            }
            let mut involved = vec![false; count];
            let readers = unread.iter().map(|&arc| self.table.arc(arc).peer as usize);
            roles.iter().copied().chain(readers).for_each(|role| involved[blocks[role]] = true);
            let cast = (0..count).filter(|&role| involved[blocks[role]]).collect();
            Halt { extent: if stuck { Extent::Block } else { Extent::Starved }, roles, unread, cast }
        };
        self.findings.push((root, Finding::Halt(halt)));
        Ok(())
    }

    /// By role: whether it has aborted, or waits in a line behind one that has. An abort excuses those alone, since
    /// any other fault would be there whatever the aborting role did instead.
    fn released(&self, idle: &[usize]) -> Vec<bool> {
        let node = |role: usize| self.table.node(role, self.store.cells[role]);
        let mut waiters = vec![Vec::new(); self.table.roles()];
        idle.iter().for_each(|&role| waiters[node(role).peer as usize].push(role));
        let mut released = vec![false; waiters.len()];
        let mut pending: Vec<usize> =
            idle.iter().copied().filter(|&role| node(role).kind == Kind::Abort).collect();
        while let Some(role) = pending.pop() {
            released[role] = true;
            pending.append(&mut waiters[role]);
        }
        released
    }

    /// The minimal partition: for each role, the one that stands for its block.
    fn blocks(&mut self) -> Result<Vec<usize>, Exhausted> {
        fn find(blocks: &mut [usize], mut role: usize) -> usize {
            while blocks[role] != role {
                blocks[role] = blocks[blocks[role]];
                role = blocks[role];
            }
            role
        }
        let mut blocks: Vec<usize> = (0..self.table.roles()).collect();
        for role in 0..blocks.len() {
            let (peers, work) = self.table.parties(role, self.store.cells[role]);
            self.budget.spend(work)?;
            for peer in peers {
                let (own, other) = (find(&mut blocks, role), find(&mut blocks, peer));
                blocks[other] = own;
            }
        }
        Ok((0..blocks.len()).map(|role| find(&mut blocks, role)).collect())
    }
}
