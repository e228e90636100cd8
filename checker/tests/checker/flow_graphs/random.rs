//! Flow graphs of any shape keep to the types that are inferred for them.

use std::collections::HashSet;

use isosession_checker::process::{Point, Process, Setting, Wait};
use isosession_checker::{Act, Budget, Machine, Origin, Sort};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use super::body::{Body, HERE};
use crate::support::random::for_all;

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
    Cancel {
        next: usize,
    },
    Close {
        next: usize,
    },
    TestToken {
        on_cancelled: usize,
        otherwise: usize,
    },
    /// Waits by each of these arms, with the point that it leads to.
    Race(Vec<(RaceArm, usize)>),
}

/// An arm of a `select!`. Each `usize` is a peer.
#[derive(Clone, Copy, Debug)]
enum RaceArm {
    Receive(usize),
    Send { peer: usize, label: usize },
    Cancelled,
    MayNever,
    Event,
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

/// The nodes of a graph with any shape, which may also use a token, `close`, `may_never` and send arms.
fn nodes_with_shutdown() -> impl Strategy<Value = Vec<Node>> {
    let arm = prop_oneof![
        1 => (0..2usize).prop_map(RaceArm::Receive),
        2 => (0..2usize, 0..2usize).prop_map(|(peer, label)| RaceArm::Send { peer, label }),
        2 => Just(RaceArm::Cancelled),
        2 => Just(RaceArm::MayNever),
        1 => Just(RaceArm::Event),
    ];
    let node = prop_oneof![
        1 => (0..POINTS).prop_map(|next| Node::Cancel { next }),
        1 => (0..POINTS).prop_map(|next| Node::Close { next }),
        1 => (0..POINTS, 0..POINTS).prop_map(|(on_cancelled, otherwise)| Node::TestToken { on_cancelled, otherwise }),
        4 => vec((arm, 0..POINTS), 1..=4).prop_map(Node::Race),
    ];
    (nodes(true), vec(option::weighted(0.7, node), POINTS..=2 * POINTS)).prop_map(|(usual, replacements)| {
        usual.into_iter().zip(replacements).map(|(usual, replacement)| replacement.unwrap_or(usual)).collect()
    })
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
            Node::Cancel { next } => {
                let after = process.cancel(at, body.stop, origin);
                process.jump(after, points[next]);
            }
            Node::Close { next } => {
                let after = process.close(at, body.m, origin);
                process.jump(after, points[next]);
            }
            Node::TestToken { on_cancelled, otherwise } => {
                let mut wait = Wait::default();
                wait.cancelled(body.stop, points[on_cancelled], origin);
                wait.not_cancelled(body.stop, points[otherwise], origin);
                process.wait(at, wait, origin);
            }
            Node::Race(ref arms) => {
                let mut wait = Wait::default();
                for (arm, next) in arms.iter().map(|&(arm, next)| (arm, points[next])) {
                    match arm {
                        RaceArm::Receive(peer) => wait.receive(peers[peer], Vec::new(), Some(next), origin),
                        RaceArm::Send { peer, label } => {
                            wait.send(peers[peer].into(), labels[label], next, origin)
                        }
                        RaceArm::Cancelled => wait.cancelled(body.stop, next, origin),
                        RaceArm::MayNever => wait.may_never(next, origin),
                        RaceArm::Event => wait.event(next, origin),
                    }
                }
                process.wait(at, wait, origin);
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

/// For each state of a machine that has a send arm, a wait for a token or a `may_never`: where it is written, and its
/// acts.
fn races(machine: &Machine) -> HashSet<(Origin, Vec<Act>)> {
    let acts = machine.states().map(|(_, state)| {
        let mut acts: Vec<Act> = state.summands().iter().map(|summand| summand.act.clone()).collect();
        acts.dedup();
        (state.origin, acts)
    });
    let is_arm = |act: &Act| matches!(act, Act::SendArm { .. } | Act::Cancelled(_) | Act::MayNever);
    acts.filter(|(_, acts)| acts.iter().any(is_arm)).collect()
}

#[test]
fn a_process_that_shuts_down_keeps_to_its_inferred_type_and_neither_gains_nor_loses_a_way_out() {
    let tally = for_all(400, (nodes_with_shutdown(), any::<bool>()), |(nodes, is_watched), tally| {
        let (mut body, mut setting) = (body_of(&nodes), Setting::default());
        setting.is_watched = is_watched;
        let labels = vec![body.item, body.system.names.add_label("other")];
        let (budget, sort) = (&mut Budget::default(), &mut |_, _, _| Sort::UNIT);
        let machine = body.process.infer_in(setting, HERE, &|_| labels.clone(), sort, budget).unwrap();
        let typing = body.process.judge_in(setting, &machine, budget).unwrap();
        prop_assert_eq!(typing.mistakes, [], "{:#?}", body.show(&machine));

        let real = races(&typing.behaviour.unwrap());
        prop_assert!(real.is_subset(&races(&machine)), "{:#?}", body.show(&machine));
        for (Origin(node), acts) in &real {
            let has_event = matches!(&nodes[*node as usize], Node::Race(arms) if arms.iter().any(|it| matches!(it.0, RaceArm::Event)));
            prop_assert_eq!(acts.contains(&Act::Event), has_event, "{:?}", acts);
            prop_assert!(acts.iter().all(|act| act.is_wait() || matches!(act, Act::Event | Act::MayNever)));
            tally.add(if has_event { "with an event" } else { "without an event" });
        }
        Ok(())
    });
    tally.assert_at_least(100, ["with an event", "without an event"]);
}
