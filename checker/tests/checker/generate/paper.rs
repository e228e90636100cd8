//! Random sessions that have only the paper's types: each state sends to one peer, or receives from one.

use std::ops::RangeInclusive;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::session::{Act, Label, Next, Place, Session, Summand, place};

const LABELS: [Label; 3] = ["a", "b", "c"];
const MAX_ROLES: usize = 5;

/// One or two correct conversations among two to five roles, usually with a few edits.
pub fn session() -> impl Strategy<Value = Session> {
    session_with_roles(2..=MAX_ROLES)
}

pub fn session_with_roles(count: RangeInclusive<usize>) -> impl Strategy<Value = Session> {
    let edits = prop_oneof![6 => vec(edit(), 0..=2), 1 => vec(edit(), 0..=9)];
    (count, role_order(), conversation(), option::of(conversation()), edits).prop_map(
        |(count, mut roles, first, second, edits)| {
            let mut session = Session::idle(count);
            roles.retain(|&role| role < count);
            match second.filter(|_| count >= 4) {
                None => first.add_to(&mut session, &roles),
                Some(second) => {
                    first.add_to(&mut session, &roles[..2]);
                    second.add_to(&mut session, &roles[2..]);
                }
            }
            edits.into_iter().for_each(|edit| edit.apply(&mut session));
            session
        },
    )
}

fn role_order() -> impl Strategy<Value = Vec<usize>> {
    Just(Vec::from_iter(0..MAX_ROLES)).prop_shuffle()
}

/// A protocol for a group of roles that is correct by construction.
#[derive(Debug)]
struct Conversation {
    rounds: Vec<Round>,
    /// Whether a round may be followed by itself, or by an earlier round.
    may_loop: bool,
}

/// One role chooses a label, and each other role hears the label from a role that already knows it.
#[derive(Debug)]
struct Round {
    /// The order in which the roles learn the label. The first role is the one that chooses.
    order: Vec<usize>,
    /// For each role after the first, which of the earlier roles tells it.
    informers: [Index; MAX_ROLES - 1],
    /// For each label that can be chosen, its payload and the round that follows it.
    branches: Vec<(&'static str, Index)>,
}

fn conversation() -> impl Strategy<Value = Conversation> {
    let branches = vec((select(&["unit", "int", "bool"][..]), any::<Index>()), 1..=LABELS.len());
    let round = (role_order(), any::<[Index; MAX_ROLES - 1]>(), branches)
        .prop_map(|(order, informers, branches)| Round { order, informers, branches });
    (vec(round, 1..=3), weighted(0.75)).prop_map(|(rounds, may_loop)| Conversation { rounds, may_loop })
}

impl Conversation {
    /// Gives each role of `group` its part. Round `n` starts at each role's state `n`, and the next state is its end.
    fn add_to(&self, session: &mut Session, group: &[usize]) {
        let end = self.rounds.len();
        group.iter().for_each(|&role| session.roles[role].states.resize(end + 1, Vec::new()));
        for (start, round) in self.rounds.iter().enumerate() {
            let order: Vec<usize> = round.order.iter().copied().filter(|role| group.contains(role)).collect();
            let messages: Vec<(usize, usize)> =
                (1..order.len()).map(|at| (*round.informers[at - 1].get(&order[..at]), order[at])).collect();
            for (label, &(sort, following)) in LABELS.into_iter().zip(&round.branches) {
                let earliest = if self.may_loop { 0 } else { start + 1 };
                let following = Next::State(end - following.index(end + 1 - earliest));
                for &role in group {
                    let mut acts = messages.iter().filter_map(|&(from, to)| match role {
                        _ if role == from => Some(Act::Send(to, label)),
                        _ if role == to => Some(Act::Receive(from, label)),
                        _ => None,
                    });
                    let (role, act) = (&mut session.roles[role], acts.next().unwrap());
                    let next =
                        acts.rfold(following, |next, act| role.add_state(vec![Summand { act, sort, next }]));
                    role.states[start].push(Summand { act, sort, next });
                }
            }
        }
    }
}

/// A change to one state, after which the state is still one of the paper's.
#[derive(Debug)]
struct Edit {
    place: Place,
    kind: EditKind,
    /// The state that a new or redirected summand leads to.
    target: Index,
    /// An end has nothing for `kind` to change, so it gets a message instead. This says whether that is a send.
    extends_by_send: bool,
}

#[derive(Clone, Copy, Debug)]
enum EditKind {
    RemoveLabel,
    AddLabel,
    ChangePayload,
    ChangePeer,
    ReverseDirection,
    /// Swaps a message with the one after it, which is a fault that a queue may hide.
    SwapWithNext,
    Redirect,
}

fn edit() -> impl Strategy<Value = Edit> {
    use EditKind::*;
    let kinds = &[
        RemoveLabel,
        AddLabel,
        ChangePayload,
        ChangePeer,
        ReverseDirection,
        SwapWithNext,
        SwapWithNext,
        Redirect,
    ];
    (place(), select(&kinds[..]), any::<(Index, bool)>())
        .prop_map(|(place, kind, (target, extends_by_send))| Edit { place, kind, target, extends_by_send })
}

/// The constructor of a send or a receive, from its peer and label.
type Direction = fn(usize, Label) -> Act;

/// The direction, the opposite direction, the peer and the label of a send or a receive.
fn parts(act: &Act) -> (Direction, Direction, usize, Label) {
    match *act {
        Act::Send(peer, label) => (Act::Send, Act::Receive, peer, label),
        Act::Receive(peer, label) => (Act::Receive, Act::Send, peer, label),
        _ => unreachable!("the paper's types only send and receive"),
    }
}

impl Edit {
    fn apply(self, session: &mut Session) {
        let (role, at, other_peer) = session.locate(self.place);
        let states = &mut session.roles[role].states;
        let target = Next::State(self.target.index(states.len()));
        let Some(first) = states[at].first().cloned() else {
            let direction = if self.extends_by_send { Act::Send } else { Act::Receive };
            return states[at].push(direction(other_peer, LABELS[0]).then(target));
        };
        let (direction, opposite, peer, _) = parts(&first.act);
        let readdress = |state: &mut [Summand], direction: Direction, peer| {
            state.iter_mut().for_each(|summand| summand.act = direction(peer, parts(&summand.act).3));
        };
        match (self.kind, first.next) {
            (EditKind::RemoveLabel, _) => drop(states[at].pop()),
            (EditKind::AddLabel, _) if states[at].len() < LABELS.len() => {
                let is_unused = |act: &Act| states[at].iter().all(|summand| summand.act != *act);
                let act = LABELS.into_iter().map(|label| direction(peer, label)).find(is_unused).unwrap();
                states[at].push(act.then(target));
            }
            (EditKind::ChangePayload, _) => states[at][0].sort = "str",
            (EditKind::ChangePeer, _) => readdress(&mut states[at], direction, other_peer),
            (EditKind::ReverseDirection, _) => readdress(&mut states[at], opposite, peer),
            (EditKind::SwapWithNext, Next::State(next)) if states[at].len() == 1 => {
                if let [Summand { next: after, .. }] = states[next][..] {
                    states.swap(at, next);
                    (states[at][0].next, states[next][0].next) = (first.next, after);
                }
            }
            _ => states[at][0].next = target,
        }
    }
}
