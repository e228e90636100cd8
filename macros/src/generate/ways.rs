//! The ways on that a typed endpoint offers in one state, and what each is called.

use std::mem::discriminant;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Act, Label, Names, Role, Sort, State, Summand};

/// One summand, as the user takes it.
pub struct Way<'a> {
    pub summand: &'a Summand,
    pub method: String,
    /// Its variant, where `recv` gives an enum.
    pub variant: Option<String>,
}

/// The peer, label and sort of a send, a post or a receive.
pub fn message(act: &Act) -> Option<(Role, Label, Sort)> {
    act.message().map(|(peer, _, label, sort)| (peer, label, sort)).or_else(|| act.post())
}

pub fn verb(act: &Act) -> &'static str {
    match act {
        Act::Send { .. } => "send",
        Act::Post { .. } => "post",
        _ => "recv",
    }
}

/// Whether a state has `recv` and an enum, and not a method named after its one label.
pub fn has_branches(state: &State) -> bool {
    match &state.summands()[..state.summands().partition_point(|way| way.act.is_wait())] {
        // A receive from a peer that never sends has an empty enum.
        [] => state.summands().is_empty() && state.choice().is_some(),
        [Summand { act: Act::Receive { .. }, .. }] => false,
        _ => true,
    }
}

/// In the order written. Of summands that look alike to the peers, only the first is offered.
pub fn ways<'a>(names: &Names, state: &'a State) -> Vec<Way<'a>> {
    let mut seen = IndexSet::new();
    let is_offered = |way: &&Summand| {
        let label = message(&way.act).map(|(_, label, _)| label);
        way.act == Act::Event || seen.insert((discriminant(&way.act), way.act.peers().to_vec(), label))
    };
    let mut summands: Vec<&Summand> = state.summands().iter().filter(is_offered).collect();
    summands.sort_by_key(|way| way.origin);

    let mut peers = IndexMap::<_, IndexSet<_>>::new();
    for act in summands.iter().map(|way| &way.act) {
        if let Some((peer, label, _)) = message(act) {
            peers.entry((verb(act), snake_case(names.label(label)))).or_default().insert(peer);
        }
    }
    let (has_branches, mut variants, mut events) = (has_branches(state), variants(names, &summands), 0);
    let way = |summand: &'a Summand| {
        let act = &summand.act;
        let variant = variants.swap_remove(act).filter(|_| has_branches);
        let method = match message(act) {
            _ if variant.is_some() => "recv".into(),
            Some((peer, label, _)) => {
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
        Way { summand, method, variant }
    };
    summands.into_iter().map(way).collect()
}

/// A name for each wait: its label or `Closed`, and then its peers if another has that too.
fn variants<'a>(names: &Names, summands: &[&'a Summand]) -> IndexMap<&'a Act, String> {
    let label = |act: &Act| message(act).map(|(_, label, _)| label);
    let mut waits: Vec<&Act> = summands.iter().map(|way| &way.act).filter(|act| act.is_wait()).collect();
    let mut uses = IndexMap::<_, usize>::new();
    waits.iter().for_each(|act| *uses.entry(label(act)).or_default() += 1);
    // The user's own names have first pick.
    waits.sort_by_key(|act| label(act).is_none() || uses[&label(act)] > 1);
    let mut taken = IndexSet::new();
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

pub fn camel_case(label: &str) -> String {
    let word = |word: &str| {
        let mut chars = word.chars();
        chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect::<String>()
    };
    label.split('_').map(word).collect()
}

/// The first goes without a number.
pub fn numbered(stem: &str, count: usize) -> String {
    if count == 1 { stem.into() } else { format!("{stem}{count}") }
}

/// `MailFrom` gives `mail_from`, and `HTTPGet` gives `http_get`.
pub fn snake_case(label: &str) -> String {
    let chars: Vec<char> = label.chars().collect();
    let mut snake = String::new();
    for (index, &c) in chars.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| chars[before]).filter(|&before| before != '_');
        let starts_word =
            |before: char| !before.is_uppercase() || chars.get(index + 1).is_some_and(|c| c.is_lowercase());
        if c.is_uppercase() && before.is_some_and(starts_word) {
            snake.push('_');
        }
        snake.extend(c.to_lowercase());
    }
    snake
}

#[cfg(test)]
mod tests {
    use super::snake_case;

    #[test]
    fn labels_become_snake_case() {
        let labels = ["MailFrom", "HTTPGet", "ACK", "Http2Ok", "login", "Go_On", "V2"];
        assert_eq!(
            labels.map(snake_case),
            ["mail_from", "http_get", "ack", "http2_ok", "login", "go_on", "v2"]
        );
    }
}
