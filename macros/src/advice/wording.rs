//! Turns the checker's ids for roles, labels and source locations into the phrases that error messages are built from.

use isosession_checker::process::Deed;
use isosession_checker::text::{code, list};
use isosession_checker::{Fault, Label, Origin, Role, System, Token};

use super::message::Message;
use crate::parse::Session;

/// Separates two alternative fixes within one `help` line.
pub const OR: &str = "\n       or ";

/// Looks up the names and source locations that an error message mentions.
#[derive(Clone, Copy)]
pub struct Wording<'a> {
    pub session: &'a Session,
    /// The written or inferred type of every role.
    pub types: &'a System,
}

impl<'a> Wording<'a> {
    /// The name of `role` without backticks, for use inside a code snippet.
    pub(super) fn name(self, role: Role) -> &'a str {
        self.types.names.role(role)
    }

    /// The name of `role` in backticks.
    pub(super) fn role(self, role: Role) -> String {
        code(self.name(role))
    }

    /// A list of roles, such as "`a` and `b`".
    pub(super) fn roles(self, roles: &[Role]) -> String {
        list(roles.iter().map(|&role| self.role(role)), "and")
    }

    /// The name of `label` in backticks.
    pub(super) fn label(self, label: Label) -> String {
        code(self.types.names.label(label))
    }

    /// The name of `token` without backticks, for use inside a code snippet.
    pub(super) fn token(self, token: Token) -> &'a str {
        self.types.names.token(token)
    }

    /// A list of alternative labels, such as "`Item` or `Done`".
    pub(super) fn any_label(self, labels: impl IntoIterator<Item = Label>) -> String {
        list(labels.into_iter().map(|label| self.label(label)), "or")
    }

    /// A source location to append to a phrase, such as " (src/login.rs:5)". Empty if the location is unknown.
    pub(super) fn at(self, origin: Origin) -> String {
        self.session.source_map.cite_in_parens(origin)
    }

    /// Whether the user wrote a type for `role`, as opposed to having it inferred from the body.
    pub(super) fn has_written_type(self, role: Role) -> bool {
        self.session.roles[role.index()].written
    }

    /// A Rust pattern that matches `label` as `from` sends it to `to`: `Item(..)` if it has a payload, or else `Item`.
    pub(super) fn pattern(self, from: Role, to: Role, label: Label) -> String {
        let sent = Message::all(self.types.machine(from)).find(|sent| sent.is_to(to) && sent.label == label);
        let has_payload = sent.is_some_and(|sent| !self.session.payloads.get(sent.sort).types.is_empty());
        format!("{}{}", self.types.names.label(label), if has_payload { "(..)" } else { "" })
    }

    /// A variable name for a member of `family` in a code snippet, such as `w` for `worker`.
    pub(super) fn member_variable(self, family: Role) -> String {
        let initial: String = self.name(family).chars().filter(|c| c.is_alphabetic()).take(1).collect();
        let is_usable = !initial.is_empty() && self.types.names.find_role(&initial).is_none();
        if is_usable { initial } else { "member".into() }
    }

    /// What one step of a body does, such as "sends `Item` to `sink`".
    pub(super) fn action(self, action: Deed) -> String {
        match action {
            Deed::Send(peer, label) => format!("sends {} to {}", self.label(label), self.role(peer)),
            Deed::Post(peer, label) => format!("posts {} to {}", self.label(label), self.role(peer)),
            Deed::Defer(peer, label) => format!("defers {} for {}", self.label(label), self.role(peer)),
            Deed::Receive(peer) => format!("receives from {}", self.role(peer)),
            Deed::Continue(family) => format!("goes on to the next member of {}", self.role(family)),
            Deed::SendArm(peer, label) => {
                format!("waits to send {} to {}", self.label(label), self.role(peer))
            }
            Deed::Cancel(token) => format!("cancels `{}`", self.token(token)),
            Deed::Cancelled(token) => format!("waits for `{}`", self.token(token)),
            Deed::IsCancelled(token) => format!("tests `{}`", self.token(token)),
            Deed::MayNever => "waits in a `#[may_never]` arm".into(),
            Deed::Close(family) => format!("closes {}", self.role(family)),
            Deed::Pick(family) => format!("picks a member of {}", self.role(family)),
            Deed::Begin(family) => format!("begins a loop over {}", self.role(family)),
            Deed::Spin => "loops for ever without a message".into(),
            _ => "returns".into(),
        }
    }

    /// The lines that show the steps leading to `fault`, and then where each role of `system` is stuck.
    pub(super) fn trace(self, system: &System, fault: &Fault) -> Vec<String> {
        fault.details(system, &|origin| self.session.source_map.cite(origin))
    }
}
