//! The text for each step of one role, as it appears in the role's printed type and in its diagram.

use std::collections::{HashMap, HashSet};

use isosession_checker::{Act, Machine, Name, Names, Peer, Role, Summand, Whom};

use crate::advice::Message;
use crate::generate::plan::Plan;
use crate::generate::tokens::numbered;

pub struct Spelling<'a> {
    names: &'a Names,
    machine: &'a Machine,
    /// The text that the docs show for each variable that stands for a member, such as `w`. It differs from the other
    /// variables' and from every role's and token's name.
    members: HashMap<Name, String>,
}

/// The variable that a step of a type binds to a member, such as the `w` of `w:worker?Job`, and that member's family.
/// `None` if a message binds the variable and no later step uses it.
fn bound_member(machine: &Machine, summand: &Summand) -> Option<(Name, Role)> {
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
        let (mut members, mut taken, mut counts) = (HashMap::new(), HashSet::new(), HashMap::new());
        let summands = machine.states().flat_map(|(_, state)| state.summands());
        for (name, family) in summands.filter_map(|summand| bound_member(machine, summand)) {
            let stem = match plan.session.roles[role.index()].written {
                true => machine.spelling(name),
                false => names.role(family).chars().find(|c| c.is_alphabetic()).unwrap_or('m').into(),
            };
            while !members.contains_key(&name) {
                let text =
                    numbered(&stem, *counts.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1));
                let is_free = names.find_role(&text).is_none() && names.find_token(&text).is_none();
                if is_free && taken.insert(text.clone()) {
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

    /// The text before the label of a message, as in `sink!` or `w:worker?`. `None` if the step passes no message.
    pub fn before_label(&self, summand: &Summand) -> Option<String> {
        let (peer, symbol) = (self.peer(summand.act.peer()?), Message::of(&summand.act)?.direction.symbol());
        let name = bound_member(self.machine, summand).map(|(name, _)| format!("{}:", self.member(name)));
        let (word, post) = match summand.act {
            Act::Post { .. } => ("", "!"),
            Act::Defer { .. } => ("defer ", ""),
            Act::SendArm { .. } => ("room ", ""),
            _ => ("", ""),
        };
        Some(format!("{word}{}{peer}{symbol}{post}", name.unwrap_or_default()))
    }

    /// The text of a step without its payload, as in `sink!Item` or `closed(source)`.
    pub fn act(&self, summand: &Summand) -> String {
        if let Some((before_label, Message { label, .. })) =
            self.before_label(summand).zip(Message::of(&summand.act))
        {
            return before_label + self.names.label(label);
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
            Act::Cancel(token) => format!("cancel({})", self.names.token(token)),
            Act::Cancelled(token) => format!("cancelled({})", self.names.token(token)),
            Act::NotCancelled(token) => format!("not_cancelled({})", self.names.token(token)),
            Act::Close(family) => format!("close({})", self.names.role(family)),
            Act::MayNever => "may_never".into(),
            Act::End => "end".into(),
            _ => "event".into(),
        }
    }
}
