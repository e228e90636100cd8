//! How one role's acts are spelt in its type and its picture.

use crate::advice::Message;
use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Act, Machine, Name, Names, Peer, Role, Summand, Whom};

use crate::generate::plan::Plan;
use crate::generate::tokens::numbered;

pub struct Spelling<'a> {
    names: &'a Names,
    machine: &'a Machine,
    /// Each is unlike the others, and unlike every role.
    members: IndexMap<Name, String>,
}

/// The name that a summand gives to a member, and its family. A message gives none that is never used.
fn given(machine: &Machine, summand: &Summand) -> Option<(Name, Role)> {
    match summand.act {
        Act::Pick { family, name } | Act::Begin { family, name } => Some((name, family)),
        _ => machine
            .state(summand.next)
            .live()
            .iter()
            .copied()
            .find(|live| Some(live.0) == summand.act.binds()),
    }
}

impl<'a> Spelling<'a> {
    pub fn new(plan: &'a Plan<'_>, role: Role) -> Self {
        let (names, machine) = (&plan.system.names, plan.system.machine(role));
        let (mut members, mut taken, mut counts) = (IndexMap::new(), IndexSet::new(), IndexMap::new());
        let summands = machine.states().flat_map(|(_, state)| state.summands());
        for (name, family) in summands.filter_map(|summand| given(machine, summand)) {
            let stem = match plan.session.roles[role.index()].written {
                true => machine.spelling(name),
                false => names.role(family).chars().find(|c| c.is_alphabetic()).unwrap_or('m').into(),
            };
            while !members.contains_key(&name) {
                let text =
                    numbered(&stem, *counts.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1));
                if names.find_role(&text).is_none() && taken.insert(text.clone()) {
                    members.insert(name, text);
                }
            }
        }
        Self { names, machine, members }
    }

    pub fn member(&self, name: Name) -> &str {
        self.members.get(&name).map_or("_", String::as_str)
    }

    fn peer(&self, peer: Peer) -> &str {
        if let Whom::Member(name) = peer.whom { self.member(name) } else { self.names.role(peer.role) }
    }

    /// What stands before the label of a message, as in `sink!` or `w:worker?`.
    pub fn lead(&self, summand: &Summand) -> Option<String> {
        let (peer, symbol) = (self.peer(summand.act.peer()?), Message::of(&summand.act)?.direction.symbol());
        let name = given(self.machine, summand).map(|(name, _)| format!("{}:", self.member(name)));
        let post = if summand.act.post().is_some() { "!" } else { "" };
        Some(format!("{}{peer}{symbol}{post}", name.unwrap_or_default()))
    }

    /// As in `sink!Item` or `closed(source)`, with no payload.
    pub fn act(&self, summand: &Summand) -> String {
        if let Some((lead, Message { label, .. })) = self.lead(summand).zip(Message::of(&summand.act)) {
            return lead + self.names.label(label);
        }
        match summand.act {
            Act::Closed(ref peers) => {
                format!(
                    "closed({})",
                    peers.parts().map(|peer| self.peer(peer)).collect::<Vec<_>>().join(", ")
                )
            }
            Act::Pick { family, name } => format!("{}:{}", self.member(name), self.names.role(family)),
            Act::Begin { family, name } => {
                format!("for {} in {}", self.member(name), self.names.role(family))
            }
            Act::Next { name, .. } => format!("next {}", self.member(name)),
            Act::Done { name, .. } => format!("no more {}", self.member(name)),
            Act::End => "end".into(),
            _ => "event".into(),
        }
    }
}
