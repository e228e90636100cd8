//! The ways on that a typed endpoint offers in one state, and what each is called.

use std::collections::{HashMap, HashSet};

use isosession_checker::{Act, Direction, Names, State, Summand};

/// One summand, as the user takes it.
pub struct Way<'a> {
    pub summand: &'a Summand,
    pub method: String,
    /// Its variant, where `recv` gives an enum.
    pub variant: Option<String>,
}

/// Whether a state has `recv` and an enum, and not a method named after its one label.
pub fn has_branches(state: &State) -> bool {
    match state.summands() {
        // A receive from a peer that never sends has an empty enum.
        [] => state.choice().is_some(),
        [Summand { act: Act::Receive { .. }, .. }] => false,
        [first, ..] => first.act.is_wait() && !state.races(),
    }
}

/// In the order written. Of summands that look alike to the peers, only the first is offered. A state that races has none.
pub fn ways<'a>(names: &Names, state: &'a State) -> Vec<Way<'a>> {
    let mut seen = HashSet::new();
    let is_offered = |way: &&Summand| {
        let label = way.act.message().map(|(_, _, label, _)| label);
        way.act == Act::Event || seen.insert((way.act.peers().to_vec(), label))
    };
    let mut summands: Vec<&Summand> = match state.races() {
        true => Vec::new(),
        false => state.summands().iter().filter(is_offered).collect(),
    };
    summands.sort_by_key(|way| way.origin);

    let (mut labels, mut peers) = (HashSet::new(), HashMap::<String, HashSet<_>>::new());
    for (peer, _, label, _) in summands.iter().filter_map(|way| way.act.message()) {
        labels.insert(names.label(label));
        peers.entry(snake_case(names.label(label))).or_default().insert(peer);
    }
    let (has_branches, mut events) = (has_branches(state), 0);
    let way = |summand: &'a Summand| {
        let (method, variant) = match (summand.act.message(), &summand.act) {
            (Some((.., label, _)), _) if has_branches => ("recv".into(), Some(names.label(label).into())),
            (Some((peer, direction, label, _)), _) => {
                let (verb, label) = (
                    if direction == Direction::Send { "send" } else { "recv" },
                    snake_case(names.label(label)),
                );
                match peers[&label].len() {
                    1 => (format!("{verb}_{label}"), None),
                    _ => (format!("{verb}_{label}_to_{}", snake_case(names.role(peer))), None),
                }
            }
            (None, Act::Closed(_)) => (
                "recv".into(),
                (1..).map(|count| numbered("Closed", count)).find(|name| !labels.contains(&**name)),
            ),
            (None, Act::End) => ("finish".into(), None),
            (None, _) => {
                events += 1;
                (numbered("event", events), None)
            }
        };
        Way { summand, method, variant }
    };
    summands.into_iter().map(way).collect()
}

/// The first goes without a number.
pub fn numbered(stem: &str, count: usize) -> String {
    if count == 1 { stem.into() } else { format!("{stem}{count}") }
}

/// `MailFrom` gives `mail_from`, and `HTTPGet` gives `http_get`.
fn snake_case(label: &str) -> String {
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
