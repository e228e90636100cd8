//! Reads the verdict off the graph, and turns the nearest findings into faults.

use std::collections::{HashMap, HashSet, VecDeque};

use super::explore::{Extent, Finding, Global, Graph, Halt};
use super::semantics::{Clash, Move};
use super::table::Table;
use super::{Meeting, Options, Report};
use crate::fault::{Cause, Message, Position};
use crate::{Agreement, Direction, Edge, Fault, FaultKind, Level, Role, StateId, Step, StepKind};

/// More mismatches than this in one session are more than anyone mends at once.
const MOST_FAULTS: usize = 8;

/// How many of the nearest mismatches are tried, to find those that share no role.
const MOST_TRIES: usize = 256;

pub(super) fn report(graph: &Graph, table: &Table<'_>, options: &Options) -> Report {
    let (mut compliant, mut safe, mut deadlock_free, mut live, mut finite) = (true, true, true, true, true);
    for (_, finding) in &graph.findings {
        match finding {
            Finding::Clash(clash, _) => {
                compliant &= *clash == Clash::Surplus;
                safe &= *clash == Clash::SameDirection;
            }
            Finding::Halt(halt) => {
                compliant &= halt.extent == Extent::Starved;
                deadlock_free &= halt.extent != Extent::Session;
                live = false;
            }
            Finding::Cycle => finite = false,
        }
    }
    let compliant = (options.bound == 0).then_some(compliant);
    let terminating = deadlock_free && finite;
    let accepted = match options.level {
        Level::Compliant => compliant == Some(true),
        Level::DeadlockFree => safe && compliant.unwrap_or(deadlock_free),
        Level::Live => safe && live,
        Level::Terminating => safe && terminating,
    };
    let faults = if accepted { Vec::new() } else { faults(graph, table, options) };
    let meetings =
        if let Agreement::Deferred = table.system.agreement { meetings(graph, table) } else { Vec::new() };
    Report {
        accepted,
        compliant,
        safe,
        deadlock_free,
        live,
        terminating,
        states: graph.states,
        budget: graph.budget,
        faults,
        meetings,
    }
}

fn meetings(graph: &Graph, table: &Table<'_>) -> Vec<Meeting> {
    let mut seen = HashSet::new();
    let mut meetings = Vec::new();
    for transition in &graph.transitions {
        let Move { send, take } = transition.step;
        let (sent, expected) = (table.arc(send), table.arc(take));
        if sent.sort.0 != expected.sort.0 && seen.insert((sent.label, sent.sort, expected.sort)) {
            meetings.push(Meeting { sent: table.edge(send), expected: table.edge(take) });
        }
    }
    meetings
}

/// The kind of fault that a finding is, if the level forbids it.
fn kind(finding: &Finding, level: Level) -> Option<FaultKind> {
    match finding {
        Finding::Clash(clash, _) => {
            (*clash != Clash::Surplus || level > Level::Compliant).then_some(FaultKind::Mismatch)
        }
        Finding::Halt(Halt { extent: Extent::Starved, .. }) => {
            (level >= Level::Live).then_some(FaultKind::Starvation)
        }
        Finding::Halt(_) => Some(FaultKind::Deadlock),
        Finding::Cycle => (level == Level::Terminating).then_some(FaultKind::NeverEnds),
    }
}

fn faults(graph: &Graph, table: &Table<'_>, options: &Options) -> Vec<Fault> {
    let Some(gravest) = graph.findings.iter().filter_map(|(_, finding)| kind(finding, options.level)).min()
    else {
        return Vec::new();
    };
    let paths = Paths::new(graph);
    let from_start = paths.search(0);
    let mut nearest: Vec<_> =
        graph.findings.iter().filter(|(_, f)| kind(f, options.level) == Some(gravest)).collect();
    nearest.sort_by_key(|(state, _)| from_start.distance[*state as usize]);

    let mut faults: Vec<Fault> = Vec::new();
    let mut blamed = HashSet::new();
    let tries = if gravest == FaultKind::Mismatch { MOST_TRIES } else { 1 };
    let fresh = nearest.into_iter().filter(|(_, finding)| match finding {
        Finding::Clash(_, role) => blamed.insert(*role),
        _ => true,
    });
    for (state, finding) in fresh.take(tries) {
        let run = Run::replay(table, &from_start.path_to(graph, *state), options.bound);
        let fault = match finding {
            Finding::Clash(clash, role) => run.mismatch(*clash, Role::at(*role)),
            Finding::Halt(halt) => run.halt(halt),
            Finding::Cycle => run.never_ends(&paths.cycle(*state)),
        };
        if !faults.iter().any(|other| other.roles.iter().any(|role| fault.roles.contains(role))) {
            faults.push(fault);
        }
        if faults.len() == MOST_FAULTS {
            break;
        }
    }
    faults.sort_by_key(Fault::blame);
    faults
}

/// The graph's transitions, grouped by the state that they leave.
struct Paths<'a> {
    graph: &'a Graph,
    first: Vec<u32>,
    order: Vec<u32>,
}

/// The shortest paths from one state.
struct Tree {
    distance: Vec<u32>,
    /// By state: the transition that reaches it.
    via: Vec<u32>,
}

impl<'a> Paths<'a> {
    fn new(graph: &'a Graph) -> Self {
        let mut first = vec![0; graph.states + 1];
        graph.transitions.iter().for_each(|transition| first[transition.from as usize] += 1);
        (1..first.len()).for_each(|state| first[state] += first[state - 1]);
        let mut order = vec![0; graph.transitions.len()];
        for (index, transition) in graph.transitions.iter().enumerate().rev() {
            first[transition.from as usize] -= 1;
            order[first[transition.from as usize] as usize] = index as u32;
        }
        Self { graph, first, order }
    }

    fn search(&self, start: Global) -> Tree {
        let mut tree = Tree { distance: vec![u32::MAX; self.graph.states], via: vec![0; self.graph.states] };
        tree.distance[start as usize] = 0;
        let mut queue = VecDeque::from([start as usize]);
        while let Some(state) = queue.pop_front() {
            for &index in &self.order[self.first[state] as usize..self.first[state + 1] as usize] {
                let to = self.graph.transitions[index as usize].to as usize;
                if tree.distance[to] == u32::MAX {
                    (tree.distance[to], tree.via[to]) = (tree.distance[state] + 1, index);
                    queue.push_back(to);
                }
            }
        }
        tree
    }

    /// The shortest way from a state back to itself.
    fn cycle(&self, state: Global) -> Vec<Move> {
        let tree = self.search(state);
        let arrivals = self.graph.transitions.iter().filter(|transition| transition.to == state);
        let Some(last) = arrivals.min_by_key(|transition| tree.distance[transition.from as usize]) else {
            return Vec::new();
        };
        let mut steps = tree.path_to(self.graph, last.from);
        steps.push(last.step);
        steps
    }
}

impl Tree {
    fn path_to(&self, graph: &Graph, mut state: Global) -> Vec<Move> {
        let mut steps = Vec::new();
        while self.distance[state as usize] > 0 {
            let transition = graph.transitions[self.via[state as usize] as usize];
            steps.push(transition.step);
            state = transition.from;
        }
        steps.reverse();
        steps
    }
}

/// A path played on the machines as written, which recovers the places that merging states lost.
struct Run<'a> {
    table: &'a Table<'a>,
    bound: u32,
    positions: Vec<Position>,
    queues: HashMap<(Role, Role), VecDeque<Edge>>,
    steps: Vec<Step>,
}

impl<'a> Run<'a> {
    fn replay(table: &'a Table<'a>, path: &[Move], bound: u32) -> Self {
        let start = |role| {
            let origin = table.system.machine(role).state(StateId::START).origin;
            Position { role, state: StateId::START, origin }
        };
        let positions = table.system.names.roles().map(start).collect();
        let mut run = Self { table, bound, positions, queues: HashMap::new(), steps: Vec::new() };
        path.iter().for_each(|step| run.play(*step));
        run
    }

    fn play(&mut self, step: Move) {
        let send = self.table.arc(step.send);
        let (from, to) = (Role(send.role), Role(send.peer));
        let (kind, edge) = if self.bound == 0 {
            self.advance(step.take);
            (StepKind::Rendezvous, self.advance(step.send))
        } else if step.send == step.take {
            let edge = self.advance(step.send);
            self.queues.entry((from, to)).or_default().push_back(edge);
            (StepKind::Send, edge)
        } else {
            self.queues.entry((from, to)).or_default().pop_front();
            (StepKind::Receive, self.advance(step.take))
        };
        self.steps.push(Step { from, to, label: send.label, kind, origin: edge.origin });
    }

    fn advance(&mut self, arc: u32) -> Edge {
        let arc = self.table.arc(arc);
        let position = &mut self.positions[arc.role as usize];
        let edge =
            self.table.system.machine(position.role).state(position.state).edges()[arc.position as usize];
        (position.state, position.origin) = (edge.next, edge.then);
        edge
    }

    fn choice(&self, role: Role) -> Option<&'a crate::Choice> {
        self.table.system.machine(role).state(self.positions[role.index()].state).choice()
    }

    fn peer(&self, role: Role) -> Role {
        self.choice(role).map_or(role, |choice| choice.peer)
    }

    fn head(&self, from: Role, to: Role) -> Option<Message> {
        Some(Message { from, to, edge: *self.queues.get(&(from, to))?.front()? })
    }

    /// Shows where `shown` stand, and keeps only the steps that they, or `cast`, depend on.
    fn fault(&self, cause: Cause, roles: Vec<Role>, mut shown: Vec<Role>, cast: &[usize]) -> Fault {
        shown.sort_unstable();
        shown.dedup();
        let mut needed = vec![false; self.positions.len()];
        shown
            .iter()
            .map(|role| role.index())
            .chain(cast.iter().copied())
            .for_each(|role| needed[role] = true);
        let mut trace = Vec::new();
        for step in self.steps.iter().rev() {
            let (from, to) = (step.from.index(), step.to.index());
            let wanted = match step.kind {
                StepKind::Rendezvous => needed[from] || needed[to],
                StepKind::Send => needed[from],
                StepKind::Receive => needed[to],
            };
            if wanted {
                (needed[from], needed[to]) = (true, true);
                trace.push(*step);
            }
        }
        trace.reverse();
        let positions = shown.iter().map(|role| self.positions[role.index()]).collect();
        Fault::new(cause, roles, trace, positions)
    }

    fn mismatch(&self, clash: Clash, role: Role) -> Fault {
        let peer = self.peer(role);
        let sends = self.choice(role).is_some_and(|choice| choice.direction == Direction::Send);
        let (from, to) = if sends { (role, peer) } else { (peer, role) };
        let refused = |edge: &&Edge| {
            let taker = self.choice(to).and_then(|choice| choice.edge(edge.label));
            !taker.is_some_and(|taker| self.table.system.agreement.holds(edge.sort, taker.sort))
        };
        let message = match clash {
            Clash::SameDirection => None,
            _ if self.bound > 0 => self.head(from, to),
            _ => {
                let offered = self.choice(from).into_iter().flat_map(|choice| &choice.edges);
                offered.filter(refused).min_by_key(|edge| edge.origin).map(|&edge| Message { from, to, edge })
            }
        };
        let (cause, roles) = match message {
            Some(message) => (Cause::Refused(message), vec![from, to]),
            None => (Cause::SameDirection, vec![role.min(peer), role.max(peer)]),
        };
        self.fault(cause, roles.clone(), roles, &[])
    }

    fn halt(&self, halt: &Halt) -> Fault {
        let waiting: Vec<Role> = halt.roles.iter().copied().map(Role::at).collect();
        let links = halt.unread.iter().map(|&arc| self.table.arc(arc));
        let unread: Vec<Message> =
            links.filter_map(|arc| self.head(Role(arc.role), Role(arc.peer))).collect();
        let mut ends: Vec<Role> = unread.iter().flat_map(|message| [message.from, message.to]).collect();
        ends.sort_unstable();
        ends.dedup();
        let starved = halt.extent == Extent::Starved;
        let busy = halt
            .cast
            .iter()
            .map(|&role| Role::at(role))
            .filter(|&role| starved && self.choice(role).is_some());
        let awaited = waiting.iter().flat_map(|&role| [role, self.peer(role)]);
        let shown = awaited.chain(busy).chain(ends.iter().copied()).collect();
        let roles = if waiting.is_empty() { ends } else { waiting.clone() };
        let culprit = self.culprit(&waiting);
        self.fault(Cause::Halted { starved, waiting, culprit, unread }, roles, shown, &halt.cast)
    }

    /// The role at the head of the line: it waits for one that is not itself waiting, or it closes a circle.
    fn culprit(&self, waiting: &[Role]) -> Option<Role> {
        let mut role = *waiting.first()?;
        let mut seen = HashSet::new();
        while seen.insert(role) && waiting.binary_search(&self.peer(role)).is_ok() {
            role = self.peer(role);
        }
        Some(role)
    }

    fn never_ends(mut self, cycle: &[Move]) -> Fault {
        let arcs = cycle.iter().map(|step| self.table.arc(step.send));
        let mut roles: Vec<Role> = arcs.flat_map(|arc| [Role(arc.role), Role(arc.peer)]).collect();
        roles.sort_unstable();
        roles.dedup();
        let mut fault = self.fault(Cause::Loop, roles.clone(), roles, &[]);
        self.steps.clear();
        cycle.iter().for_each(|step| self.play(*step));
        fault.cycle = self.steps;
        fault
    }
}
