//! A protocol in a canonical form, which two builds can compare.
//!
//! Roles and labels go by name, and each machine is minimised. Formatting, the order of lines and sums, the names of
//! states and the unrolling of loops therefore change nothing.

use std::collections::{BTreeMap, HashMap};

use crate::shape::{Move, Node, RoleId, Shape, StateId, Tag};

pub(super) struct Canon {
    /// One line for each fact about the protocol.
    pub lines: Vec<String>,
    /// By their numbers on the wire.
    pub roles: Vec<RoleId>,
    /// By their numbers on the wire.
    pub labels: Vec<Tag>,
    /// By tag: its number on the wire.
    pub numbers: Vec<u32>,
}

fn signature(shape: &Shape, tag: Tag) -> String {
    let label = &shape.labels[tag.index()];
    if label.payload.is_empty() { label.name.into() } else { format!("{}({})", label.name, label.payload) }
}

/// What a state does, as the `peer!` or `peer?` that its summands begin with, and its moves by name.
fn heading(shape: &Shape, node: &Node) -> (String, BTreeMap<String, StateId>) {
    let named = |moves: &[Move]| moves.iter().map(|step| (signature(shape, step.0), step.1)).collect();
    match node {
        Node::End => ("end".into(), BTreeMap::new()),
        Node::Abort => ("abort".into(), BTreeMap::new()),
        Node::Send(link, moves) => {
            (format!("{}!", shape.role_name(shape.links[link.index()].to)), named(moves))
        }
        Node::Receive(link, moves) => {
            (format!("{}?", shape.role_name(shape.links[link.index()].from)), named(moves))
        }
    }
}

/// Numbers keys so that equal ones share a number.
fn classes<K: std::hash::Hash + Eq>(keys: impl Iterator<Item = K>) -> (Vec<usize>, usize) {
    let mut known = HashMap::new();
    let number = |key| {
        let fresh = known.len();
        *known.entry(key).or_insert(fresh)
    };
    (keys.map(number).collect(), known.len())
}

impl Canon {
    pub fn new(shape: &Shape) -> Self {
        let states: Vec<_> = shape.states.iter().map(|node| heading(shape, node)).collect();
        let (mut class, mut count) =
            classes(states.iter().map(|(prefix, moves)| (prefix, moves.keys().collect::<Vec<_>>())));
        loop {
            let successors = |moves: &BTreeMap<String, StateId>| {
                moves.values().map(|next| class[next.index()]).collect::<Vec<_>>()
            };
            let (finer, more) =
                classes(states.iter().zip(&class).map(|((_, moves), own)| (*own, successors(moves))));
            if more == count {
                break;
            }
            (class, count) = (finer, more);
        }

        let mut roles: Vec<RoleId> = (0..shape.roles.len() as u32).map(RoleId).collect();
        roles.sort_by_key(|&role| shape.role_name(role));
        let names: Vec<&str> = roles.iter().map(|&role| shape.role_name(role)).collect();
        let mut lines = vec![
            format!("the roles are {}", names.join(", ")),
            format!("the capacity is {}", shape.capacity),
        ];
        for role in roles.iter().map(|role| &shape.roles[role.index()]) {
            let (mut order, mut numbers) =
                (vec![role.start], HashMap::from([(class[role.start.index()], 0)]));
            let mut done = 0;
            while let Some((prefix, moves)) = order.get(done).map(|state| &states[state.index()]) {
                let summand = |(label, next): (&String, &StateId)| {
                    let number = numbers.entry(class[next.index()]).or_insert_with(|| {
                        order.push(*next);
                        order.len() - 1
                    });
                    format!("{prefix}{label} . S{number}")
                };
                let sum = if moves.is_empty() {
                    prefix.clone()
                } else {
                    moves.iter().map(summand).collect::<Vec<_>>().join(" + ")
                };
                lines.push(format!("`{}` has S{done} = {sum}", role.name));
                done += 1;
            }
        }

        let moves = shape.states.iter().flat_map(|node| {
            if let Node::Send(_, moves) | Node::Receive(_, moves) = node { *moves } else { &[] }
        });
        let labels: Vec<Tag> = moves
            .map(|step| (signature(shape, step.0), step.0))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect();
        let mut numbers = vec![u32::MAX; shape.labels.len()];
        labels.iter().zip(0..).for_each(|(tag, number)| numbers[tag.index()] = number);
        Self { lines, roles, labels, numbers }
    }

    /// FNV-1a. It guards against accidents, not against a peer that lies.
    pub fn fingerprint(&self) -> u128 {
        let bytes = self.lines.iter().flat_map(|line| line.bytes().chain(*b"\n"));
        bytes.fold(0x6c62272e_07bb0142_62b82175_6295c58d, |hash, byte| {
            (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13b)
        })
    }
}
