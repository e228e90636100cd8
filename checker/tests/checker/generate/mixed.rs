//! Random sessions with mixed sums, `event`, `closed`, races and aborts.

use std::ops::RangeInclusive;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::paper;
use super::session::{Act, Label, Next, Place, Role, Session, add_summand, awaits, place};

const MAX_STREAM_ROLES: usize = 4;

/// A network of streams, one of the paper's sessions or a few idle roles, with random edits. No role aborts.
pub fn session() -> impl Strategy<Value = Session> {
    prop_oneof![
        4 => edited(streams(2..=MAX_STREAM_ROLES), 0..=2),
        1 => edited(conversation(2..=5), 1..=2),
        1 => edited((2..=3usize).prop_map(Session::idle), 4..=9),
    ]
}

pub fn label() -> impl Strategy<Value = Label> {
    select(&["a", "b"][..])
}

/// One of the paper's sessions without its payloads, so that a label added by an edit can match.
fn conversation(roles: RangeInclusive<usize>) -> impl Strategy<Value = Session> {
    paper::session_with_roles(roles).prop_map(|mut session| {
        session.summands_mut().for_each(|summand| summand.sort = "unit");
        session
    })
}

/// A flow of `a` messages from one role to a later role.
#[derive(Clone, Copy, Debug)]
struct Stream {
    /// Whether the receiver answers each message with `b`.
    is_answered: bool,
    /// Whether the sender may skip a message, as a filter does.
    may_skip: bool,
}

/// When a role of [`streams`] sends to the roles after it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Trigger {
    /// After each input, until its inputs close. A role without inputs sends until it chooses to end.
    Input,
    /// As for `Input`, except that a role without inputs sends at most once.
    Once,
    /// After each input, and also on an `event`. A role without inputs never ends.
    Timer,
}

/// Sources, filters, merges and servers, which are joined by streams that form no cycle.
pub fn streams(roles: RangeInclusive<usize>) -> impl Strategy<Value = Session> {
    let stream =
        (weighted(0.25), any::<bool>()).prop_map(|(is_answered, may_skip)| Stream { is_answered, may_skip });
    let pairs = || (0..MAX_STREAM_ROLES).flat_map(|to| (0..to).map(move |from| (from, to)));
    let triggers = select(&[Trigger::Input, Trigger::Input, Trigger::Once, Trigger::Timer][..]);
    (vec(triggers, roles), vec(option::weighted(0.6, stream), pairs().count())).prop_map(
        move |(triggers, streams)| {
            let mut session = Session::idle(triggers.len());
            let streams: Vec<_> = (pairs().zip(streams))
                .filter_map(|((from, to), stream)| Some((from, to, stream.filter(|_| to < triggers.len())?)))
                .collect();
            for (index, (role, trigger)) in session.roles.iter_mut().zip(triggers).enumerate() {
                let inputs: Vec<_> = streams.iter().filter(|&&(_, to, _)| to == index).collect();
                // The role's sends are built last to first. `sends` is the first of them so far.
                let mut sends =
                    if inputs.is_empty() && trigger == Trigger::Once { Next::End } else { Next::START };
                for &(_, to, stream) in streams.iter().filter(|&&(from, ..)| from == index) {
                    let sent = if stream.is_answered {
                        role.add_state(vec![Act::Receive(to, "b").then(sends)])
                    } else {
                        sends
                    };
                    let skip = stream.may_skip.then_some(Act::Event.then(sends));
                    sends = role.add_state([Act::Send(to, "a").then(sent)].into_iter().chain(skip).collect());
                }
                let mut start = Vec::new();
                for &&(from, _, stream) in &inputs {
                    let next = if stream.is_answered {
                        role.add_state(vec![Act::Send(from, "b").then(sends)])
                    } else {
                        sends
                    };
                    start.push(Act::Receive(from, "a").then(next));
                }
                if !inputs.is_empty() {
                    start.push(Act::Closed(inputs.iter().map(|&&(from, ..)| from).collect()).then(Next::End));
                    start.extend((trigger == Trigger::Timer).then_some(Act::Event.then(sends)));
                } else if role.summands(sends).is_empty() {
                    // The role has no streams at all, and stays idle.
                } else if trigger == Trigger::Timer {
                    start.push(Act::Event.then(sends));
                } else {
                    start.extend_from_slice(role.summands(sends));
                    start.push(Act::End.then(Next::End));
                }
                role.states[0] = start;
            }
            session
        },
    )
}

/// A change to one state.
#[derive(Clone, Copy, Debug)]
enum Edit {
    AddSend(Label),
    AddReceive(Label),
    AddEvent,
    AddClosed,
    AddEnd,
    RemoveSummand(Index),
    RedirectFirstSummand,
}

/// Where a new or redirected summand leads.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    End,
    Existing(Index),
    /// A new state, which is an end until a later edit adds to it.
    New,
}

pub fn target() -> impl Strategy<Value = Target> {
    prop_oneof![3 => Just(Target::End), 5 => any::<Index>().prop_map(Target::Existing), 2 => Just(Target::New)]
}

impl Target {
    pub fn in_role(self, role: &mut Role) -> Next {
        match self {
            Self::End => Next::End,
            Self::Existing(state) => Next::State(state.index(role.states.len())),
            Self::New => role.add_state(Vec::new()),
        }
    }
}

fn edited(
    base: impl Strategy<Value = Session>,
    count: RangeInclusive<usize>,
) -> impl Strategy<Value = Session> {
    let edit = prop_oneof![
        2 => label().prop_map(Edit::AddSend),
        2 => label().prop_map(Edit::AddReceive),
        2 => Just(Edit::AddEvent),
        1 => Just(Edit::AddClosed),
        1 => Just(Edit::AddEnd),
        1 => any::<Index>().prop_map(Edit::RemoveSummand),
        1 => Just(Edit::RedirectFirstSummand),
    ];
    (base, vec((place(), edit, target()), count)).prop_map(|(mut session, edits)| {
        edits.into_iter().for_each(|(place, edit, target)| apply(&mut session, place, edit, target));
        session
    })
}

fn apply(session: &mut Session, place: Place, edit: Edit, target: Target) {
    let (role, at, peer) = session.locate(place);
    let role = &mut session.roles[role];
    let next = target.in_role(role);
    let state = &mut role.states[at];
    match edit {
        Edit::AddSend(label) => add_summand(state, Act::Send(peer, label).then(next)),
        Edit::AddReceive(label) => add_summand(state, Act::Receive(peer, label).then(next)),
        Edit::AddEvent => add_summand(state, Act::Event.then(next)),
        Edit::AddClosed => add_summand(state, Act::Closed(vec![peer]).then(next)),
        Edit::AddEnd => add_summand(state, Act::End.then(Next::End)),
        Edit::RemoveSummand(_) | Edit::RedirectFirstSummand if state.is_empty() => {}
        Edit::RemoveSummand(which) => drop(state.remove(which.index(state.len()))),
        Edit::RedirectFirstSummand => state[0].next = next,
    }
}

/// A session in which one role can make a peer abort, send to that peer once more, and then talk to the other roles
/// in ways that they may not expect.
pub fn aborting() -> impl Strategy<Value = Session> {
    let base = prop_oneof![streams(3..=MAX_STREAM_ROLES), conversation(3..=5)];
    let later_messages = vec((weighted(0.17), any::<Index>(), select(&["a", "b", "odd"][..])), 1..=3);
    (base, any::<Index>(), later_messages, weighted(0.33)).prop_map(
        |(mut session, send, later_messages, restarts)| {
            let sends = sends(&session);
            if sends.is_empty() {
                return session;
            }
            let &(role, at, aborter) = send.get(&sends);
            let mut next = if restarts { Next::START } else { Next::End };
            for (receives, peer, label) in later_messages {
                let direction = if receives { Act::Receive } else { Act::Send };
                let act = direction(session.peer_of(role, peer), label);
                next = session.roles[role].add_state(vec![act.then(next)]);
            }
            next = session.roles[role].add_state(vec![Act::Send(aborter, "a").then(next)]);
            session.roles[role].states[at].push(Act::Send(aborter, "fail").then(next));
            for state in session.roles[aborter].states.iter_mut().filter(|state| awaits(state, role)) {
                state.push(Act::Receive(role, "fail").then(Next::Abort));
            }
            session
        },
    )
}

/// The role, the state and the receiver of each state whose first summand is a send.
fn sends(session: &Session) -> Vec<(usize, usize, usize)> {
    let mut sends = Vec::new();
    for (index, role) in session.roles.iter().enumerate() {
        for (at, state) in role.states.iter().enumerate() {
            if let Some(&Act::Send(peer, _)) = state.first().map(|summand| &summand.act) {
                sends.push((index, at, peer));
            }
        }
    }
    sends
}

/// A few messages, in an order that works by rendezvous. Some receives also accept a later message from another peer
/// and then end, so the session goes wrong if a queue lets that message arrive first.
pub fn racing() -> impl Strategy<Value = Session> {
    let message = (any::<Index>(), any::<Index>(), label(), weighted(0.67));
    (3..=4usize, vec(message, 3..=6)).prop_map(|(count, messages)| {
        let mut session = Session::idle(count);
        // Each role's acts in order, with whether the act races with a later receive.
        let mut scripts = vec![Vec::new(); count];
        for (from, to, label, races) in messages {
            let from = from.index(count);
            let to = session.peer_of(from, to);
            scripts[from].push((Act::Send(to, label), false));
            scripts[to].push((Act::Receive(from, label), races));
        }
        for (role, script) in session.roles.iter_mut().zip(scripts) {
            role.states = vec![Vec::new(); script.len() + 1];
            for (at, (act, races)) in script.iter().enumerate() {
                role.states[at].push(act.clone().then(Next::State(at + 1)));
                let is_rival = |later: &&Act| !later.awaited().is_empty() && later.awaited() != act.awaited();
                let rival = script[at..].iter().map(|(later, _)| later).find(is_rival).filter(|_| *races);
                role.states[at].extend(rival.map(|rival| rival.clone().then(Next::End)));
            }
        }
        session
    })
}
