//! The transitions that a typed endpoint offers in one state, with the names of their methods and variants.

use std::collections::{HashMap, HashSet};
use std::mem::discriminant;

use isosession_checker::{Act, Names, Role, State, Summand, System};

use crate::advice::Message;
use crate::generate::tokens::{camel_case, numbered, snake_case};

/// One transition of a state, as a user of the typed endpoint sees it.
pub struct Transition<'a> {
    pub summand: &'a Summand,
    pub method: String,
    /// The name of the transition's enum variant, if it is one of several that the endpoint's `recv` returns as an
    /// enum.
    pub variant: Option<String>,
}

pub fn verb(act: &Act) -> &'static str {
    match act {
        Act::Send { .. } => "send",
        Act::Post { .. } => "post",
        Act::Defer { .. } => "defer",
        _ => "recv",
    }
}

/// Whether a state's typed endpoint receives by a `recv` that returns an enum, and not by a method that is named after
/// its only label.
pub fn has_branches(state: &State) -> bool {
    match &state.summands()[..state.summands().partition_point(|transition| transition.act.is_wait())] {
        // A state that waits for a peer which never sends gets a `recv` that returns an enum with no variants.
        [] => state.summands().is_empty() && state.choice().is_some(),
        [Summand { act: Act::Receive { .. }, .. }] => false,
        _ => true,
    }
}

/// The transitions that a typed endpoint offers in `state`, in the order written. Of several with the same kind, peer
/// and label, only the first is offered.
pub fn transitions<'a>(names: &Names, state: &'a State) -> Vec<Transition<'a>> {
    let mut seen = HashSet::new();
    let is_offered = |transition: &&Summand| {
        let label = Message::of(&transition.act).map(|Message { label, .. }| label);
        transition.act == Act::Event
            || seen.insert((discriminant(&transition.act), transition.act.peers().to_vec(), label))
    };
    let mut summands: Vec<&Summand> = state.summands().iter().filter(is_offered).collect();
    summands.sort_by_key(|transition| transition.origin);

    let mut peers = HashMap::<_, HashSet<_>>::new();
    for act in summands.iter().map(|transition| &transition.act) {
        if let Some(Message { peer, label, .. }) = Message::of(act) {
            peers.entry((verb(act), snake_case(names.label(label)))).or_default().insert(peer);
        }
    }
    let (has_branches, mut variants, mut events) = (has_branches(state), variants(names, &summands), 0);
    let transition = |summand: &'a Summand| {
        let act = &summand.act;
        let variant = variants.remove(act).filter(|_| has_branches);
        let method = match Message::of(act) {
            _ if variant.is_some() => "recv".into(),
            Some(Message { peer, label, .. }) => {
                let (verb, label) = (verb(act), snake_case(names.label(label)));
                match peers[&(verb, label.clone())].len() {
                    1 => format!("{verb}_{label}"),
                    _ => format!("{verb}_{label}_to_{}", snake_case(names.role(peer))),
                }
            }
            None if *act == Act::End => "finish".into(),
            None => {
                events += 1;
                numbered("event", events)
            }
        };
        Transition { summand, method, variant }
    };
    summands.into_iter().map(transition).collect()
}

/// The name of the variant for each thing that a typed endpoint's `recv` can return: a message's label, or `Closed` for
/// a peer's end. The peers' names are appended where two would clash.
fn variants<'a>(names: &Names, summands: &[&'a Summand]) -> HashMap<&'a Act, String> {
    let label = |act: &Act| Message::of(act).map(|Message { label, .. }| label);
    let mut waits: Vec<&Act> =
        summands.iter().map(|transition| &transition.act).filter(|act| act.is_wait()).collect();
    let mut uses = HashMap::<_, usize>::new();
    waits.iter().for_each(|act| *uses.entry(label(act)).or_default() += 1);
    // Name first the variants that are called exactly like their label, so that a clash adds a number only to a made-up
    // name such as `Closed`.
    waits.sort_by_key(|act| label(act).is_none() || uses[&label(act)] > 1);
    let mut taken = HashSet::new();
    let variant = |act: &'a Act| {
        let peers = || act.peers().iter().map(|&peer| camel_case(names.role(peer))).collect::<String>();
        let stem = match (label(act), uses[&label(act)]) {
            (Some(label), 1) => names.label(label).into(),
            (Some(label), _) => format!("{}From{}", names.label(label), peers()),
            (None, 1) => "Closed".into(),
            (None, _) => format!("Closed{}", peers()),
        };
        Some((act, (1..).map(|count| numbered(&stem, count)).find(|name| taken.insert(name.clone()))?))
    };
    waits.into_iter().filter_map(variant).collect()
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
