//! Flow graphs: the types that they get, and how they are judged.

use isosession_checker::process::{Deed, InferError, MistakeKind, Point, Process, Setting, Wait};
use isosession_checker::{Act, Budget, Label, Machine, Origin, Role, Sort, System};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use crate::support::random::for_all;
use crate::support::session;

const HERE: Origin = Origin(0);

/// A process for the role `p`, whose peers are `a` and `b`.
struct Graph {
    system: System,
    process: Process,
    a: Role,
    b: Role,
    item: Label,
}

impl Graph {
    fn new(own: &str) -> Self {
        let mut system = session(&format!("role p = {own}; role a = end; role b = end;")).system;
        let [a, b] = ["a", "b"].map(|name| system.names.find_role(name).unwrap());
        Self { item: system.names.add_label("item"), system, process: Process::default(), a, b }
    }

    /// Attaches `a.next()`, and gives the points for an item and for the end.
    fn next(&mut self, at: Point) -> (Point, Point) {
        let (some, none, mut wait) = (self.process.point(), self.process.point(), Wait::default());
        wait.receive(self.a, vec![(self.item, some)], None, HERE);
        wait.closed(vec![self.a], none, HERE);
        self.process.wait(at, wait, HERE);
        (some, none)
    }

    /// Attaches an `if` around a send, and gives the point after it.
    fn maybe_send(&mut self, at: Point, peer: Role) -> Point {
        let fork = self.process.choose(at, Origin(1));
        let after = self.process.send(fork, peer, self.item, HERE);
        self.process.jump(fork, after);
        after
    }

    fn infer(&self, is_watched: bool) -> Machine {
        let mut setting = Setting::default();
        setting.is_watched = is_watched;
        let sort = &mut |_, _, _| Sort::UNIT;
        self.process.infer_in(setting, HERE, &|_| Vec::new(), sort, &mut Budget::default()).unwrap()
    }

    /// Each state, as in `a? 1 + closed 2`.
    fn show(&self, machine: &Machine) -> Vec<String> {
        let states = machine.states().map(|(_, state)| {
            let ways = state.summands().iter().map(|way| {
                let act = match (way.act.message(), &way.act) {
                    (Some((peer, direction, ..)), _) => {
                        format!("{}{}", self.system.names.role(peer), direction.symbol())
                    }
                    (_, Act::Closed(_)) => "closed".into(),
                    (_, other) => format!("{other:?}").to_lowercase(),
                };
                format!("{act} {}", way.next.index())
            });
            if state.is_end() { "end".into() } else { ways.collect::<Vec<_>>().join(" + ") }
        });
        states.collect()
    }

    fn mistakes(&self) -> Vec<MistakeKind> {
        let own = self.system.machine(self.system.names.find_role("p").unwrap());
        let typing = self.process.judge(own, &mut Budget::default()).unwrap();
        typing.mistakes.into_iter().map(|mistake| mistake.kind).collect()
    }
}

fn filter() -> Graph {
    let mut graph = Graph::new("end");
    let (some, none) = graph.next(Process::ENTRY);
    let after = graph.maybe_send(some, graph.b);
    graph.process.jump(after, Process::ENTRY);
    graph.process.end(none, HERE);
    graph
}

#[test]
fn a_filter_is_two_states_and_an_end() {
    let graph = filter();
    assert_eq!(graph.show(&graph.infer(true)), ["a? 1 + closed 2", "b! 0 + event 0", "end"]);
}

#[test]
fn the_papers_inference_still_refuses_a_silent_choice() {
    let graph = filter();
    let found = graph.process.infer(HERE, &|_| Vec::new(), &mut |_, _, _| Sort::UNIT, &mut Budget::default());
    let Err(InferError::Conflicts(conflicts)) = found else { panic!("{found:?}") };
    let seen: Vec<_> = conflicts.iter().map(|it| (it.first.0, it.second.0, it.choice)).collect();
    assert_eq!(seen, [(Deed::Receive(graph.a), Deed::Send(graph.b, graph.item), Some(Origin(1)))]);
}

#[test]
fn a_run_of_conditionals_takes_one_state_each() {
    let mut graph = Graph::new("end");
    let peers = [graph.a, graph.b].into_iter().cycle().take(200);
    let last = peers.fold(Process::ENTRY, |at, peer| graph.maybe_send(at, peer));
    graph.process.end(last, HERE);
    let machine = graph.infer(false);
    assert_eq!(machine.states().len(), 201);
    assert!(machine.states().all(|(_, state)| state.summands().len() <= 3));
}

#[test]
fn a_long_run_of_different_labels_is_typed_and_judged_within_the_macros_budget() {
    let (mut graph, mut at) = (Graph::new("end"), Process::ENTRY);
    for index in 0..300 {
        graph.item = graph.system.names.add_label(&format!("item{index}"));
        at = graph.maybe_send(at, graph.a);
    }
    graph.process.end(at, HERE);
    let (budget, sort) = (&mut Budget::new(3_000_000), &mut |_, _, _| Sort::UNIT);
    let machine = graph.process.infer_in(Setting::default(), HERE, &|_| Vec::new(), sort, budget).unwrap();
    assert!(graph.process.judge(&machine, budget).unwrap().behaviour.is_some());
}

#[test]
fn a_role_that_has_chosen_whom_to_hear_does_not_race() {
    let mut graph = Graph::new("end");
    let (fork, after) = (graph.process.choose(Process::ENTRY, HERE), graph.process.point());
    for peer in [graph.a, graph.b] {
        graph.process.receive(fork, peer, vec![(graph.item, after)], None, HERE);
    }
    graph.process.end(after, HERE);
    graph.process.jump(fork, after);
    assert_eq!(graph.show(&graph.infer(false)), ["event 1 + event 2 + end 3", "a? 3", "b? 3", "end"]);
}

#[test]
fn falling_silent_is_an_end_only_if_nobody_watches() {
    let mut graph = Graph::new("end");
    let [head, exit] = [(); 2].map(|()| graph.process.point());
    graph.process.jump(Process::ENTRY, head);
    graph.process.jump(head, head);
    graph.process.endless(head, exit, HERE);
    assert_eq!(graph.show(&graph.infer(false)), ["end"]);
    assert_eq!(graph.show(&graph.infer(true)), ["event 0"]);
}

/// Waits for `a` or `b`, and returns. With `timeout`, it may also give up and tell `a`.
fn select(own: &str, timeout: bool) -> Graph {
    let mut graph = Graph::new(own);
    let (after, late, mut wait) = (graph.process.point(), graph.process.point(), Wait::default());
    wait.receive(graph.a, vec![(graph.item, after)], None, HERE);
    wait.receive(graph.b, vec![(graph.item, after)], None, HERE);
    if timeout {
        wait.event(late, HERE);
        let told = graph.process.send(late, graph.a, graph.item, HERE);
        graph.process.jump(told, after);
    }
    graph.process.wait(Process::ENTRY, wait, HERE);
    graph.process.end(after, HERE);
    graph
}

#[test]
fn a_wait_on_several_things_is_one_state() {
    let graph = select("end", true);
    let machine = graph.infer(false);
    assert_eq!(graph.show(&machine), ["a? 1 + b? 1 + event 2", "end", "a! 1"]);
    let behaviour = graph.process.judge(&machine, &mut Budget::default()).unwrap().behaviour.unwrap();
    assert_eq!(graph.show(&behaviour).len(), 3);
    assert_eq!(behaviour.states().filter(|(_, state)| state.races()).count(), 1);
}

#[test]
fn a_wait_hears_all_that_its_type_does_and_no_more() {
    let (both, patient) =
        ("a?item . end + b?item . end", "a?item . end + b?item . end + event . a!item . end");
    assert_eq!(select(patient, true).mistakes(), []);
    assert_eq!(select(patient, false).mistakes(), []);
    let graph = select(both, true);
    assert_eq!(graph.mistakes(), [MistakeKind::Forbidden(Deed::Send(graph.a, graph.item))]);
    assert_eq!(select("a?item . end", false).mistakes(), [MistakeKind::Forbidden(Deed::Receive(graph.b))]);

    let mut graph = Graph::new("a?item . end + closed(a) . end + b?item . end");
    let (some, none) = graph.next(Process::ENTRY);
    [some, none].into_iter().for_each(|point| graph.process.end(point, HERE));
    assert_eq!(graph.mistakes(), [MistakeKind::Unhandled(vec![graph.item])]);
}

/// How many points a random graph has, besides those that its nodes add.
const POINTS: usize = 6;

/// One thing that a random graph can do at a point. Peers, labels and points are given by their index.
#[derive(Clone, Debug)]
enum Node {
    End,
    Jump {
        next: usize,
    },
    Send {
        peer: usize,
        label: usize,
        next: usize,
    },
    /// Waits for `peer` by the first arm and, if there is a second arm, for the other peer by that.
    Wait {
        peer: usize,
        arms: Vec<Arm>,
        on_event: Option<usize>,
    },
    LoopForEver,
}

/// The part of a wait that concerns one peer, with the point that each outcome leads to.
#[derive(Clone, Debug)]
struct Arm {
    label: usize,
    on_label: usize,
    on_other_label: Option<usize>,
    on_closed: Option<usize>,
}

/// The nodes of a graph with any shape. With `selects`, a wait may name both peers and have an event.
fn nodes(selects: bool) -> impl Strategy<Value = Vec<Node>> {
    let arm = (0..2usize, 0..POINTS, option::of(0..POINTS), option::of(0..POINTS)).prop_map(
        |(label, on_label, on_other_label, on_closed)| Arm { label, on_label, on_other_label, on_closed },
    );
    let wait = (0..2usize, vec(arm, 1..=1 + usize::from(selects)), option::of(0..POINTS)).prop_map(
        move |(peer, arms, on_event)| Node::Wait { peer, arms, on_event: on_event.filter(|_| selects) },
    );
    let node = prop_oneof![
        1 => Just(Node::End),
        1 => (0..POINTS).prop_map(|next| Node::Jump { next }),
        2 => (0..2usize, 0..2usize, 0..POINTS).prop_map(|(peer, label, next)| Node::Send { peer, label, next }),
        4 => wait,
        1 => Just(Node::LoopForEver),
    ];
    vec(node, POINTS..=2 * POINTS + 2)
}

/// Attaches the nodes to the points in turn. A point that gets several nodes chooses among them.
fn graph_of(nodes: &[Node]) -> Graph {
    let mut graph = Graph::new("end");
    let (labels, peers) = ([graph.item, graph.system.names.add_label("other")], [graph.a, graph.b]);
    let process = &mut graph.process;
    let points: Vec<Point> =
        [Process::ENTRY].into_iter().chain((1..POINTS).map(|_| process.point())).collect();
    for ((node, &at), origin) in nodes.iter().zip(points.iter().cycle()).zip((0..).map(Origin)) {
        match *node {
            Node::End => process.end(at, origin),
            Node::Jump { next } => process.jump(at, points[next]),
            Node::Send { peer, label, next } => {
                let after = process.send(at, peers[peer], labels[label], origin);
                process.jump(after, points[next]);
            }
            Node::Wait { peer, ref arms, on_event } => {
                let mut wait = Wait::default();
                for (arm, peer) in arms.iter().zip([peers[peer], peers[1 - peer]]) {
                    let cases = vec![(labels[arm.label], points[arm.on_label])];
                    wait.receive(peer, cases, arm.on_other_label.map(|next| points[next]), origin);
                    if let Some(next) = arm.on_closed {
                        wait.closed(vec![peer], points[next], origin);
                    }
                }
                if let Some(next) = on_event {
                    wait.event(points[next], origin);
                }
                process.wait(at, wait, origin);
            }
            Node::LoopForEver => {
                let (head, exit) = (process.point(), process.point());
                [at, head].into_iter().for_each(|from| process.jump(from, head));
                process.endless(head, exit, origin);
            }
        }
    }
    graph
}

#[test]
fn every_process_keeps_to_the_type_that_is_inferred_for_it() {
    for selects in [false, true] {
        for_all(300, (nodes(selects), any::<(bool, bool)>()), |(nodes, flags), _| {
            let (mut graph, mut setting) = (graph_of(&nodes), Setting::default());
            (setting.is_watched, setting.may_starve) = flags;
            let labels = vec![graph.item, graph.system.names.add_label("other")];
            let (budget, sort) = (&mut Budget::default(), &mut |_, _, _| Sort::UNIT);
            let machine = graph.process.infer_in(setting, HERE, &|_| labels.clone(), sort, budget).unwrap();
            let typing = graph.process.judge_in(setting, &machine, budget).unwrap();
            prop_assert_eq!(typing.mistakes, [], "{:#?}", graph.show(&machine));
            let races = |machine: &Machine| machine.states().any(|(_, state)| state.races());
            prop_assert!(selects || !races(&machine) && !races(&typing.behaviour.unwrap()));
            Ok(())
        });
    }
}
