//! The checker's findings, in the words of someone who writes Rust.

use std::collections::BTreeSet;

use isosession_checker::process::Deed;
use isosession_checker::text::{code, list};
use isosession_checker::{Direction, Fault, Label, Origin, Role, System};

use super::labels::messages;
use crate::parse::Session;

pub struct Wording<'a> {
    pub session: &'a Session,
    pub system: &'a System,
}

pub fn bound_help(bound: u32) -> String {
    let messages = if bound == 1 { "message" } else { "messages" };
    format!(
        "help   it is sound if each link can queue {bound} {messages}; to rely on that, add `#[protocol(bound = {bound})]`"
    )
}

impl Wording<'_> {
    pub fn role(&self, role: Role) -> String {
        code(self.system.names.role(role))
    }

    pub fn roles(&self, roles: &[Role]) -> String {
        list(roles.iter().map(|&role| self.role(role)), "and")
    }

    pub fn labels(&self, labels: impl IntoIterator<Item = Label>, conjunction: &str) -> String {
        list(labels.into_iter().map(|label| code(self.system.names.label(label))), conjunction)
    }

    pub fn at(&self, origin: Origin) -> String {
        self.session.places.aside(origin)
    }

    pub fn deed(&self, deed: Deed) -> String {
        match deed {
            Deed::Send(peer, label) => format!("sends {} to {}", self.labels([label], ""), self.role(peer)),
            Deed::Post(peer, label) => format!("posts {} to {}", self.labels([label], ""), self.role(peer)),
            Deed::Receive(peer) => format!("receives from {}", self.role(peer)),
            Deed::Continue(family) => format!("goes on to the next member of {}", self.role(family)),
            Deed::Spin => "loops for ever without a message".into(),
            _ => "returns".into(),
        }
    }

    /// The trace of a fault, and where each role then stands.
    pub fn details(&self, system: &System, fault: &Fault) -> Vec<String> {
        fault.details(system, &|origin| self.session.places.cite(origin))
    }

    pub fn fault(&self, system: &System, fault: &Fault, footer: Vec<String>) -> String {
        let details = self.details(system, fault);
        let lines: Vec<String> = [fault.headline(system)].into_iter().chain(details).chain(footer).collect();
        lines.join("\n")
    }

    /// What a role's type can do and its body never does, as in "never sends `Stop`".
    pub fn omission(&self, behaviours: &System, role: Role) -> Option<String> {
        let sent = |system: &System| -> BTreeSet<Label> {
            let outputs = messages(system.machine(role)).filter(|message| message.1 == Direction::Send);
            outputs.map(|(_, _, label, _)| label).collect()
        };
        let ends = |system: &System| system.machine(role).states().any(|(_, state)| state.is_end());
        let done = sent(behaviours);
        let unsent: Vec<Label> =
            sent(self.system).into_iter().filter(|label| !done.contains(label)).collect();
        if ends(self.system) && !ends(behaviours) && self.system.is_watched(role) {
            return Some("never returns `Ok`".into());
        }
        (!unsent.is_empty()).then(|| format!("never sends {}", self.labels(unsent, "or")))
    }

    /// Why the bodies can fail where their types cannot.
    pub fn never_done(&self, behaviours: &System) -> String {
        let clause =
            |role| Some(format!("the body of {} {}", self.role(role), self.omission(behaviours, role)?));
        match self.system.names.roles().filter_map(clause).collect::<Vec<_>>() {
            clauses if clauses.is_empty() => {
                "note   another branch has a way on, but the one that a body takes here does not".into()
            }
            clauses => format!("note   the types have a way on, but {}", list(clauses, "and")),
        }
    }
}
