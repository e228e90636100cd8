//! The rustdoc of what is generated. Users' payload types appear only inside code blocks, on one line.

use std::fmt::Write;

use isosession_checker::text::{code, list};
use isosession_checker::{Action, Choice, Direction, Edge, Level, Machine, Role, StateId};
use proc_macro2::TokenStream;
use quote::quote;
use syn::Attribute;

use super::names::{has_branches, method};
use super::{Plan, picture};
use crate::parse::plain;

/// A branch this deep in a type goes on a line of its own.
const DEEPEST: usize = 2;

pub fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> TokenStream {
    // The space matches that of a `///` comment, so rustdoc finds one indentation.
    let text: Vec<String> = lines
        .into_iter()
        .flat_map(|line| line.as_ref().split('\n').map(|line| format!(" {line}")).collect::<Vec<_>>())
        .collect();
    let text = text.join("\n");
    quote!(#[doc = #text])
}

/// The user's own docs, and then ours as a new paragraph.
fn after(own: &[Attribute], ours: &str) -> TokenStream {
    let ours = lines(if own.is_empty() { vec![ours] } else { vec!["", ours] });
    quote!(#(#own)* #ours)
}

fn has_docs(attrs: &[Attribute]) -> bool {
    attrs.iter().any(|attr| attr.path().is_ident("doc"))
}

pub fn session(plan: &Plan<'_>) -> TokenStream {
    let (options, names) = (&plan.session.options, &plan.system.names);
    let roles = list(names.roles().map(|role| code(names.role(role))), "and");
    let promise = match options.check.level {
        Level::Compliant => {
            "no group of roles gets stuck, though a role may be sent a label that it does not expect"
        }
        Level::DeadlockFree => {
            "every message is one that its receiver expects, and no group of roles gets stuck"
        }
        Level::Terminating => {
            "every message is one that its receiver expects, and every run ends with all roles finished"
        }
        _ => {
            "every message is one that its receiver expects, nothing deadlocks, and every role can always get another turn"
        }
    };
    let queues = match options.check.bound {
        0 => "even if every send waits for its receive".into(),
        bound => format!("given queues of {bound} or more"),
    };
    let (level, capacity) = (options.check.level, options.capacity);
    let mut text = format!(
        "\nA session between {roles}.\n\n# What was verified\n\n\
         The session holds at the level `{level}`: {promise}. That is so {queues}. \
         At run time, each link has a capacity of {capacity}.\n\n# Types\n\n```text"
    );
    for role in names.roles() {
        let _ = write!(text, "\n{}\n", Printer::new(plan, role).print());
    }
    lines([text.trim_end(), "```"])
}

pub fn role(plan: &Plan<'_>, role: Role) -> TokenStream {
    let line = &plan.session.roles[role.index()];
    let source = if line.written { "from its `role` line" } else { "inferred from its body" };
    let text = format!(
        "The states of the role `{}`.\n\n# Type\n\nThis is the role's type, {source}. `!` sends and `?` receives.\n\n```text\n{}\n```\n\n{}",
        plain(&line.line.name),
        Printer::new(plan, role).print(),
        picture::draw(plan, role).map(|svg| format!("# State machine\n\n{svg}")).unwrap_or_default(),
    );
    after(&line.line.docs, &text)
}

pub fn state(plan: &Plan<'_>, role: Role, id: StateId) -> TokenStream {
    let (names, state) = (&plan.system.names, plan.system.machine(role).state(id));
    let own: Vec<Attribute> =
        state.names.iter().flat_map(|name| plan.session.states[name].docs.clone()).collect();
    let subject = code(names.role(role));
    let Action::Talk(choice) = &state.action else {
        let fate = if let Action::End = state.action { "has finished" } else { "aborts the session" };
        return after(&own, &format!("{subject} {fate}."));
    };
    let labels = list(choice.labels().into_iter().map(|label| code(names.label(label))), "or");
    let mut text =
        format!("{subject} must {}.\n", choice.direction.phrase(&labels, &code(names.role(choice.peer))));
    text.push_str("\n| Message | Method | Next state |\n|---|---|---|");
    for edge in choice.labels().into_iter().filter_map(|label| choice.edge(label)) {
        let (label, next) = (names.label(edge.label), plan.states[role.index()].name(edge.next));
        let method = if has_branches(state) { "recv".into() } else { method(choice.direction, label) };
        let target = super::names::ident(next);
        let _ = write!(
            text,
            "\n| `{label}` | [`{method}`](Self::{method}) | [`{next}`](struct@self::{target}) |"
        );
    }
    after(&own, &text)
}

fn message_docs<'a>(plan: &'a Plan<'_>, edge: &Edge) -> &'a [Attribute] {
    plan.session.messages.get(plan.system.names.label(edge.label)).map_or(&[], |(_, line)| &line.docs)
}

/// For the method that passes `edge`, or that receives any.
pub fn operation(plan: &Plan<'_>, choice: &Choice, edge: Option<&Edge>) -> TokenStream {
    let names = &plan.system.names;
    let label = edge.map_or("the next message".into(), |edge| code(names.label(edge.label)));
    let (verb, preposition) =
        if choice.direction == Direction::Send { ("Sends", "to") } else { ("Receives", "from") };
    let text = format!(
        "{verb} {label} {preposition} `{}`. Finish it with `.await`, or with `.wait()` to block.",
        names.role(choice.peer)
    );
    after(edge.map_or(&[], |edge| message_docs(plan, edge)), &text)
}

pub fn variant(plan: &Plan<'_>, choice: &Choice, edge: &Edge) -> TokenStream {
    let names = &plan.system.names;
    after(
        message_docs(plan, edge),
        &format!("`{}` sent `{}`.", names.role(choice.peer), names.label(edge.label)),
    )
}

/// What goes after the user's own attributes on a body.
pub fn body(plan: &Plan<'_>, role: Role, attrs: &[Attribute]) -> TokenStream {
    let summary = if has_docs(attrs) {
        String::new()
    } else {
        format!("Plays the role `{}`.\n", plan.system.names.role(role))
    };
    let has_errors = attrs.iter().any(|attr| quote!(#attr).to_string().contains("# Errors"));
    let errors = "# Errors\n\nIf the role fails, or the session is aborted before it has finished.";
    lines([&*summary, if has_errors { "" } else { errors }])
}

/// For `open`, `run` and `run_blocking`.
pub fn entry() -> [TokenStream; 3] {
    let errors = "\n# Errors\n\nAfter all roles have returned, the error of the one that failed first.";
    [
        lines(["Opens a fresh session. Every endpoint must then be driven at the same time as the others."]),
        lines([
            "Runs one closure for each role, all on the calling task, and gives their results in order.",
            errors,
        ]),
        lines([
            "Runs one closure for each role, on a scoped thread each, and gives their results in order.",
            errors,
        ]),
    ]
}

/// Writes a machine in the syntax of `role` and `state` lines.
struct Printer<'a> {
    plan: &'a Plan<'a>,
    role: Role,
    machine: &'a Machine,
    /// By state: whether it gets a line of its own.
    named: Vec<bool>,
}

impl<'a> Printer<'a> {
    fn new(plan: &'a Plan<'a>, role: Role) -> Self {
        let machine = plan.system.machine(role);
        let mut named: Vec<bool> = machine.states().map(|(_, state)| !state.names.is_empty()).collect();
        let mut entered = vec![false; named.len()];
        entered[0] = true;
        for (_, edge) in machine.edges() {
            named[edge.next.index()] |= std::mem::replace(&mut entered[edge.next.index()], true);
        }
        Self { plan, role, machine, named }
    }

    fn print(mut self) -> String {
        let mut text = format!("role {} = ", self.plan.system.names.role(self.role));
        self.term(StateId::START, 0, &mut text);
        text.push(';');
        // States are in breadth-first order, so one that is named for its depth is still to come.
        for (id, state) in self.machine.states() {
            if let (true, Some(choice)) = (self.named[id.index()], state.choice()) {
                let _ = write!(text, "\nstate {} = ", self.plan.states[self.role.index()].name(id));
                self.sum(choice, 0, &mut text);
                text.push(';');
            }
        }
        text
    }

    fn term(&mut self, mut id: StateId, depth: usize, text: &mut String) {
        loop {
            let choice = match &self.machine.state(id).action {
                Action::End => return text.push_str("end"),
                Action::Abort => return text.push_str("abort"),
                Action::Talk(choice) => choice,
            };
            self.named[id.index()] |= depth >= DEEPEST && choice.edges.len() > 1;
            match &choice.edges[..] {
                _ if self.named[id.index()] => {
                    return text.push_str(self.plan.states[self.role.index()].name(id));
                }
                [only] => {
                    self.prefix(choice, only, text);
                    id = only.next;
                }
                _ if id == StateId::START => return self.sum(choice, depth, text),
                _ => {
                    text.push('(');
                    self.sum(choice, depth + 1, text);
                    return text.push(')');
                }
            }
        }
    }

    fn sum(&mut self, choice: &Choice, depth: usize, text: &mut String) {
        let indent =
            text.rsplit('\n').next().and_then(|line| line.chars().position(|c| c == '=')).unwrap_or(0);
        for (index, edge) in choice.labels().into_iter().filter_map(|label| choice.edge(label)).enumerate() {
            match (index, depth) {
                (0, _) => {}
                (_, 0) => drop(write!(text, "\n{:indent$}+ ", "")),
                _ => text.push_str(" + "),
            }
            self.prefix(choice, edge, text);
            self.term(edge.next, depth, text);
        }
    }

    fn prefix(&self, choice: &Choice, edge: &Edge, text: &mut String) {
        let (peer, message) =
            (self.plan.system.names.role(choice.peer), self.plan.session.payloads.get(edge.sort).signature());
        let _ = write!(text, "{peer}{}{message} . ", choice.direction.symbol());
    }
}
