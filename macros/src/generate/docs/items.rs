//! The rustdoc of a session's module, of each role's module and of the generated functions. Payload types appear only
//! in code blocks, where rustdoc does not interpret them.

use std::fmt::Write;

use isosession_checker::text::{code, list};
use isosession_checker::{Act, Level, Role, Size, Token, Whom};
use proc_macro2::TokenStream;
use quote::quote;
use syn::Attribute;

use super::{diagram, links, type_printer};
use crate::generate::plan::Plan;
use crate::parse::Calls;
use crate::syntax::{path_text, unraw};

pub fn lines<const N: usize>(lines: [impl AsRef<str>; N]) -> TokenStream {
    attribute(&lines.each_ref().map(AsRef::as_ref).join("\n"))
}

fn attribute(text: &str) -> TokenStream {
    // The leading space matches that of a `///` comment, so that rustdoc removes the same indentation from both.
    let text = format!(" {}", text.replace('\n', "\n "));
    quote!(#[doc = #text])
}

/// The user's doc attributes `own`, followed by the generated text `ours` as a new paragraph.
pub fn after(own: &[Attribute], ours: &str) -> TokenStream {
    let ours = if own.is_empty() { lines([ours]) } else { lines(["", ours]) };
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
    let races =
        names.roles().flat_map(|role| plan.system.machine(role).states()).any(|(_, state)| state.races());
    let queues = match options.check.bound {
        0 => "even if every send waits for its receive".into(),
        bound if races => {
            format!("given queues of exactly {bound}, since a role waits for whichever comes first")
        }
        bound => format!("given queues of {bound} or more"),
    };
    let varies = |role: &Role| !matches!(plan.system.size(*role), None | Some(Size::Exactly(_)));
    let families: Vec<String> = names.roles().filter(varies).map(|role| code(names.role(role))).collect();
    let sizes = match families.is_empty() {
        true => String::new(),
        false => format!(", with any number of members of {}", list(families, "and")),
    };
    let (level, links) = (options.check.level, links::text(plan));
    let mut text = format!(
        "\nA session between {roles}.\n\n# What was verified\n\n\
         The session holds at the level `{level}`: {promise}. That is so {queues}{sizes}. \
         {links}\n\n# Types\n\n```text"
    );
    for role in names.roles() {
        let _ = write!(text, "\n{}\n", type_printer::print(plan, role));
    }
    for token in names.tokens() {
        let _ = write!(text, "\ntoken {};", names.token(token));
    }
    let (types, tokens) = (lines([text.trim_end(), "```"]), names.tokens().map(|it| token(plan, it)));
    quote!(#types #(#tokens)*)
}

/// The section of a session's docs on one token, which has no item of its own.
fn token(plan: &Plan<'_>, token: Token) -> TokenStream {
    let names = &plan.system.names;
    let heading = lines(["", &format!("# The token `{}`", names.token(token)), ""]);
    let cancellers: Vec<String> = plan.system.cancellers(token).map(|role| code(names.role(role))).collect();
    let text = match cancellers.is_empty() {
        true => "No role cancels it.".into(),
        false => format!("It can be cancelled by {}.", list(cancellers, "or")),
    };
    let text = after(&plan.session.tokens[token.index()].docs, &text);
    quote!(#heading #text)
}

pub fn role(plan: &Plan<'_>, role: Role) -> TokenStream {
    let line = &plan.session.roles[role.index()];
    let source = if line.written {
        "from its `role` line"
    } else {
        "inferred from its body, and can be pasted over its `role` line"
    };
    let text = format!(
        "The states of the role `{}`.\n\n# Type\n\nThis is the role's type, {source}. {}\n\n```text\n{}\n```\n\n{}",
        unraw(&line.declaration.name),
        legend(plan, role),
        type_printer::print(plan, role),
        diagram::svg(plan, role).map(|svg| format!("# State machine\n\n{svg}")).unwrap_or_default(),
    );
    after(&line.declaration.docs, &(text + &calls(line.calls.as_ref()).unwrap_or_default()))
}

/// The section on the handles that a role may wait on, if it has `#[calls]`.
fn calls(calls: Option<&Calls>) -> Option<String> {
    let paths = calls?.families.iter().map(|family| format!("`{}`", path_text(&family.path)));
    let listed = paths.reduce(|before, path| format!("{before}, {path}"));
    let which =
        listed.map_or("no handle".into(), |listed| format!("the handles of {listed}, and on no other"));
    Some(format!("\n\n# Calls\n\nThe role may wait on {which}."))
}

/// The sentences that explain the notation in a role's type, for only the notation that it uses.
fn legend(plan: &Plan<'_>, role: Role) -> String {
    let states = || plan.system.machine(role).states().map(|(_, state)| state);
    let has = |test: fn(&Act) -> bool| {
        states().flat_map(|state| state.summands()).any(|summand| test(&summand.act))
    };
    let sentences = [
        (true, "`!` sends and `?` receives."),
        (has(|act| matches!(act, Act::Post { .. })), "`!!` posts: it queues the message, and does not wait."),
        (has(Act::is_defer), "`defer` leaves a member's last message to be sent later, through a `Reply`."),
        (
            states().any(|state| state.summands().is_empty() && state.choice().is_some()),
            "`?_` waits for a peer that never sends.",
        ),
        (
            has(|act| matches!(act, Act::Closed(_))),
            "`closed` is when a peer has ended and all that it sent has been read.",
        ),
        (has(|act| *act == Act::Event), "`event` is a step that no peer sees, such as an `if` or a timer."),
        (
            has(|act| *act == Act::MayNever),
            "`may_never` is an event that may never happen, so it is no way out.",
        ),
        (
            has(Act::is_send_arm),
            "`room` waits for room and then queues the message, unless another branch wins.",
        ),
        (has(|act| matches!(act, Act::Cancel(_))), "`cancel` sets a token."),
        (has(|act| matches!(act, Act::Cancelled(_))), "`cancelled` is when a token has been set."),
        (has(|act| matches!(act, Act::NotCancelled(_))), "`not_cancelled` is when it has not."),
        (has(|act| matches!(act, Act::Close(_))), "After `close`, no member joins that family."),
        (states().any(|state| state.is_abort()), "`abort` is where the body is certain to fail."),
        (
            has(|act| matches!(act.peer(), Some(peer) if matches!(peer.whom, Whom::Any(_)))),
            "A receive from a family is from whichever member is first, and a send is to one that the role chooses.",
        ),
        (
            states().any(|state| !state.live().is_empty()),
            "A name before `:` or after `for` stands for one member.",
        ),
        (
            has(|act| matches!(act, Act::Begin { .. })),
            "`for` visits each member in turn, and `continue` goes on to the next.",
        ),
        (plan.system.size(role).is_some(), "The role is a family, and each of its members has this type."),
        (
            plan.system.may_leave(role),
            "The role may leave: it can fail or be dropped at any point, and to its peers it has then ended.",
        ),
    ];
    sentences.iter().filter(|(applies, _)| *applies).map(|(_, text)| *text).collect::<Vec<_>>().join(" ")
}

/// The docs to append to a body: a summary and an "Errors" section, unless the user has written those.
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

/// The docs of `open`, `run` and `run_blocking`, in that order.
pub fn entry(plan: &Plan<'_>) -> [TokenStream; 3] {
    let errors = run_errors(plan);
    [
        lines(["Opens a fresh session. Every endpoint must then be driven at the same time as the others."]),
        lines([
            "Runs one closure for each role, all on the calling task, and gives their results in order.",
            &errors,
        ]),
        lines([
            "Runs one closure for each role, on a scoped thread each, and gives their results in order.",
            &errors,
        ]),
    ]
}

pub fn spawn(plan: &Plan<'_>) -> TokenStream {
    lines([
        "Runs one closure for each role, on a tokio task each, and gives their results in order. Dropping the future \
         aborts the tasks.",
        &run_errors(plan),
        "\n# Panics\n\nIf a role panics, once the others have returned, or outside a tokio runtime.",
    ])
}

fn run_errors(plan: &Plan<'_>) -> String {
    let mut errors =
        "\n# Errors\n\nAfter all roles have returned, the error of the one that failed first.".to_owned();
    if plan.system.names.roles().any(|role| plan.system.may_leave(role)) {
        errors.push_str(
            " The error of a `#[may_leave]` role is not the session's: its place holds its own `Result`.",
        );
    }
    errors
}
