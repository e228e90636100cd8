//! A role's body as a flow graph: the type that is inferred for it, and its mistakes against a written type.

use isosession_checker::process::{Deed, InferError, MistakeKind, Point, Process, Setting, Wait};
use isosession_checker::{Act, Budget, Label, Machine, Origin, Role, Sort, System};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use crate::support::random::for_all;
use crate::support::session;

const HERE: Origin = Origin(0);

/// The flow graph of a role `p`, whose peers are `a` and `b`.
struct Body {
    system: System,
    process: Process,
    a: Role,
    b: Role,
    item: Label,
}

impl Body {
    /// An empty graph, in a session where `p` has the written type `own`.
    fn new(own: &str) -> Self {
        let mut system = session(&format!("role p = {own}; role a = end; role b = end;")).system;
        let [a, b] = ["a", "b"].map(|name| system.names.find_role(name).unwrap());
        Self { item: system.names.add_label("item"), system, process: Process::default(), a, b }
    }

    /// Adds `a.next()` at a point. Returns the point after an item, and the point after `a` has closed.
    fn next(&mut self, at: Point) -> (Point, Point) {
        let (some, none, mut wait) = (self.process.point(), self.process.point(), Wait::default());
        wait.receive(self.a, vec![(self.item, some)], None, HERE);
        wait.closed(vec![self.a], none, HERE);
        self.process.wait(at, wait, HERE);
        (some, none)
    }

    /// Adds an `if` with a send inside it at a point. Returns the point after the `if`.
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

    /// Each state of a machine as text, with each summand followed by the number of its next state: `a? 1 + closed 2`.
    fn show(&self, machine: &Machine) -> Vec<String> {
        let states = machine.states().map(|(_, state)| {
            let summands = state.summands().iter().map(|summand| {
                let act = match (summand.act.message(), &summand.act) {
                    (Some((peer, direction, ..)), _) => {
                        format!("{}{}", self.system.names.role(peer), direction.symbol())
                    }
                    (_, Act::Closed(_)) => "closed".into(),
                    (_, other) => format!("{other:?}").to_lowercase(),
                };
                format!("{act} {}", summand.next.index())
            });
            if state.is_end() { "end".into() } else { summands.collect::<Vec<_>>().join(" + ") }
        });
        states.collect()
    }

    /// The mistakes that the graph has against the written type of `p`.
    fn mistakes(&self) -> Vec<MistakeKind> {
        let own = self.system.machine(self.system.names.find_role("p").unwrap());
        let typing = self.process.judge(own, &mut Budget::default()).unwrap();
        typing.mistakes.into_iter().map(|mistake| mistake.kind).collect()
    }
}

/// A body that passes some of the items from `a` on to `b`, until `a` closes.
fn filter() -> Body {
    let mut body = Body::new("end");
    let (some, none) = body.next(Process::ENTRY);
    let after = body.maybe_send(some, body.b);
    body.process.jump(after, Process::ENTRY);
    body.process.end(none, HERE);
    body
}

#[test]
fn a_filter_is_two_states_and_an_end() {
    let body = filter();
    assert_eq!(body.show(&body.infer(true)), ["a? 1 + closed 2", "b! 0 + event 0", "end"]);
}

#[test]
fn the_papers_inference_refuses_a_silent_choice() {
    let body = filter();
    let found = body.process.infer(HERE, &|_| Vec::new(), &mut |_, _, _| Sort::UNIT, &mut Budget::default());
    let Err(InferError::Conflicts(conflicts)) = found else { panic!("{found:?}") };
    let seen: Vec<_> = conflicts.iter().map(|it| (it.first.0, it.second.0, it.choice)).collect();
    assert_eq!(seen, [(Deed::Receive(body.a), Deed::Send(body.b, body.item), Some(Origin(1)))]);
}

#[test]
fn a_run_of_conditionals_takes_one_state_each() {
    let mut body = Body::new("end");
    let peers = [body.a, body.b].into_iter().cycle().take(200);
    let last = peers.fold(Process::ENTRY, |at, peer| body.maybe_send(at, peer));
    body.process.end(last, HERE);
    let machine = body.infer(false);
    assert_eq!(machine.states().len(), 201);
    assert!(machine.states().all(|(_, state)| state.summands().len() <= 3));
}

#[test]
fn a_long_run_of_different_labels_is_typed_and_judged_within_the_macros_budget() {
    let (mut body, mut at) = (Body::new("end"), Process::ENTRY);
    for index in 0..300 {
        body.item = body.system.names.add_label(&format!("item{index}"));
        at = body.maybe_send(at, body.a);
    }
    body.process.end(at, HERE);
    let (budget, sort) = (&mut Budget::new(3_000_000), &mut |_, _, _| Sort::UNIT);
    let machine = body.process.infer_in(Setting::default(), HERE, &|_| Vec::new(), sort, budget).unwrap();
    assert!(body.process.judge(&machine, budget).unwrap().behaviour.is_some());
}

#[test]
fn a_role_that_has_chosen_whom_to_receive_from_does_not_race() {
    let mut body = Body::new("end");
    let (fork, after) = (body.process.choose(Process::ENTRY, HERE), body.process.point());
    for peer in [body.a, body.b] {
        body.process.receive(fork, peer, vec![(body.item, after)], None, HERE);
    }
    body.process.end(after, HERE);
    body.process.jump(fork, after);
    assert_eq!(body.show(&body.infer(false)), ["event 1 + event 2 + end 3", "a? 3", "b? 3", "end"]);
}

#[test]
fn an_endless_silent_loop_is_an_end_unless_a_peer_waits_for_the_role_to_close() {
    let mut body = Body::new("end");
    let [head, exit] = [(); 2].map(|()| body.process.point());
    body.process.jump(Process::ENTRY, head);
    body.process.jump(head, head);
    body.process.endless(head, exit, HERE);
    assert_eq!(body.show(&body.infer(false)), ["end"]);
    assert_eq!(body.show(&body.infer(true)), ["event 0"]);
}

/// A body that waits for an item from `a` or `b`, and ends. With `timeout`, it may instead time out and send to `a`.
/// `own` is its written type.
fn select(own: &str, timeout: bool) -> Body {
    let mut body = Body::new(own);
    let (after, late, mut wait) = (body.process.point(), body.process.point(), Wait::default());
    wait.receive(body.a, vec![(body.item, after)], None, HERE);
    wait.receive(body.b, vec![(body.item, after)], None, HERE);
    if timeout {
        wait.event(late, HERE);
        let told = body.process.send(late, body.a, body.item, HERE);
        body.process.jump(told, after);
    }
    body.process.wait(Process::ENTRY, wait, HERE);
    body.process.end(after, HERE);
    body
}

#[test]
fn a_wait_on_several_things_is_one_state() {
    let body = select("end", true);
    let machine = body.infer(false);
    assert_eq!(body.show(&machine), ["a? 1 + b? 1 + event 2", "end", "a! 1"]);
    let behaviour = body.process.judge(&machine, &mut Budget::default()).unwrap().behaviour.unwrap();
    assert_eq!(body.show(&behaviour).len(), 3);
    assert_eq!(behaviour.states().filter(|(_, state)| state.races()).count(), 1);
}

#[test]
fn a_wait_must_receive_from_exactly_the_peers_that_its_type_does() {
    let (both, with_timeout) =
        ("a?item . end + b?item . end", "a?item . end + b?item . end + event . a!item . end");
    assert_eq!(select(with_timeout, true).mistakes(), []);
    assert_eq!(select(with_timeout, false).mistakes(), []);
    let body = select(both, true);
    assert_eq!(body.mistakes(), [MistakeKind::Forbidden(Deed::Send(body.a, body.item))]);
    assert_eq!(select("a?item . end", false).mistakes(), [MistakeKind::Forbidden(Deed::Receive(body.b))]);

    let mut body = Body::new("a?item . end + closed(a) . end + b?item . end");
    let (some, none) = body.next(Process::ENTRY);
    [some, none].into_iter().for_each(|point| body.process.end(point, HERE));
    assert_eq!(body.mistakes(), [MistakeKind::Unhandled(vec![body.item])]);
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
fn body_of(nodes: &[Node]) -> Body {
    let mut body = Body::new("end");
    let (labels, peers) = ([body.item, body.system.names.add_label("other")], [body.a, body.b]);
    let process = &mut body.process;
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
    body
}

#[test]
fn every_process_keeps_to_the_type_that_is_inferred_for_it() {
    for selects in [false, true] {
        for_all(300, (nodes(selects), any::<(bool, bool)>()), |(nodes, flags), _| {
            let (mut body, mut setting) = (body_of(&nodes), Setting::default());
            (setting.is_watched, setting.may_starve) = flags;
            let labels = vec![body.item, body.system.names.add_label("other")];
            let (budget, sort) = (&mut Budget::default(), &mut |_, _, _| Sort::UNIT);
            let machine = body.process.infer_in(setting, HERE, &|_| labels.clone(), sort, budget).unwrap();
            let typing = body.process.judge_in(setting, &machine, budget).unwrap();
            prop_assert_eq!(typing.mistakes, [], "{:#?}", body.show(&machine));
            let races = |machine: &Machine| machine.states().any(|(_, state)| state.races());
            prop_assert!(selects || !races(&machine) && !races(&typing.behaviour.unwrap()));
            Ok(())
        });
    }
}
