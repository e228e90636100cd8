//! The checker's findings, in the words of someone who writes Rust.

use std::collections::BTreeSet;

use isosession_checker::process::{Conflict, Deed, Mistake, MistakeKind};
use isosession_checker::text::{code, list};
use isosession_checker::{Action, Direction, Fault, Label, Meeting, Origin, Role, System};

use crate::lower::Site;
use crate::parse::Session;
use crate::places::Construct;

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
    fn role(&self, role: Role) -> String {
        code(self.system.names.role(role))
    }

    fn labels(&self, labels: impl IntoIterator<Item = Label>, conjunction: &str) -> String {
        list(labels.into_iter().map(|label| code(self.system.names.label(label))), conjunction)
    }

    fn at(&self, origin: Origin) -> String {
        self.session.places.aside(origin)
    }

    fn deed(&self, deed: Deed) -> String {
        match deed {
            Deed::Send(peer, label) => format!("sends {} to {}", self.labels([label], ""), self.role(peer)),
            Deed::Receive(peer) => format!("receives from {}", self.role(peer)),
            Deed::Spin => "loops for ever without a message".into(),
            _ => "returns".into(),
        }
    }

    pub fn fault(&self, system: &System, fault: &Fault, footer: Option<String>) -> String {
        let details = fault.details(system, &|origin| self.session.places.cite(origin));
        let lines: Vec<String> = [fault.headline(system)].into_iter().chain(details).chain(footer).collect();
        lines.join("\n")
    }

    /// The labels that a role's type sends and its body never does.
    pub fn unsent(&self, behaviours: &System, role: Role) -> BTreeSet<Label> {
        let sent = |system: &System| -> BTreeSet<Label> {
            let outputs =
                system.machine(role).edges().filter(|(choice, _)| choice.direction == Direction::Send);
            outputs.map(|(_, edge)| edge.label).collect()
        };
        &sent(self.system) - &sent(behaviours)
    }

    /// Why the bodies can fail where their types cannot.
    pub fn never_sent(&self, behaviours: &System) -> String {
        let clauses = self.system.names.roles().filter_map(|role| {
            let unsent = self.unsent(behaviours, role);
            (!unsent.is_empty())
                .then(|| format!("the body of {} never sends {}", self.role(role), self.labels(unsent, "or")))
        });
        match clauses.collect::<Vec<_>>() {
            clauses if clauses.is_empty() => {
                "note   another branch has a way on, but the one that a body takes here does not".into()
            }
            clauses => format!("note   the types have a way on, but {}", list(clauses, "and")),
        }
    }

    pub fn payloads_differ(&self, meeting: &Meeting) -> String {
        let signature = |sort| code(self.session.payloads.get(sort).signature());
        let (sent, expected) = (signature(meeting.sent.sort), signature(meeting.expected.sort));
        format!(
            "mismatch: this expects {expected}, but the peer sends {sent}{}",
            self.at(meeting.sent.origin)
        )
    }

    pub fn mistake(&self, role: Role, mistake: &Mistake) -> String {
        let (name, state) = (self.role(role), self.system.machine(role).state(mistake.state));
        let expected = match &state.action {
            Action::Talk(choice) => {
                format!(
                    "expects it to {}",
                    choice.direction.phrase(&self.labels(choice.labels(), "or"), &self.role(choice.peer))
                )
            }
            _ => "has ended".into(),
        };
        let (did, help) = match &mistake.kind {
            MistakeKind::Unhandled(labels) => (
                format!("does not handle {}", self.labels(labels.iter().copied(), "or")),
                "\nhelp   use a `match` with an arm for each label, or `_` for the rest",
            ),
            MistakeKind::Forbidden(Deed::Return) => (
                "returns before `end`".into(),
                "\nhelp   to give up early, return an `Err`, which aborts the session",
            ),
            MistakeKind::Forbidden(deed) => (self.deed(*deed), ""),
            _ => ("goes wrong".into(), ""),
        };
        let after = mistake
            .after
            .map(|(label, origin)| format!("\nafter  {}{}", self.labels([label], ""), self.at(origin)));
        format!(
            "{name} {did} here, but its type {expected}{}{}{help}",
            self.at(state.origin),
            after.unwrap_or_default()
        )
    }

    pub fn never_arrives(&self, site: &Site, label: Label, expected: impl Iterator<Item = Label>) -> String {
        let expected: BTreeSet<Label> = expected.collect();
        let deed = site.direction.phrase(&self.labels([label], ""), &self.role(site.peer));
        let only = if expected.is_empty() {
            String::new()
        } else {
            format!(", only {}", self.labels(expected.iter().copied(), "or"))
        };
        format!("the type of {} cannot {deed} here{only}", self.role(site.role))
    }

    /// Where to put the error, and what it says.
    pub fn conflict(&self, role: Role, conflict: &Conflict) -> (Origin, String) {
        let (name, Conflict { first, second, choice, .. }) = (self.role(role), *conflict);
        let looping = choice.and_then(|choice| match self.session.places.construct(choice)? {
            Construct::For => Some("`for`"),
            Construct::While => Some("`while`"),
            Construct::Branch => None,
        });
        let peer = |deed| {
            if let Deed::Send(peer, _) | Deed::Receive(peer) = deed { Some(self.role(peer)) } else { None }
        };
        let (headline, help) = match (looping, first.0, second.0) {
            (Some(looping), Deed::Receive(sender), _) => (
                format!(
                    "this {looping} loop decides how many times {name} receives, but only {} knows how many messages it sends",
                    self.role(sender)
                ),
                format!(
                    "have {} send a label such as `Done` after the last, and loop with `while let`",
                    self.role(sender)
                ),
            ),
            (Some(looping), Deed::Send(receiver, _), _) => (
                format!(
                    "{name} leaves this {looping} loop without telling {}, which cannot know that no more will come",
                    self.role(receiver)
                ),
                format!("send {} a label such as `Done` straight after the loop", self.role(receiver)),
            ),
            (_, Deed::Receive(a), Deed::Receive(b)) if a == b => (
                format!(
                    "{name} expects different labels from {0} in two branches, but never tells {0} which it took",
                    self.role(a)
                ),
                format!("send {} a different label in each branch first", self.role(a)),
            ),
            (_, Deed::Send(receiver, _), Deed::Return) | (_, Deed::Return, Deed::Send(receiver, _)) => (
                format!(
                    "{name} can return without telling {}, which then waits for ever",
                    self.role(receiver)
                ),
                format!(
                    "send {} a last label before returning, or return an `Err`, which aborts the session",
                    self.role(receiver)
                ),
            ),
            (_, Deed::Receive(a), Deed::Receive(b)) => (
                format!(
                    "{name} listens to {0} in one branch and to {1} in another, and neither is told which",
                    self.role(a),
                    self.role(b)
                ),
                format!(
                    "the sender decides when it is done, so receive from {} until it says so",
                    self.role(a)
                ),
            ),
            (_, a, b) => match (peer(a), peer(b)) {
                (Some(a), Some(b)) if a != b => (
                    format!(
                        "{name} talks to {a} in one branch and to {b} in another, so neither knows whether to wait"
                    ),
                    format!("begin each branch by sending a different label to {a}, and then to {b}"),
                ),
                (a, b) => {
                    let peer = a.or(b).unwrap_or_default();
                    (
                        format!("{name} acts on a choice that nobody tells {peer} about"),
                        format!(
                            "begin each branch by sending {peer} a different label, or have {peer} choose and `match` on what it sends"
                        ),
                    )
                }
            },
        };
        let either = format!("either it {}{}", self.deed(first.0), self.at(first.1));
        let or = format!("or     it {}{}", self.deed(second.0), self.at(second.1));
        (choice.unwrap_or(second.1), format!("{headline}\n{either}\n{or}\nhelp   {help}"))
    }
}
