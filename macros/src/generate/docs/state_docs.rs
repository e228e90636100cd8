//! The rustdoc of a role's typed endpoints, one for each state, and of their methods.

use std::collections::BTreeSet;
use std::fmt::Write;

use isosession_checker::text::{code, list};
use isosession_checker::{Act, Direction, Role, StateId, Token};
use proc_macro2::TokenStream;
use syn::Attribute;

use super::items::{after, lines};
use crate::advice::Message;
use crate::generate::plan::Plan;
use crate::generate::plan::transitions::{Transition, verb};
use crate::generate::tokens::ident;

const HOW_TO_FINISH: &str = "Finish it with `.await`, or with `.wait()` to block.";

const POST_SECTIONS: &str = "# Errors\n\n`PeerGone` if the session has been aborted, or in a remote session an error of its \
    codec or transport. The message is then dropped.\n\n# Cancel safety\n\nIt never waits, so it cannot be cancelled.";

fn peers(plan: &Plan<'_>, act: &Act) -> String {
    list(act.peers().iter().map(|&peer| code(plan.system.names.role(peer))), "and")
}

/// A phrase for what a role must do in a state with these transitions, as in "send `A` or `B` to `p`, or finish".
fn obligation(plan: &Plan<'_>, transitions: &[Transition<'_>]) -> String {
    let names = &plan.system.names;
    let link = |transition: &Transition<'_>| {
        Message::of(&transition.summand.act).map(|Message { peer, .. }| (peer, verb(&transition.summand.act)))
    };
    let phrase = |run: &[Transition<'_>]| match (link(&run[0]), &run[0].summand.act) {
        (Some((peer, _)), act) => {
            let labels = run
                .iter()
                .filter_map(|transition| Message::of(&transition.summand.act))
                .map(|it| code(names.label(it.label)));
            let (labels, peer) = (list(labels, "or"), code(names.role(peer)));
            match act.message() {
                Some((_, direction, ..)) => direction.phrase(&labels, &peer),
                None if act.is_send_arm() => format!("wait for room to send {labels} to {peer}"),
                None => format!("post {labels} to {peer}"),
            }
        }
        (None, act @ Act::Closed(_)) => format!("see the end of {}", peers(plan, act)),
        (None, &Act::Cancel(token)) => format!("cancel `{}`", names.token(token)),
        (None, &Act::Cancelled(token)) => format!("see that `{}` is cancelled", names.token(token)),
        (None, &Act::NotCancelled(token)) => format!("see that `{}` is not cancelled", names.token(token)),
        (None, &Act::Close(family)) => format!("close `{}`", names.role(family)),
        (None, Act::MayNever) => "follow an event that may never happen".into(),
        (None, Act::End) => "finish".into(),
        (None, _) => "follow an event".into(),
    };
    let mut phrases: Vec<String> =
        transitions.chunk_by(|a, b| link(a).is_some() && link(a) == link(b)).map(phrase).collect();
    phrases.dedup();
    phrases.join(", or ")
}

pub fn state(plan: &Plan<'_>, role: Role, id: StateId, transitions: &[Transition<'_>]) -> TokenStream {
    let (names, state) = (&plan.system.names, plan.system.machine(role).state(id));
    let own: Vec<Attribute> =
        state.names.iter().flat_map(|name| plan.session.states[name].docs.clone()).collect();
    let subject = code(names.role(role));
    if state.summands().is_empty() {
        let fate = match state.is_end() {
            true if plan.starts_unfinished(role) => {
                "has nothing to say. Its body ends it, and so does `finish`"
            }
            true => "has finished",
            false if state.is_abort() && plan.system.may_leave(role) => "leaves the session",
            false if state.is_abort() => "aborts the session",
            false => "waits for a peer that never sends, until the session is aborted",
        };
        return after(&own, &format!("{subject} {fate}."));
    }
    let column = if state.is_paper() { "Message" } else { "Step" };
    let mut text = format!(
        "{subject} must {}.\n\n| {column} | Method | Next state |\n|---|---|---|",
        obligation(plan, transitions)
    );
    for Transition { summand, method, .. } in transitions {
        let step = match (Message::of(&summand.act), &summand.act) {
            (Some(Message { label, .. }), _) => names.label(label),
            (None, Act::Closed(_)) => "closed",
            (None, Act::Cancel(_)) => "cancel",
            (None, Act::Cancelled(_)) => "cancelled",
            (None, Act::NotCancelled(_)) => "not_cancelled",
            (None, Act::Close(_)) => "close",
            (None, Act::MayNever) => "may_never",
            (None, Act::End) => "end",
            (None, _) => "event",
        };
        let next = plan.states[role.index()].name(summand.next);
        let _ = write!(
            text,
            "\n| `{step}` | [`{method}`](Self::{method}) | [`{next}`](struct@self::{}) |",
            ident(next)
        );
    }
    after(&own, &text)
}

/// The user's docs on the declaration of the label or the token of `act`, if there are any, followed by the text
/// `ours`.
fn with_declared_docs(plan: &Plan<'_>, act: &Act, ours: &str) -> TokenStream {
    let message = Message::of(act).and_then(|Message { label, .. }| {
        Some(&plan.session.messages.get(plan.system.names.label(label))?.1)
    });
    let line = message.or_else(|| Some(&plan.session.tokens[act.token()?.index()]));
    after(line.map_or(&[], |line| &line.docs), ours)
}

/// The docs of the typed endpoint's method that takes the transition `act`.
pub fn method(plan: &Plan<'_>, act: &Act) -> TokenStream {
    let text = match act.message() {
        Some((_, direction, label, _)) => {
            let (verb, preposition) =
                if direction == Direction::Send { ("Sends", "to") } else { ("Receives", "from") };
            format!(
                "{verb} `{}` {preposition} {}. {HOW_TO_FINISH}",
                plan.system.names.label(label),
                peers(plan, act)
            )
        }
        None if act.post().is_some() => format!(
            "Queues {}, however long the queue is. If that role has ended, or ends first, the message is dropped.\n\n{POST_SECTIONS}",
            posted(plan, act)
        ),
        None if act.is_send_arm() => format!(
            "Queues {}. If that role has ended, or ends first, the message is dropped.\n\n{POST_SECTIONS}",
            posted(plan, act)
        ),
        None => silent_method(plan, act),
    };
    with_declared_docs(plan, act, &text)
}

/// The docs of the method for a transition that passes no message.
fn silent_method(plan: &Plan<'_>, act: &Act) -> String {
    let names = &plan.system.names;
    match *act {
        Act::End => "Ends the role at once. Its peers then see that it has closed.\n\n\
             The result may be dropped. In a remote session, `.await` it or `.wait()` to know that the peers have \
             all that the role sent."
            .into(),
        Act::Cancel(token) => format!("Sets the token `{}`, without waiting.", names.token(token)),
        Act::Cancelled(token) => format!("Waits until the token `{}` is set. {HOW_TO_FINISH}", names.token(token)),
        Act::Close(family) => format!(
            "Closes the family `{}`, without waiting. Nobody joins it from here on, and its members go on.",
            names.role(family)
        ),
        Act::MayNever => "Goes on to the next state, for a reason outside the session that may never arise. No peer \
             is told, and none relies on it."
            .into(),
        _ => "Goes on to the next state, for a reason outside the session. No peer is told.".into(),
    }
}

/// The docs of the method that looks at `token` without waiting.
pub fn check(plan: &Plan<'_>, token: Token) -> TokenStream {
    let text = format!(
        "Finds out whether the token `{}` is set, without waiting.\n\n# Errors\n\n`PeerGone` if the session has been aborted.",
        plan.system.names.token(token)
    );
    after(&plan.session.tokens[token.index()].docs, &text)
}

pub fn watch(plan: &Plan<'_>, token: Token) -> TokenStream {
    lines([format!(
        "A view of the token `{}` for ordinary code. An abort sets it too, and waits on it are not checked.",
        plan.system.names.token(token)
    )])
}

/// The docs of the method of a state whose only waits are send arms to `peer`.
pub fn reserve(plan: &Plan<'_>, peer: Role) -> TokenStream {
    lines([format!("Waits for room for a message to `{}`. {HOW_TO_FINISH}", plan.system.names.role(peer))])
}

/// The docs of the struct that stands for room on the link to `peer`, in the state called `state`.
pub fn room(plan: &Plan<'_>, state: &str, peer: Role) -> TokenStream {
    let peer = plan.system.names.role(peer);
    lines([format!("`{state}` has found room for a message to `{peer}`, and must now send one.")])
}

fn posted(plan: &Plan<'_>, act: &Act) -> String {
    let label = Message::of(act).map_or("", |Message { label, .. }| plan.system.names.label(label));
    format!("`{label}` for {}", peers(plan, act))
}

/// The docs of the `try_send_…` method that accompanies the method named `post`.
pub fn try_send(plan: &Plan<'_>, act: &Act, post: &str) -> TokenStream {
    let waiting = match plan.session.options.capacity {
        0 | 1 => "a message is".into(),
        capacity => format!("{capacity} messages are"),
    };
    let text = format!(
        "Queues {}, as [`{post}`](Self::{post}) does, and gives `Ok` with the next state. But if {waiting} waiting there, \
         it drops this one and gives `Err` with the same state.\n\n{POST_SECTIONS}",
        posted(plan, act)
    );
    with_declared_docs(plan, act, &text)
}

pub fn ready(receive: &str) -> TokenStream {
    let text = format!(
        "Waits until [`{receive}`](Self::{receive}) would not, and receives nothing. Finish it with `.await`, or block with \
         `.wait()` or `.wait_timeout(limit)`.\n\n# Errors\n\nNone. If the session has been aborted it is over at once, and \
         `{receive}` gives the error.\n\n# Cancel safety\n\nIt only borrows the state, so a `select!` or a timeout may \
         drop it. No message is lost."
    );
    after(&[], &text)
}

pub fn is_gone(plan: &Plan<'_>, peer: Role) -> TokenStream {
    lines([format!(
        "Whether `{}` has ended or left. What it sent may still be unread.",
        plan.system.names.role(peer)
    )])
}

/// The docs of a typed endpoint's `recv` method, which takes whichever of `transitions` happens.
pub fn recv(plan: &Plan<'_>, transitions: &[Transition<'_>]) -> TokenStream {
    let is_message_or_end =
        |it: &Transition<'_>| matches!(it.summand.act, Act::Receive { .. } | Act::Closed(_));
    if !transitions.iter().all(is_message_or_end) {
        let ways = obligation(plan, transitions);
        return lines([format!("Does whichever is possible first: {ways}. {HOW_TO_FINISH}")]);
    }
    let peers = Vec::from_iter(BTreeSet::from_iter(
        transitions.iter().flat_map(|transition| transition.summand.act.peers()).copied(),
    ));
    let names = list(peers.iter().map(|&peer| code(plan.system.names.role(peer))), "or");
    let (peer, or_end) = match peers.len() {
        0 => ("the peer".into(), ""),
        1 => (names, ", or sees it end"),
        _ => (format!("{names}, whichever is first"), ", or sees an end"),
    };
    let or_end = if transitions.iter().any(|transition| transition.summand.act.message().is_none()) {
        or_end
    } else {
        ""
    };
    lines([format!("Receives the next message from {peer}{or_end}. {HOW_TO_FINISH}")])
}

pub fn variant(plan: &Plan<'_>, act: &Act) -> TokenStream {
    let names = &plan.system.names;
    let text = match *act {
        Act::Receive { label, .. } => format!("{} sent `{}`.", peers(plan, act), names.label(label)),
        Act::SendArm { .. } => {
            return lines([format!("There is room for a message to {}.", peers(plan, act))]);
        }
        Act::Cancelled(token) => format!("The token `{}` is set.", names.token(token)),
        Act::NotCancelled(token) => format!("The token `{}` is not set.", names.token(token)),
        _ if act.peers().len() > 1 => {
            format!("{} have ended, and all that they sent has been read.", peers(plan, act))
        }
        _ => format!("{} has ended, and all that it sent has been read.", peers(plan, act)),
    };
    with_declared_docs(plan, act, &text)
}
