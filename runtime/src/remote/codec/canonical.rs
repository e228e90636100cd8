//! A protocol in a canonical form, which two builds can compare.
//!
//! Roles and labels go by name, and each machine is minimised. Formatting, the order of lines and sums, the names of
//! states and the unrolling of loops therefore change nothing.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::protocol::shape::{Direction, LinkId, Move, Node, RoleId, Shape, Size, StateId, Summand, Tag};

pub(crate) struct CanonicalProtocol {
    /// One line for each fact about the protocol.
    pub lines: Vec<String>,
    /// By their numbers on the wire.
    pub roles: Vec<RoleId>,
    /// By their numbers on the wire.
    pub labels: Vec<Tag>,
    /// By tag: its number on the wire.
    pub label_numbers: Vec<u32>,
    /// The links that carry posts.
    pub post_links: BTreeSet<LinkId>,
}

fn signature(shape: &Shape, tag: Tag) -> String {
    let label = &shape.labels[tag.index()];
    if label.payload.is_empty() { label.name.into() } else { format!("{}({})", label.name, label.payload) }
}

/// One summand as it is written, up to the state that follows, if one does.
type Transition = (String, Option<StateId>);

fn transitions(shape: &Shape, node: &Node) -> Vec<Transition> {
    let peer = |link: LinkId, direction| shape.role_name(shape.link(link).roles(direction).1);
    let talk = |peer: &str, symbol: char, moves: &[Move]| -> Vec<Transition> {
        moves
            .iter()
            .map(|step| (format!("{peer}{symbol}{}", signature(shape, step.0)), Some(step.1)))
            .collect()
    };
    let transitions_of = |summand| match summand {
        Summand::Send(link, []) => vec![(format!("{}!", peer(link, Direction::Send)), None)],
        Summand::Receive(link, []) => vec![(format!("{}?", peer(link, Direction::Receive)), None)],
        Summand::Send(link, moves) => talk(peer(link, Direction::Send), '!', moves),
        Summand::Receive(link, moves) => talk(peer(link, Direction::Receive), '?', moves),
        Summand::Post(link, moves) => talk(&format!("{}!", peer(link, Direction::Send)), '!', moves),
        Summand::Closed(links, next) => {
            let peers: BTreeSet<_> = links.iter().map(|&link| peer(link, Direction::Receive)).collect();
            vec![(format!("closed({})", Vec::from_iter(peers).join(", ")), Some(next))]
        }
        Summand::Event(next) => vec![("event".into(), Some(next))],
        Summand::End => vec![("end".into(), None)],
    };
    match node {
        Node::End => vec![("end".into(), None)],
        Node::Abort => vec![("abort".into(), None)],
        _ => node.summands().into_iter().flat_map(transitions_of).collect(),
    }
}

/// The line for the link of a summand that talks, if it has a limit other than the session's.
fn capacity_line(shape: &Shape, summand: Summand) -> Option<String> {
    let link = shape.link(summand.talk()?.1);
    let (from, to) = (shape.role_name(link.from), shape.role_name(link.to));
    let pool = if link.pool > 0 { format!(", and {} for all", link.pool) } else { String::new() };
    (link.capacity as usize != shape.capacity || link.pool > 0)
        .then(|| format!("the capacity from `{from}` to `{to}` is {}{pool}", link.capacity))
}

/// Numbers keys so that equal ones share a number. The numbers follow the keys' order and not the table's, since they
/// decide the order of two `event`s.
fn number_classes<K: Ord>(keys: impl Iterator<Item = K>) -> (Vec<usize>, usize) {
    let keys: Vec<K> = keys.collect();
    let numbers: BTreeMap<&K, usize> = keys.iter().collect::<BTreeSet<_>>().into_iter().zip(0..).collect();
    (keys.iter().map(|key| numbers[key]).collect(), numbers.len())
}

/// A state's summands in their canonical order, with one of those that behave alike.
fn distinct<'a>(
    transitions: &'a [Transition],
    class: &[usize],
) -> BTreeMap<(&'a str, Option<usize>), Option<StateId>> {
    transitions.iter().map(|(text, next)| ((&**text, next.map(|next| class[next.index()])), *next)).collect()
}

impl CanonicalProtocol {
    pub fn new(shape: &Shape) -> Self {
        let states: Vec<_> = shape.states.iter().map(|node| transitions(shape, node)).collect();
        let (mut class, mut count) = (vec![0; states.len()], 1);
        loop {
            let key = |(transitions, own): (_, &usize)| {
                (*own, distinct(transitions, &class).into_keys().collect::<Vec<_>>())
            };
            let (finer, more) = number_classes(states.iter().map(Vec::as_slice).zip(&class).map(key));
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
        let may_leave = roles.iter().filter(|&&role| shape.may_leave(role));
        lines.extend(may_leave.map(|&role| format!("`{}` may leave", shape.role_name(role))));
        lines.extend(roles.iter().filter_map(|&role| match shape.size(role) {
            Size::Single => None,
            Size::Fixed => Some(format!("`{}` is a family of a fixed size", shape.role_name(role))),
            Size::Open => Some(format!("`{}` is a family of `[..]`", shape.role_name(role))),
        }));
        let summands = || shape.states.iter().flat_map(Node::summands);
        lines.extend(summands().filter_map(|summand| capacity_line(shape, summand)).collect::<BTreeSet<_>>());
        for role in roles.iter().map(|role| &shape.roles[role.index()]) {
            let (mut order, mut numbers) =
                (vec![role.start], HashMap::from([(class[role.start.index()], 0)]));
            let mut done = 0;
            while let Some(transitions) = order.get(done).map(|state| &states[state.index()]) {
                let summand = |((text, _), next): ((&str, _), Option<StateId>)| {
                    let Some(next) = next else { return text.to_owned() };
                    let number = numbers.entry(class[next.index()]).or_insert_with(|| {
                        order.push(next);
                        order.len() - 1
                    });
                    format!("{text} . S{number}")
                };
                let sum =
                    distinct(transitions, &class).into_iter().map(summand).collect::<Vec<_>>().join(" + ");
                lines.push(format!("`{}` has S{done} = {sum}", role.name));
                done += 1;
            }
        }

        let moves = summands().filter_map(Summand::talk).flat_map(|talk| talk.2);
        let labels: Vec<Tag> = moves
            .map(|step| (signature(shape, step.0), step.0))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect();
        let mut label_numbers = vec![u32::MAX; shape.labels.len()];
        labels.iter().zip(0..).for_each(|(tag, number)| label_numbers[tag.index()] = number);
        let posted = |summand| if let Summand::Post(link, _) = summand { Some(link) } else { None };
        Self { lines, roles, labels, label_numbers, post_links: summands().filter_map(posted).collect() }
    }

    /// A role's number on the wire.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub fn number(&self, role: RoleId) -> u32 {
        self.roles.iter().position(|&numbered| numbered == role).unwrap_or_default() as u32
    }

    /// FNV-1a. It guards against accidents, not against a peer that lies.
    pub fn fingerprint(&self) -> u128 {
        let bytes = self.lines.iter().flat_map(|line| line.bytes().chain(*b"\n"));
        bytes.fold(0x6c62272e_07bb0142_62b82175_6295c58d, |hash, byte| {
            (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13b)
        })
    }
}
