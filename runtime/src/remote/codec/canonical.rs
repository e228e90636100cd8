//! A protocol as canonical text, which two builds compare to learn whether they can talk.
//!
//! Roles and labels are written by name, and each role's state machine is minimised. So the text does not depend on
//! formatting, on the order of declarations and branches, on the names of states or on the unrolling of loops.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::numbering::{RoleNumbers, signature};
use crate::protocol::shape::{Direction, LinkId, Move, Node, RoleId, Shape, Size, StateId, Summand};

/// Writes a protocol as text that is the same in every compatible build. Its lines give the roles, the capacities and
/// each role's states.
pub(crate) fn describe(shape: &Shape) -> String {
    let roles: Vec<RoleId> = RoleNumbers::new(shape).roles().collect();
    let names: Vec<&str> = roles.iter().map(|&role| shape.role_name(role)).collect();
    let mut lines =
        vec![format!("the roles are {}", names.join(", ")), format!("the capacity is {}", shape.capacity)];
    let may_leave = roles.iter().filter(|&&role| shape.may_leave(role));
    lines.extend(may_leave.map(|&role| format!("`{}` may leave", shape.role_name(role))));
    lines.extend(roles.iter().filter_map(|&role| match shape.size(role) {
        Size::Single => None,
        Size::Fixed => Some(format!("`{}` is a family of a fixed size", shape.role_name(role))),
        Size::Open => Some(format!("`{}` is a family of `[..]`", shape.role_name(role))),
    }));
    let summands = shape.states.iter().flat_map(Node::summands);
    lines.extend(summands.filter_map(|summand| capacity_line(shape, summand)).collect::<BTreeSet<_>>());

    let states: Vec<_> = shape.states.iter().map(|node| transitions(shape, node)).collect();
    let classes = equivalence_classes(&states);
    for role in roles {
        let sums = minimal_machine(shape.roles[role.index()].start, &states, &classes);
        let name = shape.role_name(role);
        lines.extend(sums.iter().enumerate().map(|(number, sum)| format!("`{name}` has S{number} = {sum}")));
    }
    lines.join("\n") + "\n"
}

/// The 128-bit FNV-1a hash of a protocol's canonical text. It detects mismatched builds, but not a peer that lies.
pub(crate) fn fingerprint_of(description: &str) -> u128 {
    const OFFSET_BASIS: u128 = 0x6c62272e_07bb0142_62b82175_6295c58d;
    const PRIME: u128 = (1 << 88) + 0x13b;
    description.bytes().fold(OFFSET_BASIS, |hash, byte| (hash ^ u128::from(byte)).wrapping_mul(PRIME))
}

/// One way out of a state: its text, such as `sink!Item(u32)`, and the state that follows, if any does.
type Transition = (String, Option<StateId>);

fn transitions(shape: &Shape, node: &Node) -> Vec<Transition> {
    let peer = |link: LinkId, direction| shape.role_name(shape.link(link).roles(direction).1);
    let messages = |peer: &str, symbol: &str, moves: &[Move]| -> Vec<Transition> {
        moves
            .iter()
            .map(|step| (format!("{peer}{symbol}{}", signature(shape, step.0)), Some(step.1)))
            .collect()
    };
    let silent = |word: &str, name: &str, next| vec![(format!("{word}({name})"), Some(next))];
    let transitions_of = |summand| match summand {
        Summand::Send(link, []) => vec![(format!("{}!", peer(link, Direction::Send)), None)],
        Summand::Receive(link, []) => vec![(format!("{}?", peer(link, Direction::Receive)), None)],
        Summand::Send(link, moves) => messages(peer(link, Direction::Send), "!", moves),
        Summand::Receive(link, moves) => messages(peer(link, Direction::Receive), "?", moves),
        Summand::Post(link, moves) => messages(peer(link, Direction::Send), "!!", moves),
        Summand::Defer(link, moves) => {
            messages(&format!("defer {}", peer(link, Direction::Send)), "!", moves)
        }
        Summand::Closed(links, next) => {
            let peers: BTreeSet<_> = links.iter().map(|&link| peer(link, Direction::Receive)).collect();
            vec![(format!("closed({})", Vec::from_iter(peers).join(", ")), Some(next))]
        }
        Summand::SendArm(link, moves) => {
            messages(&format!("room {}", peer(link, Direction::Send)), "!", moves)
        }
        Summand::Cancelled(token, next) => silent("cancelled", shape.token(token).name, next),
        Summand::NotCancelled(token, next) => silent("not_cancelled", shape.token(token).name, next),
        Summand::Cancel(token, next) => silent("cancel", shape.token(token).name, next),
        Summand::Close(family, next) => silent("close", shape.role_name(family), next),
        Summand::MayNever(next) => vec![("may_never".into(), Some(next))],
        Summand::Event(next) => vec![("event".into(), Some(next))],
        Summand::End => vec![("end".into(), None)],
    };
    match node {
        Node::End => vec![("end".into(), None)],
        Node::Abort => vec![("abort".into(), None)],
        _ => node.summands().into_iter().flat_map(transitions_of).collect(),
    }
}

/// The line of text that states the capacity of the link which this send or receive uses, if that differs from the
/// session's capacity.
fn capacity_line(shape: &Shape, summand: Summand) -> Option<String> {
    let link = shape.link(summand.talk()?.1);
    let (from, to) = (shape.role_name(link.from), shape.role_name(link.to));
    let pool = if link.pool > 0 { format!(", and {} for all", link.pool) } else { String::new() };
    (link.capacity as usize != shape.capacity || link.pool > 0)
        .then(|| format!("the capacity from `{from}` to `{to}` is {}{pool}", link.capacity))
}

/// Gives each state a class, so that states with the same behaviour share one. This is partition refinement.
fn equivalence_classes(states: &[Vec<Transition>]) -> Vec<usize> {
    let (mut classes, mut count) = (vec![0; states.len()], 1);
    loop {
        let key = |(transitions, &class): (&'_ Vec<Transition>, _)| {
            let distinct = distinct(transitions, &classes).into_keys();
            (class, distinct.map(|(text, next)| (text.to_owned(), next)).collect::<Vec<_>>())
        };
        let keys: Vec<_> = states.iter().zip(&classes).map(key).collect();
        // Each class of equivalent states is numbered by its key's sorted position, not by the order of the states. The
        // numbers decide in which order two `event` transitions are written, and that order must be the same in every
        // build.
        let numbers: BTreeMap<_, usize> = BTreeSet::from_iter(&keys).into_iter().zip(0..).collect();
        if numbers.len() == count {
            return classes;
        }
        (classes, count) = (keys.iter().map(|key| numbers[key]).collect(), numbers.len());
    }
}

/// A state's transitions, sorted and without duplicates. Two transitions are duplicates if they have the same text
/// and lead to states of the same class.
fn distinct<'a>(
    transitions: &'a [Transition],
    classes: &[usize],
) -> BTreeMap<(&'a str, Option<usize>), Option<StateId>> {
    transitions
        .iter()
        .map(|(text, next)| ((&**text, next.map(|next| classes[next.index()])), *next))
        .collect()
}

/// Writes a role's state machine as text, with one line such as `a!Go . S1 + end` for each class of equivalent states
/// that is reachable from `start`. The classes are numbered breadth first, and the line at index `n` is that of `Sn`.
fn minimal_machine(start: StateId, states: &[Vec<Transition>], classes: &[usize]) -> Vec<String> {
    let mut order = vec![start];
    let mut numbers = HashMap::from([(classes[start.index()], 0)]);
    let mut sums = Vec::new();
    while let Some(transitions) = order.get(sums.len()).map(|state| &states[state.index()]) {
        let summand = |((text, _), next): ((&str, _), Option<StateId>)| {
            let Some(next) = next else { return text.to_owned() };
            let number = numbers.entry(classes[next.index()]).or_insert_with(|| {
                order.push(next);
                order.len() - 1
            });
            format!("{text} . S{number}")
        };
        sums.push(distinct(transitions, classes).into_iter().map(summand).collect::<Vec<_>>().join(" + "));
    }
    sums
}
