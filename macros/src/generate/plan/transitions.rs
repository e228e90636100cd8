//! The transitions that a typed endpoint offers in one state, with the names of their methods and variants.

use std::collections::{HashMap, HashSet};
use std::mem::discriminant;

use indexmap::IndexSet;
use isosession_checker::{Act, Label, Names, Role, State, Summand, System, Token};

use crate::advice::Message;
use crate::generate::tokens::{camel_case, numbered, snake_case};

/// One transition of a state, as a user of the typed endpoint sees it.
pub struct Transition<'a> {
    pub summand: &'a Summand,
    /// The name of the state's method that takes the transition. Several waits share one.
    pub method: String,
    /// The name of the transition's enum variant, if its method returns an enum. The send arms to one peer share one.
    pub variant: Option<String>,
}

pub fn verb(act: &Act) -> &'static str {
    match act {
        Act::Send { .. } => "send",
        Act::Post { .. } => "post",
        Act::Defer { .. } => "defer",
        Act::SendArm { .. } => "reserve",
        _ => "recv",
    }
}

/// The receiver of a send arm. `None` for any other act.
pub fn room_for(act: &Act) -> Option<Role> {
    if let Act::SendArm { peer, .. } = *act { Some(peer) } else { None }
}

/// The name of the method that queues a send arm's message, once there is room.
pub fn send_method(names: &Names, label: Label) -> String {
    format!("send_{}", snake_case(names.label(label)))
}

/// The token that a state only looks at, without waiting for it.
pub fn tested_token(state: &State) -> Option<Token> {
    state.summands().iter().find(|summand| matches!(summand.act, Act::NotCancelled(_)))?.act.token()
}

/// Whether a state's waits can end in several ways, so that its typed endpoint's method for them returns an enum.
pub fn has_branches(state: &State) -> bool {
    match &state.summands()[..state.summands().partition_point(|transition| transition.act.is_wait())] {
        // A state that waits for a peer which never sends gets a `recv` that returns an enum with no variants.
        [] => state.summands().is_empty() && state.choice().is_some(),
        [Summand { act: Act::Receive { .. } | Act::Cancelled(_), .. }] => false,
        waits @ [first, ..] => {
            waits.iter().any(|wait| !wait.act.is_send_arm() || wait.act.peers() != first.act.peers())
        }
    }
}

/// The transitions that a typed endpoint offers in `state`, in the order written. Of several that its user could not
/// tell apart, only the first is offered.
pub fn transitions<'a>(names: &Names, state: &'a State) -> Vec<Transition<'a>> {
    let mut seen = HashSet::new();
    let is_offered = |Summand { act, .. }: &&Summand| {
        let label = Message::of(act).map(|Message { label, .. }| label);
        matches!(act, Act::Event | Act::MayNever)
            || seen.insert((discriminant(act), subjects(names, act), label))
    };
    let mut summands: Vec<&Summand> = state.summands().iter().filter(is_offered).collect();
    summands.sort_by_key(|transition| transition.origin);

    let mut peers = HashMap::<_, HashSet<_>>::new();
    for act in summands.iter().map(|transition| &transition.act) {
        if let Some(Message { peer, label, .. }) = Message::of(act) {
            peers.entry((verb(act), snake_case(names.label(label)))).or_default().insert(peer);
        }
    }
    let variants = if has_branches(state) { variants(names, &summands) } else { HashMap::new() };
    let mut repeats = HashMap::new();
    let transition = |summand: &'a Summand| {
        let act = &summand.act;
        let variant = Outcome::of(names, act).and_then(|outcome| variants.get(&outcome)).cloned();
        let method = match (Message::of(act), tested_token(state)) {
            (_, Some(token)) if act.is_wait() => format!("check_{}", snake_case(names.token(token))),
            _ if variant.is_some() => "recv".into(),
            _ if act.is_send_arm() => verb(act).into(),
            (Some(Message { peer, label, .. }), _) => {
                let (verb, label) = (verb(act), snake_case(names.label(label)));
                match peers[&(verb, label.clone())].len() {
                    1 => format!("{verb}_{label}"),
                    _ => format!("{verb}_{label}_to_{}", snake_case(names.role(peer))),
                }
            }
            (None, _) => {
                let stem = silent_method(names, act);
                numbered(&stem, *repeats.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1))
            }
        };
        Transition { summand, method, variant }
    };
    summands.into_iter().map(transition).collect()
}

/// The name of the method for an act that passes no message.
fn silent_method(names: &Names, act: &Act) -> String {
    match *act {
        Act::Cancel(token) => format!("cancel_{}", snake_case(names.token(token))),
        Act::Cancelled(token) => format!("cancelled_{}", snake_case(names.token(token))),
        Act::Close(family) => format!("close_{}", snake_case(names.role(family))),
        Act::MayNever => "may_never".into(),
        Act::End => "finish".into(),
        _ => "event".into(),
    }
}

/// The names of the roles or the token that an act concerns.
fn subjects<'a>(names: &'a Names, act: &Act) -> Vec<&'a str> {
    match (act, act.token()) {
        (&Act::Close(family), _) => vec![names.role(family)],
        (_, Some(token)) => vec![names.token(token)],
        _ => act.peers().iter().map(|&peer| names.role(peer)).collect(),
    }
}

/// One way in which a state's wait can end, which is one variant of the state's enum.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Outcome<'a> {
    kind: OutcomeKind,
    subjects: Vec<&'a str>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum OutcomeKind {
    Message(Label),
    Closed,
    Room,
    Cancelled,
    NotCancelled,
}

impl<'a> Outcome<'a> {
    /// `None` if the act is no wait.
    fn of(names: &'a Names, act: &Act) -> Option<Self> {
        let kind = match *act {
            Act::Receive { label, .. } => OutcomeKind::Message(label),
            Act::Closed(_) => OutcomeKind::Closed,
            Act::SendArm { .. } => OutcomeKind::Room,
            Act::Cancelled(_) => OutcomeKind::Cancelled,
            Act::NotCancelled(_) => OutcomeKind::NotCancelled,
            _ => return None,
        };
        Some(Self { kind, subjects: subjects(names, act) })
    }
}

/// The name of the variant for each way in which a state's wait can end, such as a message's label, or `Closed` for a
/// peer's end. The names of the peers or the token are appended where two would clash.
fn variants<'a>(names: &'a Names, summands: &[&Summand]) -> HashMap<Outcome<'a>, String> {
    let mut outcomes: IndexSet<Outcome<'_>> =
        summands.iter().filter_map(|summand| Outcome::of(names, &summand.act)).collect();
    let mut uses = HashMap::<_, usize>::new();
    outcomes.iter().for_each(|outcome| *uses.entry(outcome.kind).or_default() += 1);
    // Name first the variants that are called exactly like their label, so that a clash adds a number only to a made-up
    // name such as `Closed`.
    let is_made_up = |it: &Outcome<'_>| !matches!(it.kind, OutcomeKind::Message(_)) || uses[&it.kind] > 1;
    outcomes.sort_by_cached_key(is_made_up);
    let mut taken = HashSet::new();
    let variant = |outcome: Outcome<'a>| {
        let (word, joint) = match outcome.kind {
            OutcomeKind::Message(label) => (names.label(label), "From"),
            OutcomeKind::Closed => ("Closed", ""),
            OutcomeKind::Room => ("Room", "For"),
            OutcomeKind::Cancelled => ("Cancelled", ""),
            OutcomeKind::NotCancelled => ("NotCancelled", ""),
        };
        let stem = match uses[&outcome.kind] {
            1 => word.into(),
            _ => format!(
                "{word}{joint}{}",
                String::from_iter(outcome.subjects.iter().map(|it| camel_case(it)))
            ),
        };
        Some((outcome, (1..).map(|count| numbered(&stem, count)).find(|name| taken.insert(name.clone()))?))
    };
    outcomes.into_iter().filter_map(variant).collect()
}

/// Whether a role talks to a family. Only a body can do that, so the role has no typed endpoints between its start and
/// its end.
pub fn uses_family(system: &System, role: Role) -> bool {
    let mut acts =
        system.machine(role).states().flat_map(|(_, state)| state.summands()).map(|summand| &summand.act);
    acts.any(|act| {
        matches!(act, Act::Pick { .. } | Act::Begin { .. })
            || act.peers().iter().any(|&peer| system.size(peer).is_some())
    })
}
